name: random_graph
label: random graph
description: each pair is an edge with probability 0.3; unit variances
_target_: covlab.pipelines.data.dense_models.random_graph
params: {density: 0.3}
