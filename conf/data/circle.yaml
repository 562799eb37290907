name: circle
label: circle
description: Omega_ii = 1, Omega_ij = 0.5 if |i - j| = 1, and Omega_1p = 0.4; half of the zeros are known
_target_: covlab.pipelines.data.dense_models.structured
params: {bands: [0.5], corner: 0.4}
