# @package _global_
defaults:
  - override /selection: cv

name: quickstart
description: Recover two simulated networks, with lambda chosen by cross-validation
replicates: ${scale:1,3,20}
data:
  p: ${scale:60,500,1000}
  n: ${scale:100,400,400}
  standardize: true
cases:
  model1: {}
  model5: {}
solvers:
  dtrace: {}
grid: {unit: lambda_max, start: 1, stop: 0.25, count: 15, spacing: log}
tables:
  accuracy:
    title: Accuracy at the cross-validated lambda
    selected: true
    rows: [data, solver]
    values: [lambda, frobenius, tp, tn, pairs, residual]
