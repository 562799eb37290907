# @package _global_
name: equal_prostate
description: "EQUAL, Figure 1: paths and networks of the prostate genes"
scale: {max_seconds: "${scale:60,60,null}"}
data:
  standardize: true
  ddof: 1
  params:
    variables: ${scale:300,null,null}
cases:
  prostate_control: {}
  prostate_cancer: {}
grid:
  values: [0.95, 0.9, 0.85, 0.8, 0.75, 0.7]
solvers:
  equals: {stop: paper, tol: 1e-5, options: {rho: 1}}
  dtrace: {}
tables:
  path:
    title: The paths behind EQUAL's Figure 1
    rows: [data, solver, lambda]
    values: [pairs, objective, kkt, seconds]
figures:
  figure1_paths:
    title: Sparsity along the path (EQUAL, Figure 1)
    panels: [data]
    y: pairs
    log: "y"
  figure1_networks:
    title: The networks at lambda = 0.75 (EQUAL, Figure 1)
    kind: network
    where: {lambda: 0.75}
    panels: [data, solver]
notes:
  - >-
    equals stops by the paper's rule, a mean change below 1e-5. Over 36 million entries that passes
    far from the optimum, as the objective and kkt show; MARS's Table 8 reports the same objectives.
    dtrace solves the same problem to its certificate.
