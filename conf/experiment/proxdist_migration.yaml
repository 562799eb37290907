# @package _global_
defaults:
  - override /selection: cv

name: proxdist_migration
description: "Proximal distance, Table 4 and Figure 3: correlations of countries' migration forecast errors"
scale: {max_seconds: "${scale:60,20,null}"}
selection: {loss: frobenius}
data:
  standardize: true
  params:
    variables: ${scale:20,null,null}
cases:
  migration: {}
solvers:
  proxdist:
    options: {correlation: true}
    grid: {values: "${scale:[5,20,60],[10,30,100,300,1000,3000,12000],[10,30,100,300,1000,3000,6000,12000]}"}
  # The k that the paper's BIC implies.
  proxdist_12000: {name: proxdist, options: {correlation: true}, grid: {values: [12000]}}
  spcov:
    tol: 1e-2
    options: {ridge: 0.2}
    grid: {unit: lambda_max, values: "${scale:[1,0.7],[1,0.7],[1,0.85,0.7,0.5]}"}
tables:
  table4:
    title: Likelihood and information criteria at the cross-validated value (proximal distance, Table 4)
    selected: true
    rows: [solver]
    values: [pairs, nll, ebic_binomial, bic, aic, residual]
    published: proxdist_table4
    stands_for: {proxdist_12000: proxdist}
figures:
  figure3:
    title: Correlations of five countries (proximal distance, Figure 3)
    kind: pattern
    selected: true
    panels: [solver]
    variables: [Estonia, Latvia, Lithuania, Zambia, Zimbabwe]
