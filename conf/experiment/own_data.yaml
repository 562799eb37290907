# @package _global_
defaults:
  - override /selection: cv

name: own_data
description: "The tuned methods side by side on your own table: add data=FILE"
data: {standardize: true}
cases:
  file: {}
solvers:
  glasso: {}
  dtrace: {}
  scio: {}
tables:
  chosen:
    title: The chosen estimates
    selected: true
    rows: [data, n, p, solver]
    values: [lambda, pairs, min_eigenvalue, residual, seconds]
