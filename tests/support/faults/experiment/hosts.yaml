# @package _global_
name: hosts
scale: {max_seconds: null}
replicates: 4
cases:
  model1: {p: 20, n: 50}
solvers:
  dtrace: {}
  culprit: {_target_: faulty.diagonal, method: glasso, options: {role: culprit}}
grid: {values: [0.3, 0.2]}
tables:
  errors: {rows: [solver], values: [frobenius, spectral]}
