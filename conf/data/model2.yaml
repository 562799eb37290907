name: model2
label: Model 2
description: Omega_ii = 1, and Omega_ij = 0.2 if 1 <= |i - j| <= 4
_target_: covlab.pipelines.data.models.banded
params: {bands: [0.2, 0.2, 0.2, 0.2]}
