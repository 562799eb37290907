name: weighted_graph
label: weighted graph
description: Omega = I - W, scaled to unit variances, for a sparse W with mixed signs; its samples can be skewed, tied, serial or confounded
_target_: covlab.pipelines.data.graphs.weighted_graph
params: {graph: random, form: clean}
