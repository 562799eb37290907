name: independent
label: independent
description: covariance 1 or -1 for each pair independently, with probability 0.08
_target_: covlab.pipelines.data.dense_models.random_covariance
params: {density: 0.08}
