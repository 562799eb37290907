# @package _global_
name: mars_path_time
description: "MARS, Tables 3, 9 and 11 and Figure 2: time, residual and accuracy along 10 values"
# The paper has 10. Its infinity norms vary so much that mars gets more.
replicates: ${scale:1,30,30}
data:
  p: ${scale:150,2000,2000}
  standardize: true
  ddof: 1
# For n = 100 the paper prints its grids. For n = 50 it does not, so its pretest finds them.
cases:
  model1: {n: 100, grid: {start: 0.39, stop: 0.30}}
  model2: {n: 100, grid: {start: 0.37, stop: 0.28}}
  model3: {n: 100, grid: {start: 0.39, stop: 0.30}}
  model4: {n: 100, params: {smallest: 5e-324}, grid: {start: 0.35, stop: 0.26}}
  model5: {n: 100, grid: {start: 0.40, stop: 0.31}}
  model1_n50: &n50 {name: model1, n: 50, grid: {pretest: 0.01}, replicates: "${scale:1,1,10}"}
  model2_n50: {<<: *n50, name: model2}
  model3_n50: {<<: *n50, name: model3}
  model4_n50: {<<: *n50, name: model4}
  model5_n50: {<<: *n50, name: model5}
grid: {count: 10}
solvers:
  dtrace: &warm {vary: {warm_start: [true]}, replicates: 10}
  mars: {<<: *warm, stop: paper, replicates: 30}
  scio: {<<: *warm, replicates: "${scale:1,1,10}"}
  glasso: *warm
  # The methods that visit all p^2 entries take most of the time, so they get one replicate.
  ssnal: &dense
    stop: paper
    vary: {warm_start: "${scale:[true],[true],[true,false]}"}
    replicates: ${scale:1,1,10}
    only: {entry: "${scale:[model1],null,null}"}
  iadmm: *dense
  eadmm: *dense
  equals: {<<: *dense, tol: 1e-6}
  quic: *dense
  scio_cd: *dense
  dtrace_cold: &cold
    name: dtrace
    label: dtrace
    vary: {warm_start: [false]}
    replicates: ${scale:1,1,10}
    only: {n: "${scale:100,null,null}"}
  mars_cold: {<<: *cold, name: mars, label: mars, stop: paper}
  scio_cold: {<<: *cold, name: scio, label: scio}
  glasso_cold: {<<: *cold, name: glasso, label: glasso}
tables:
  table3:
    title: Seconds for the 10 values, and the worst residual (MARS, Table 3)
    rows: [warm_start, n, solver]
    columns: data
    values: [sum(seconds), max(residual)]
    published: mars_table3
    baseline: {solver: mars}
  table9:
    title: Mean relative KKT residual, eta (MARS, Table 9)
    where: {warm_start: true}
    rows: [n, solver]
    columns: data
    values: [eta]
    published: mars_table9
    stands_for: {scio: scio_cd}
  table11:
    title: Accuracy along the path, n = 100 (MARS, Table 11)
    where: {n: 100, warm_start: true, solver: [dtrace, mars, glasso]}
    rows: [data, solver, lambda]
    values: [frobenius, spectral, infinity, tp, tn]
    published: mars_table11
    stands_for: {dtrace: mars}
figures:
  figure2:
    title: Sparsity along the path (MARS, Figure 2)
    where: {warm_start: true}
    panels: [n, data]
    x: index
    y: nonzeros_large
notes:
  - >-
    Table 11 prints glasso's columns in the reverse order of lambda, and swaps the infinity norms of
    MARS on Model 5 with those of glasso on Model 4. Both are undone here, with an eye on our figures.
  - >-
    Model 4's entries 0.2^|i - j| never reach zero. The printed TP counts them until they underflow,
    at |i - j| = 462, and so does ours. That was chosen with an eye on the printed numbers.
  - >-
    All solvers are covlab's own. scio_cd is Liu and Luo's algorithm. mars seldom passes over
    all p^2 entries, and its rivals do at every step, so most time ratios exceed the printed ones. mars, ssnal and
    the ADMMs stop by the paper's eta, which leaves the residuals shown. Each eta is that of the
    solver's own problem.
