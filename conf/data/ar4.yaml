name: ar4
label: ar4
description: Omega_ii = 1, and Omega_ij = 0.4, 0.2, 0.2, 0.1 for |i - j| = 1 to 4; half of the zeros are known
_target_: covlab.pipelines.data.dense_models.structured
params: {bands: [0.4, 0.2, 0.2, 0.1]}
