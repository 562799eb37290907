# @package _global_
name: mars_path_time
description: "MARS, Tables 3, 9 and 11: time, residual and accuracy along a path of 10 values"
replicates: ${scale:1,3,10}
data:
  p: ${scale:200,2000,2000}
  standardize: true
  ddof: 1
# For n = 100 the paper prints its grids. For n = 50 it does not, so its pretest finds them.
cases:
  model1_n50: {name: model1, n: 50, grid: {pretest: 0.01}}
  model2_n50: {name: model2, n: 50, grid: {pretest: 0.01}}
  model3_n50: {name: model3, n: 50, grid: {pretest: 0.01}}
  model4_n50: {name: model4, n: 50, grid: {pretest: 0.01}}
  model5_n50: {name: model5, n: 50, grid: {pretest: 0.01}}
  model1: {n: 100, grid: {start: 0.39, stop: 0.30}}
  model2: {n: 100, grid: {start: 0.37, stop: 0.28}}
  model3: {n: 100, grid: {start: 0.39, stop: 0.30}}
  model4: {n: 100, grid: {start: 0.35, stop: 0.26}}
  model5: {n: 100, grid: {start: 0.40, stop: 0.31}}
grid: {count: 10}
solvers:
  dtrace: {vary: {warm_start: [true, false]}}
  mars: {stop: paper, vary: {warm_start: [true, false]}}
tables:
  table3:
    title: Seconds for the 10 values (MARS, Table 3)
    rows: [warm_start, n, solver]
    columns: data
    values: [sum(seconds)]
  table9:
    title: Mean relative KKT residual, eta (MARS, Table 9)
    where: {warm_start: true}
    rows: [n, solver]
    columns: data
    values: [eta]
  table11:
    title: Accuracy along the path, n = 100 (MARS, Table 11)
    where: {n: 100, warm_start: true, solver: [dtrace, mars]}
    rows: [data, solver, lambda]
    values: [frobenius, spectral, infinity, tp, tn]
