# @package _global_
name: lgl_structured
description: "LGL, Tables 6.2-6.5: six banded models, with diagonal and column groups"
scale: {max_seconds: "${scale:60,40,null}"}
cases:
  ar1: &small {p: "${scale:30,500,500}", n: "${scale:60,1000,1000}"}
  ar2: *small
  ar3: *small
  ar4: *small
  decay: *small
  circle: *small
  ar1_large: &large {name: ar1, p: 1000, n: 2000, replicates: "${scale:0,0,1}"}
  ar2_large: {<<: *large, name: ar2}
  ar3_large: {<<: *large, name: ar3}
  ar4_large: {<<: *large, name: ar4}
  decay_large: {<<: *large, name: decay}
  circle_large: {<<: *large, name: circle}
grid: {values: [0.1]}
solver: {stop: paper, tol: 1e-5}
solvers:
  lgl: {vary: &layouts {groups: [split_diagonals, columns], norm: [2, inf]}}
  lgl_adm: {vary: *layouts, max_iter: 2000, only: {entry: "${scale:[ar2],[ar2,decay],null}"}}
  lgl_as_printed: {name: lgl, vary: {groups: [diagonals], norm: [2]}}
tables:
  table2: &table
    title: Diagonal groups, norm 2 (LGL, Table 6.2)
    where: {groups: [split_diagonals, diagonals], norm: 2}
    rows: [data, p, solver]
    values: [objective, iterations, steps_to_1e_3, newton_systems, mean_cg_steps, accelerations, seconds,
      rp, rd, rg, gap, quadratic_scaled, entropy_scaled, specificity, sensitivity]
    published: lgl_table2
    baseline: {solver: lgl}
  table3:
    <<: *table
    title: Diagonal groups, norm inf (LGL, Table 6.3)
    where: {groups: split_diagonals, norm: inf}
    published: lgl_table3
  table4:
    <<: *table
    title: Column groups, norm 2 (LGL, Table 6.4)
    where: {groups: columns, norm: 2}
    published: lgl_table4
  table5:
    <<: *table
    title: Column groups, norm inf (LGL, Table 6.5)
    where: {groups: columns, norm: inf}
    published: lgl_table5
