# @package _global_
defaults:
  - override /selection: cv

name: proxdist_accuracy
description: "Proximal distance, Tables 1-3: accuracy on the 2% model with five-fold cross-validation"
replicates: ${scale:2,20,50}
# As in the authors' code, one truth serves all replicates.
data: {n: 100, params: {truth_seed: 0}}
cases:
  random_covariance: {vary: {p: "${scale:[20],[20,30,50],[20,30,50]}"}}
  larger: {name: random_covariance, vary: {p: [100, 200]}, replicates: "${scale:0,4,50}"}
solvers:
  # As the authors' code has it: rho starts at 0.3, and the grid uses the truth.
  proxdist_near_truth:
    <<: &paper {name: proxdist, stop: paper, tol: 1e-6}
    options: {rho: 0.3, ridge: 0.01}
    loss: entropy
    grid: {unit: true_pairs, start: 0.9, stop: 1.15, count: 6}
  # As the paper's text has it, and then covlab's default.
  proxdist:
    <<: *paper
    options: {rho: 0.1, ridge: 0.01}
    loss: frobenius
    grid: &wide {unit: pairs, start: 1, stop: "${scale:8,500,500}", spacing: log, count: &count "${scale:8,20,40}"}
    replicates: &few ${scale:2,4,50}
    only: &small {p: "${scale:null,[20,30,50,100],null}"}
  proxdist_default: {name: proxdist, loss: frobenius, grid: *wide, replicates: *few, only: *small}
  hard_threshold: &threshold {loss: frobenius, grid: {unit: lambda_max, start: 1, stop: 0.05, count: *count}}
  soft_threshold: {<<: *threshold, options: {penalize_diagonal: true}}
  log_barrier: {<<: *threshold, options: {rescale: true}}
tables:
  table1: &table
    title: Percentages of false positives and false negatives (proximal distance, Table 1)
    selected: true
    rows: [p, solver]
    values: [fp_percent, fn_percent, fn_percent_all]
    published: proxdist_table1
    stands_for: {proxdist_default: proxdist_near_truth, proxdist: proxdist_near_truth}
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
notes:
  - >-
    proxdist_near_truth follows the authors' code, which starts at rho = 0.3 and chooses k by the
    held-out likelihood from 0.9 to 1.15 times the true k. So it uses the truth, and its rivals do
    not. proxdist follows the paper's text, with rho = 0.1, a wide grid and the Frobenius loss, and
    proxdist_default is covlab's default on that grid. Those two show what a user would get.
  - >-
    As in that code, soft thresholding shrinks the diagonal too, the false negatives are a share of
    all true entries, and one truth serves all replicates. These were checked against the printed
    numbers. Our truth is another draw than theirs: proxdist_truths shows how much that matters.
