name: ar1
label: ar1
description: Omega_ii = 1, and Omega_ij = 0.5 if |i - j| = 1; half of the zeros are known
_target_: covlab.pipelines.data.dense_models.structured
params: {bands: [0.5]}
