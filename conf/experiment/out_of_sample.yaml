# @package _global_
name: out_of_sample
description: Minimum-variance portfolios of stocks and LDA on prostate genes, judged on test rows
replicates: ${scale:2,50,100}
data: {standardize: true, rescale: true}
cases:
  stocks:
    label: stocks
    _target_: covlab.pipelines.data.datasets.stock_returns
    params: {dataset: stockdata, variables: "${scale:30,null,null}"}
    holdout: {window: 252, horizon: 63}  # Train on a year, and hold the portfolio for a quarter.
    replicates: 15
    grid: {start: 0.5, stop: 0.08}
  prostate:
    label: prostate
    _target_: covlab.pipelines.data.datasets.load
    params: {dataset: prostate, classes: true, variables: "${scale:200,null,null}"}
    top_variance: ${scale:30,500,500}
    holdout: {share: 0.33}
    grid: {start: 0.8, stop: 0.16}
solvers:
  glasso: {}
  # With fewer rows than variables, the D-trace loss has no minimum at small values.
  dtrace: {only: {entry: stocks}, grid: {start: 0.6, stop: 0.19}}
  dtrace_genes: {name: dtrace, label: dtrace, only: {entry: prostate}, grid: {start: 0.9, stop: 0.55}}
  ledoit_wolf: {label: Ledoit-Wolf, _target_: sklearn.covariance.LedoitWolf}
  diagonal: {_target_: covlab.pipelines.peers.python.diagonal}
# Blocked folds keep neighbouring days together, and take each class by itself.
selection: {name: cv, split: blocked}
grid: {unit: lambda_max, count: 10, spacing: log}
tables:
  portfolios:
    title: Minimum-variance portfolios, with the risk in percent a day
    where: {entry: stocks}
    selected: true
    rows: [solver]
    values: [test_risk, test_nll, tuning_seconds]
    error: se
    against: {solver: Ledoit-Wolf}
    digits: {test_risk: 3, test_nll: 1}
  lda:
    title: Linear discriminant analysis of prostate cancer
    where: {entry: prostate}
    selected: true
    rows: [solver]
    values: [test_error, test_nll, tuning_seconds]
    error: se
    against: {solver: Ledoit-Wolf}
    digits: {test_nll: 1}
figures:
  risk: {title: The risk in each quarter, kind: box, y: test_risk, selected: true, where: {entry: stocks}}
notes:
  - >-
    The stocks are 452 of the S&P 500 from 2003 to 2008, as the R package huge has them. Their prices
    were not adjusted for splits, so a fall to within 6% of 1/4, 1/3, 1/2 or 2/3 is taken for one.
  - >-
    The prostate data are those of Singh and others (2002). Each split keeps the 500 genes that vary
    most within the classes of its training rows. There dtrace often chooses the end of its grid, just
    below which its loss has no minimum in some folds.
  - >-
    Ledoit and Wolf's estimator gets the standardised data too, so it shrinks their correlations
    towards zero.
