name: weighted_graph
label: weighted graph
description: a sparse graph with mixed signs, whose samples can be skewed, tied, serial or confounded
_target_: covlab.pipelines.data.graphs.weighted_graph
params: {graph: random, form: clean}
