# @package _global_
name: large_model
description: Model 1 far past the papers' sizes, with each fit's scans shared among the workers
scale: {max_seconds: null}
cluster: {spread: true}
# The solver's certificate covers every entry already, and the evaluator would take far longer.
evaluate: false
data:
  p: ${scale:3000,100000,1000000}
  n: 100
  standardize: true
cases:
  model1: {}
solvers:
  dtrace: {}
grid: {start: 0.50, stop: 0.41, count: "${scale:10,10,1}"}
tables:
  path:
    title: The certified path
    rows: [p, solver, lambda]
    values: [seconds, scans, pairs, objective, residual, frobenius]
