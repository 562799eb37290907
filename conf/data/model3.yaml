name: model3
label: Model 3
description: Omega_ii = 1, and Omega_ij = 0.2 within blocks of five
_target_: covlab.pipelines.data.models.blocks
params: {size: 5, value: 0.2}
