# @package _global_
defaults:
  - override /selection: refit
name: edge_recovery
description: How many of each rule's edges are right, on clean data and on spoiled data
replicates: ${scale:1,100,100}
data: {standardize: true, replicates: "${scale:1,10,50}"}
cases:
  clean: {name: weighted_graph, p: 30, vary: {n: "${scale:[200],[200,2000],[200,2000]}", form: [clean], graph: &five [band, hubs, scale_free, random, clusters]}}
  clean_wide: {name: weighted_graph, p: 200, replicates: &large "${scale:0,10,50}", vary: {n: [100, 500], form: [clean], graph: *five}}
  spoiled: {name: weighted_graph, p: 30, n: 200, vary: {form: &spoiled "${scale:[skewed],[skewed,heavy_tailed,ordinal,autocorrelated,one_factor,three_factors],[skewed,heavy_tailed,ordinal,autocorrelated,one_factor,three_factors]}", graph: *five}}
  spoiled_long: {name: weighted_graph, p: 30, n: 2000, replicates: *large, vary: {form: *spoiled, graph: *five}}
  spoiled_wide: {name: weighted_graph, p: 200, replicates: *large, vary: {n: [100, 500], form: *spoiled, graph: *five}}
  other: {name: weighted_graph, p: 64, n: 300, replicates: *large, vary: {form: &forms [clean, skewed, heavy_tailed, autocorrelated, one_factor], graph: [geometric, lattice]}}
  other_wide: {name: weighted_graph, p: 1000, n: 200, replicates: *large, vary: {form: *forms, graph: [geometric, lattice]}}
  # Strong correlations. The statistic was chosen on the regulators and the scales, and not on the rest.
  correlated: {name: correlated_graph, p: 100, n: 200, replicates: *large, vary: {graph: [regulators, strong_regulators, cliques, chain, cascade, causal]}}
  scales: {name: correlated_graph, p: 50, n: 1000, replicates: *large, vary: {graph: [scales]}}
  gaps: {name: correlated_graph, label: 15% of the cells missing, p: 50, n: 500, replicates: *large, params: {missing: 0.15}, vary: {graph: &strong [regulators, scales, chain, cascade, causal]}}
  visits: {name: correlated_graph, label: 20 subjects, p: 50, n: 500, replicates: *large, params: {subjects: 20}, vary: {graph: *strong}}
  independent: {name: weighted_graph, p: 20, n: 250, replicates: 100, params: {graph: empty}, vary: {form: &nulls [clean, heavy_tailed, autocorrelated]}}
  independent_wide: {name: weighted_graph, p: 200, n: 100, replicates: &many "${scale:0,100,100}", params: {graph: empty}, vary: {form: *nulls}}
  shuffled: {name: shuffled_table, optional: true, replicates: *many, params: {variables: 300}, vary: {dataset: [colon, prostate, sachs, stockdata]}}
  # Data for the other models. The cases confounded and adjusted have the same samples.
  items: {name: weighted_graph, p: 30, params: {form: skewed_items}, replicates: &few "${scale:0,4,50}", vary: {n: [500, 2000], correlation: [pearson, polychoric], graph: *five}}
  no_items: {name: weighted_graph, p: 20, n: 250, params: {form: skewed_items, graph: empty}, replicates: *many, correlation: polychoric}
  confounded: &confounded {name: confounded_graph, label: as they are, p: 30, n: 200, replicates: *few, vary: {graph: *five}}
  adjusted: {<<: *confounded, label: adjusted, adjust: [age, batch]}
  hidden: {name: weighted_graph, p: 100, n: 500, replicates: *few, vary: {form: [one_factor, three_factors], graph: *five}}
  classes: {name: related_graph, p: 50, replicates: *few, vary: {n: [100, 400], graph: *five}}
  alike: {name: related_graph, p: 30, n: 200, params: {lost: 0}, replicates: &twenty "${scale:0,20,100}", vary: {form: [clean, heavy_tailed, ordinal, one_factor], graph: *five}}
  alike_wide: {name: related_graph, p: 200, n: 100, params: {lost: 0}, replicates: *twenty, vary: {form: [clean], graph: *five}}
