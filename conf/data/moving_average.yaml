name: moving_average
label: moving average
description: Sigma_ij = 0.4 if |i - j| = 1, with the diagonal that gives the condition number p
_target_: covlab.pipelines.data.dense_models.moving_average
params: {value: 0.4}
