name: sparse
label: sparse
description: covariance 0.5^|i - j|, so a tridiagonal precision
_target_: covlab.pipelines.data.models.autoregressive
params: {ratio: 0.5}