# The rivals take far longer, so they run on fewer cases. Two replicates of five graphs are ten draws.
solvers:
  edge_tests: {options: {ranks: true}}  # As by default, also beside the Pearson correlations of `items`.
  cv1se: {_target_: covlab.solvers.estimators.GraphicalLasso, options: {select: cv1se}, replicates: &ten "${scale:1,10,50}", only: &some {entry: [clean, clean_wide, spoiled, other, independent]}}
  ebic: {_target_: covlab.solvers.estimators.GraphicalLasso, options: {select: ebic}, replicates: *ten, only: *some}
  GraphicalLassoCV: {_target_: sklearn.covariance.GraphicalLassoCV, replicates: *ten, only: {entry: [clean, independent]}}
  GraphicalLassoCV_few: {_target_: sklearn.covariance.GraphicalLassoCV, label: GraphicalLassoCV, replicates: &two "${scale:0,2,50}", only: {entry: [clean_wide, spoiled]}}
  huge: {name: r_huge_stars, replicates: *ten, only: {entry: [clean, clean_wide, independent]}}
  huge_few: {name: r_huge_stars, label: huge, replicates: *two, only: {entry: [spoiled, correlated, scales]}}
  # The other models, each beside the graphical lasso under the same rule.
  glasso: {only: {entry: [items, confounded, adjusted, hidden]}}
  separate: {name: joint, label: glasso, options: {similarity: 0}, only: {entry: [classes]}}
  latent: {_target_: covlab.solvers.estimators.LatentGraphicalLasso, options: {select: refit}, only: {entry: [hidden]}}
  joint: {_target_: &joint covlab.solvers.estimators.JointGraphicalLasso, options: {select: refit}, only: {entry: [classes]}}
  fused: {_target_: *joint, options: {select: refit, method: fused}, only: {entry: [classes]}}
tables:
  clean:
    title: F1, and the share of the reported edges that are false, on Gaussian samples
    where: {entry: [clean, clean_wide]}
    rows: [p, n, solver]
    pool: [graph]
    values: [f1, fdr, coverage]
  graphs:
    title: The tests of edges on each graph
    where: {entry: [clean, clean_wide], solver: edge_tests}
    rows: [p, n, graph]
    values: [f1, fdr, coverage]
  spoiled:
    title: Samples that are not Gaussian, not independent, or confounded
    where: {entry: [spoiled, spoiled_long, spoiled_wide]}
    rows: [form, p, n, solver]
    pool: [graph]
    values: [f1, fdr]
  other:
    title: Graphs and sizes that had no part in choosing the method
    where: {entry: [other, other_wide]}
    rows: [p, n, form, solver]
    pool: [graph]
    values: [f1, fdr]
  correlated:
    title: Graphs whose neighbours correlate strongly
    where: {entry: [correlated, scales]}
    rows: [graph, p, n, solver]
    values: [f1, fdr, coverage]
  incomplete:
    title: Missing cells, by EM; and repeated measures, within subjects
    where: {entry: [gaps, visits]}
    rows: [data, graph]
    values: [f1, fdr]
  independent:
    title: "Independent variables: the share of runs with no edge, and the mean number of edges"
    where: {entry: [independent, independent_wide]}
    rows: [p, n, form, solver]
    values: [empty, pairs]
  shuffled:
    title: Real tables with each column shuffled
    where: {entry: [shuffled]}
    rows: [dataset, solver]
    values: [empty, pairs]
  items:
    title: Skewed items of two to four categories
    where: {entry: [items]}
    rows: [n, solver, correlation]
    pool: [graph]
    values: [f1, fdr]
    selected: true
  no_items:
    title: Independent skewed items, by polychoric correlations
    where: {entry: [no_items]}
    rows: [solver]
    values: [empty, pairs]
  covariates:
    title: Samples that depend on age and batch
    where: {entry: [confounded, adjusted]}
    rows: [solver, data]
    pool: [graph]
    values: [f1, fdr]
    selected: true
  hidden:
    title: Hidden factors
    where: {entry: [hidden]}
    rows: [form, solver]
    pool: [graph]
    values: [f1, fdr]
    selected: true
  classes:
    title: Two classes, each of which has lost a tenth of one graph's edges
    where: {entry: [classes]}
    rows: [n, solver]
    pool: [graph]
    values: [f1, fdr, differing_tpr, differing_fdr]
    selected: true
  alike:
    title: "Two classes from one distribution: the share of runs with no differing edge, and their mean number"
    where: {entry: [alike, alike_wide]}
    rows: [p, n, form]
    pool: [graph]
    values: [none_differ, differing]
notes:
  - >-
    glasso, latent, joint and fused all take the rule refit. On two classes, glasso fits each by
    itself, at one lambda.
  - >-
    cv1se and ebic are covlab's graphical lasso with those rules. huge is R's, by neighbourhoods
    and StARS at 0.05. coverage is the share of the true edges that were found whose 95% interval
    holds the true partial correlation.
