# @package _global_
name: lgl_random
description: "LGL, Table 6.1 and Figure 6.1: random block-sparse problems"
# There are 2p samples, and lambda is 1 / p.
cases:
  small: {name: random_blocks, p: "${scale:40,500,500}", n: "${scale:80,1000,1000}", grid: {values: [0.002]}}
  large: {name: random_blocks, p: 1000, n: 2000, grid: {values: [0.001]}, replicates: "${scale:0,0,1}"}
  picture: {name: random_blocks, p: "${scale:40,200,200}", n: 400}
solver: {stop: paper, tol: 1e-5}
solvers:
  lgl: &table {vary: {norm: [1, 2, inf]}, only: {entry: [small, large]}}
  lgl_adm: {<<: *table, max_iter: 2000}
  # The paper's values for its picture.
  l1: {name: lgl, options: {norm: 1}, grid: {values: [0.03]}, only: &picture {entry: picture}}
  l2: {name: lgl, options: {norm: 2}, grid: {values: [0.13]}, only: *picture}
  linf: {name: lgl, options: {norm: inf}, grid: {values: [0.8]}, only: *picture}
tables:
  table1:
    title: Random problems (LGL, Table 6.1)
    where: {entry: [small, large]}
    rows: [norm, p, solver]
    values: [objective, iterations, steps_to_1e_3, newton_systems, mean_cg_steps, accelerations, seconds,
      rp, rd, rg, gap, quadratic_scaled, entropy_scaled, specificity, sensitivity]
    published: lgl_table1
    baseline: {solver: lgl}
figures:
  figure1:
    title: The patterns that each norm recovers (LGL, Figure 6.1)
    kind: pattern
    where: {entry: picture}
    panels: [solver]
