name: cliques
label: cliques
description: Sigma_ij = 1 or -1 within five blocks, with the diagonal that gives the condition number p
_target_: covlab.pipelines.data.dense_models.cliques
params: {count: 5}
