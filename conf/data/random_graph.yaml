name: random_graph
label: random graph
description: Omega = 0.3 A + c I, scaled to unit variances, where A_ij = 1 with probability 0.3
_target_: covlab.pipelines.data.dense_models.random_graph
params: {density: 0.3}
