name: cliques
label: cliques
description: covariance 1 or -1 within five blocks
_target_: covlab.pipelines.data.dense_models.cliques
params: {count: 5}
