# @package _global_
defaults:
  - /protocol/lgl

name: lgl_structured
description: "LGL, Tables 6.2-6.5: six banded models, with diagonal and column groups"
scale: {max_seconds: "${scale:60,1500,null}"}
# The paper has one sample of each. We take a few, since their spread decides the closer verdicts.
# Decay's objective varies most, so at p = 500 it gets one more.
replicates: ${scale:1,4,4}
cases:
  ar1: &small {p: "${scale:30,500,500}", n: "${scale:60,1000,1000}", replicates: "${scale:1,3,3}"}
  ar2: *small
  ar3: *small
  ar4: *small
  decay: {<<: *small, replicates: 4}
  circle: *small
  ar1_large: &once_at_desk {name: ar1, p: 1000, n: 2000, replicates: "${scale:0,1,3}"}
  ar2_large: {<<: *once_at_desk, name: ar2}
  ar3_large: &large {<<: *once_at_desk, name: ar3, replicates: "${scale:0,3,3}"}
  ar4_large: {<<: *large, name: ar4}
  decay_large: {<<: *large, name: decay}
  circle_large: {<<: *large, name: circle}
grid: {values: [0.1]}
solvers:
  lgl: {vary: &layouts {groups: [diagonal_runs, columns], norm: [2, inf]}}
  lgl_adm:
    vary: *layouts
    only:
      entry: ${scale:[ar1,ar2,circle],[ar1,ar2,ar3,ar4,decay,circle,ar1_large,ar2_large,ar3_large,ar4_large,decay_large],null}
  lgl_as_printed: {name: lgl, vary: {groups: [diagonals], norm: [2]}, only: {p: "${scale:null,500,null}"}}
tables:
  table2: &table
    title: Diagonal groups, norm 2 (LGL, Table 6.2)
    where: {groups: [diagonal_runs, diagonals], norm: 2}
    rows: [data, p, solver]
    values: ${vars.lgl_columns}
    published: lgl_table2
    baseline: {solver: lgl}
  table3:
    <<: *table
    title: Diagonal groups, norm inf (LGL, Table 6.3)
    where: {groups: diagonal_runs, norm: inf}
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
notes:
  - >-
    With diagonal groups as the paper prints them (lgl_as_printed), the certified optima lie 41 to
    52 below the printed objectives. The printed ones fit groups that have the diagonals' sizes but
    are consecutive runs of the free entries in column order, so Tables 6.2 and 6.3 use that layout,
    diagonal_runs. LossQ is taken of the error's symmetric part. Both readings were chosen with an
    eye on the printed numbers. Column groups need no such change.
  - >-
    The paper has one sample, and another moves an objective by a few units and a loss by a
    few per cent. Our step counts are lower because S is scaled and the preconditioner includes the
    penalty. Our ADM keeps the difference of Y_ij and Y_ji from step to step, and starts from
    S + lambda I. The paper does not say how it thresholds for sensitivity and specificity; ours
    splits the entries' sizes by 2-means, so those differ on ar3, ar4 and decay.
