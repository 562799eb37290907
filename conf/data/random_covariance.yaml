name: random_covariance
label: 2% random
description: covariance 1 or -1 for 2% of the pairs
_target_: covlab.pipelines.data.dense_models.random_covariance
params: {density: 0.02}
