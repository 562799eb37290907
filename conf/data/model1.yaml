name: model1
label: Model 1
description: Omega_ii = 1, and Omega_ij = 0.2 if 1 <= |i - j| <= 2
_target_: covlab.pipelines.data.models.banded
params: {bands: [0.2, 0.2]}
