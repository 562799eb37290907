# @package _global_
defaults:
  - override /selection: cv

name: large_genes
description: The cross-validated network of all 22283 of Chowdary's genes
scale: {max_seconds: null}
cases:
  chowdary:
    _target_: covlab.pipelines.data.datasets.load
    params: {variables: "${scale:500,22283,22283}"}
    standardize: true
solvers:
  dtrace: {}
grid: {start: 0.99, stop: 0.87, count: 13}
tables:
  chosen:
    title: The chosen network
    selected: true
    rows: [data, p, solver]
    values: [lambda, pairs, objective, residual, cv_seconds]
figures:
  network: {title: The network that cross-validation chooses, kind: network, selected: true, panels: [data]}
