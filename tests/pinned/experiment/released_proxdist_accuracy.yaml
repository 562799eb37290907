# @package _global_
defaults:
  - override /selection: cv

name: proxdist_accuracy
description: "Proximal distance, Tables 1-3: accuracy on the 2% model with five-fold cross-validation"
replicates: ${scale:2,5,50}
selection: {loss: frobenius}
data: {n: 100}
cases:
  random_covariance: {vary: {p: "${scale:[20],[20,30,50],[20,30,50]}"}}
  larger: {name: random_covariance, vary: {p: [100, 200]}, replicates: "${scale:0,1,50}"}
solvers:
  # As the paper's text has it. The paper's own schedule, and then covlab's default.
  proxdist:
    <<: &paper {stop: paper, tol: 1e-6, options: {rho: 0.1, ridge: 0.01}}
    grid: &wide {unit: pairs, start: 1, stop: "${scale:8,500,500}", spacing: log, count: &count "${scale:8,20,40}"}
  proxdist_default: {name: proxdist, grid: *wide}
  # As the authors' code has it: rho starts at 0.3, and the grid uses the truth.
  proxdist_near_truth:
    <<: *paper
    name: proxdist
    options: {rho: 0.3, ridge: 0.01}
    grid: {unit: true_pairs, start: 0.9, stop: 1.15, count: 6}
  soft_threshold: &threshold {grid: {unit: lambda_max, start: 1, stop: 0.05, count: *count}}
  hard_threshold: *threshold
  log_barrier: {<<: *threshold, options: {rescale: true}}
tables:
  table1: &table
    title: Percentages of false positives and false negatives (proximal distance, Table 1)
    selected: true
    rows: [p, solver]
    values: [fp_percent, fn_percent]
    published: proxdist_table1
    stands_for: {proxdist_default: proxdist, proxdist_near_truth: proxdist}
  table2:
    <<: *table
    title: Entropy loss of the positive definite estimates, and their share (proximal distance, Table 2)
    values: [entropy, definite]
    published: proxdist_table2
  table3:
    <<: *table
    title: Root mean squared error (proximal distance, Table 3)
    values: [rmse]
    published: proxdist_table3
