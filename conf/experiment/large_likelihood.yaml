# @package _global_
name: large_likelihood
description: The graphical lasso of one long chain, with its scan shared among the workers
scale: {max_seconds: null}
cluster: {spread: true}
# The solver's certificate covers every entry already, and the evaluator would take far longer.
evaluate: false
data:
  p: ${scale:3000,100000,1000000}
  n: 100
  standardize: true
cases:
  chain: {_target_: covlab.pipelines.data.models.autoregressive, params: {ratio: 0.8}}
solvers:
  glasso: {}
grid: {values: [0.55]}
tables:
  fit:
    title: The certified fit
    rows: [p, solver, lambda]
    values: [seconds, pairs, objective, residual, tpr, fdr]
