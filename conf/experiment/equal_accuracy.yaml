# @package _global_
defaults:
  - override /selection: cv

name: equal_accuracy
description: "EQUAL, Table 2: estimation error with five-fold cross-validation"
replicates: ${scale:1,1,10}
selection: {shuffle: false}
data:
  n: 200
  ddof: 1
  vary: {p: "${scale:[40],[500],[500,1000,2000]}"}
cases:
  sparse: {}
  asymptotically_sparse: {}
grid: {unit: max_covariance, start: 1, stop: 1, rate: true, spacing: log, count: "${scale:8,50,50}"}
# The grid's last values have no solution in the folds, so the steps are limited.
solvers:
  equal: &admm {stop: paper, tol: 1e-5, max_iter: 150, options: {rho: 1}}
  equals: *admm
  glasso: {}
  dtrace: {max_iter: 100}
  scio: {max_iter: 100}
tables:
  table2:
    title: The paper's losses 1 to 4 at the cross-validated lambda (EQUAL, Table 2)
    selected: true
    rows: [data, p, solver]
    values: [lambda, frobenius_scaled, spectral, stein, quadratic, min_eigenvalue]
    published: equal_table2
    stands_for: {dtrace: equals, scio: equal}
notes:
  - >-
    dtrace and scio solve the problems of equals and equal to the certificate, and are held to their
    rows. glasso is cross-validated by the held-out likelihood. The authors' baseline seems to fit
    at a fixed tenth of the largest covariance, so its rows differ. In the asymptotically sparse
    case our column-wise estimates are better than the printed ones, also when solved exactly, and
    the chosen lambda is the grid's last.
