# @package _global_
name: mars_long_path
description: "MARS, Tables 4 and 10: time and residual along 50 values, for p up to 5000"
scale: {max_seconds: "${scale:60,120,null}"}
replicates: ${scale:1,1,10}
data:
  standardize: true
  ddof: 1
# Each path ends where the pretest ends it.
grid: {start: 1, pretest: 0.01, count: "${scale:10,50,50}"}
cases:
  model1: &sizes {vary: {p: "${scale:[150],[2000,3000,5000],[2000,3000,5000]}", n: "${scale:[100],[50,100],[50,100]}"}}
  model2: *sizes
  model3: *sizes
  model4: *sizes
  model5: *sizes
solvers:
  dtrace: {}
  mars: {stop: paper}
  mars_tight: {name: mars, stop: paper, tol: 1e-8}
  ssnal: {stop: paper, only: {entry: &one "${scale:[model1],null,null}"}}
  iadmm: &small {stop: paper, only: {entry: *one, p: [150, 2000]}}
  eadmm: *small
  scio: {only: {p: [150, 2000]}}
  equals: {stop: paper, tol: 1e-6, only: &medium {entry: *one, p: [150, 2000, 3000]}}
  glasso: {only: *medium}
  glasso_tight: {name: glasso, tol: 1e-8, only: *medium}
  quic: *small
  scio_cd: *small
tables:
  table4:
    title: Seconds for the 50 values, and the worst residual (MARS, Table 4)
    rows: [data, p, n, solver]
    values: [sum(seconds), max(residual)]
    published: mars_table4
    baseline: {solver: mars}
  table10:
    title: Mean relative KKT residual, eta (MARS, Table 10)
    rows: [data, p, n, solver]
    values: [eta]
    published: mars_table10
    stands_for: {scio: scio_cd}
notes:
  - >-
    Time ratios differ as in mars_path_time. dtrace reaches a residual of 1e-4 in less time than
    mars takes to pass the paper's rule, which leaves about 1e-2. Table 4's p = 3024 is read as 3025.
