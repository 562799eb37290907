name: related_graph
label: related graphs
description: classes of n samples each, whose weighted graphs share most of their edges
_target_: covlab.pipelines.data.graphs.related_graph
params: {graph: random, classes: 2, lost: 0.1, form: clean}
