# @package _global_
name: proxdist_time
description: "Proximal distance, Figure 2: seconds against p"
scale: {max_seconds: "${scale:60,60,null}"}
data: {n: 100}
cases:
  random_covariance:
    vary: {p: "${scale:[30,60],[200,500,1000,2000],[200,500,1000,2000,3000,5000]}"}
grid: {unit: true_pairs, values: [1]}
solvers:
  proxdist: {}
  proxdist_paper:
    name: proxdist
    stop: paper
    tol: 1e-6
    options: {rho: 0.3, ridge: 0.01}
    only: {p: "${scale:null,[200,500,1000],null}"}
tables:
  time:
    title: Seconds with the true k, and how near to stationary the estimate is
    rows: [solver, p]
    values: [seconds, iterations, residual, rmse]
    published: proxdist_figure2
    baseline: {p: 500}
figures:
  figure2:
    title: Run time with the true k (Xu and Lange, Figure 2)
    headings:
      proxdist_paper: Proximal distance
      proxdist: "covlab's default, whose search is cut short from p = 500"
    x: p
    y: seconds
    log: xy
notes:
  - >-
    proxdist_paper starts at rho = 0.3, as the authors' code does. From the 0.1 of their text, the
    iterate collapses onto the singular S at p = 500 and does not converge. Its estimate is the last
    iterate's projection, which is not stationary. The published times are compared as ratios to
    that at p = 500.
