name: moving_average
label: moving average
description: covariance 0.4 beside the diagonal
_target_: covlab.pipelines.data.dense_models.moving_average
params: {value: 0.4}
