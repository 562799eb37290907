name: random_covariance
label: 2% random
description: Sigma_ij = 1 or -1 with probability 0.02, with the diagonal that gives the condition number p
_target_: covlab.pipelines.data.dense_models.random_covariance
params: {density: 0.02}
