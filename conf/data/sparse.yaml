name: sparse
label: sparse
description: Sigma_ij = 0.5^|i - j|, so Omega is tridiagonal
_target_: covlab.pipelines.data.models.autoregressive
params: {ratio: 0.5}
