name: model4
label: Model 4
description: Omega_ij = 0.2^|i - j|
_target_: covlab.pipelines.data.models.geometric
params: {ratio: 0.2}
zero_below: 0  # Its tiny entries come from the formula, so all are edges.
