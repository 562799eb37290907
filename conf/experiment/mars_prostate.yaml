# @package _global_
name: mars_prostate
description: "MARS, Tables 5 and 6: paths on the prostate genes, each group by itself"
data:
  standardize: true
  ddof: 1
  params:
    variables: ${scale:300,null,null}
cases:
  prostate_control: {}
  prostate_cancer: {}
# The paper's grid. Its last values have no usable solution, which the certificate reports as
# `diverged`, and which the paper's rule passes over.
grid:
  start: 0.99
  stop: ${scale:0.80,0.62,0.62}
  count: ${scale:20,38,38}
solvers:
  dtrace: {}
  mars: {stop: paper}
tables:
  table5:
    title: Objective and residuals along the path (MARS, Table 5)
    rows: [data, solver, lambda]
    values: [objective, eta, kkt, pairs, min_eigenvalue, seconds]
  table6:
    title: Seconds for the path (MARS, Table 6)
    rows: [data, solver]
    values: [sum(seconds), max(eta), max(kkt)]
