name: ar2
label: ar2
description: Omega_ii = 1, and Omega_ij = 0.5, 0.25 for |i - j| = 1, 2; half of the zeros are known
_target_: covlab.pipelines.data.dense_models.structured
params: {bands: [0.5, 0.25]}
