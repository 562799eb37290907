# @package _global_
defaults:
  - override /selection: cv

name: proxdist_migration
description: "Proximal distance, Table 4 and Figure 3: correlations of countries' migration forecast errors"
scale: {max_seconds: "${scale:60,60,null}"}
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
    grid: {values: "${scale:[5,20,60],[10,30,100,300,1000,3000],[10,30,100,300,1000,3000,6000,12000]}"}
  # The k that the paper's BIC implies.
  proxdist_12000:
    name: proxdist
    select: false
    tol: 1e-3
    options: {correlation: true}
    grid: {values: [12000]}
  spcov:
    select: false
    tol: 1e-2
    options: {ridge: 0.2}
    grid: {unit: lambda_max, values: [0.9]}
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
    title: Correlations of five countries by proximal distance (Xu and Lange, Figure 3)
    where: {solver: [proxdist, proxdist_12000]}
    headings: {proxdist: k by cross-validation, proxdist_12000: "The paper's k, 12,000"}
    kind: pattern
    selected: true
    panels: [solver]
    variables: [Estonia, Latvia, Lithuania, Zambia, Zimbabwe]
notes:
  - >-
    The paper's list of 191 countries and the covariates of its Bayesian prior could not be had. We
    use the 200 countries whose migration varies, each with its own AR(1) fit, so the figures cannot
    agree closely. The Bayesian row is shown as printed, and spcov, the l1 likelihood estimate at
    0.9 lambda_max, is computed beside it. Cross-validation takes a far sparser estimate than the
    paper's; proxdist_12000 has the k that its BIC implies. The five countries are our choice.
