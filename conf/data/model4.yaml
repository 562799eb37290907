name: model4
label: Model 4
description: Omega_ij = 0.2^|i - j|
_target_: covlab.pipelines.data.models.geometric
params: {ratio: 0.2}
