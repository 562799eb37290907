# @package _global_
name: faults
# Without a time limit the solvers run in the worker itself, which is what their faults must hit.
scale: {max_seconds: null}
cases:
  model1: {p: 20, n: 50}
solvers:
  before: &plain {_target_: faulty.diagonal, method: glasso}
  culprit: {<<: *plain, options: {role: culprit}}
  after: {<<: *plain, options: {role: last}}
grid: {values: [0.5, 0.4]}
tables:
  errors: {rows: [solver], values: [frobenius]}
