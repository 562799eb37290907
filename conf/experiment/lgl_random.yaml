# @package _global_
name: lgl_random
description: "LGL, Table 6.1 and Figure 6.1: random block-sparse problems"
# There are 2p samples, and lambda is 1 / p.
cases:
  small: {name: random_blocks, p: "${scale:40,500,500}", n: "${scale:80,1000,1000}", grid: {values: [0.002]}}
  large: {name: random_blocks, p: 1000, n: 2000, grid: {values: [0.001]}, replicates: "${scale:0,1,1}"}
  picture: {name: random_blocks, p: "${scale:40,200,200}", n: 400}
solver: {stop: paper, tol: 1e-5}
solvers:
  lgl: &table {vary: {norm: [1, 2, inf]}, only: {entry: [small, large]}}
  lgl_adm: {<<: *table, max_iter: 2000}
  l1: {name: lgl, options: {norm: 1}, grid: {unit: true_pairs, values: [1]}, only: &picture {entry: picture}}
  # The true blocks, less their known zeros, hold about 1.4 times the true edges.
  l2: {name: lgl, options: {norm: 2}, grid: &blocks {unit: true_pairs, values: [1.4]}, only: *picture}
  linf: {name: lgl, options: {norm: inf}, grid: *blocks, only: *picture}
tables:
  table1:
    title: Random problems (LGL, Table 6.1)
    where: {entry: [small, large]}
    rows: [norm, p, solver]
    values: [objective, iterations, steps_to_1e_3, newton_systems, mean_cg_steps, accelerations, seconds,
      rp, rd, rg, gap, quadratic_scaled, quadratic_symmetric, entropy_scaled, specificity, sensitivity]
    published: lgl_table1
    baseline: {solver: lgl}
figures:
  figure1:
    title: The patterns that each norm recovers (LGL, Figure 6.1)
    kind: pattern
    where: {entry: picture}
    panels: [solver]
notes:
  - >-
    The paper's script for the precision matrix gives no symmetric matrix as printed. We use
    symmetric signs, and the degree plus 1 on the diagonal. That matches its number of known zeros,
    but the objectives are up to 5% higher at p = 500 and up to 2% lower at p = 1000, and the losses
    are larger. So its matrices differ from ours.
    Step counts differ as in lgl_structured.
  - >-
    The paper chose the picture's three values of lambda by trial and error. On our matrix they
    leave only the diagonal blocks, so we take the values that give about the true number of edges,
    or of entries in the true blocks.
