name: asymptotically_sparse
label: asymptotically sparse
description: Omega_ij = 0.5^|i - j|
_target_: covlab.pipelines.data.models.geometric
params: {ratio: 0.5}
zero_below: 0  # Its tiny entries come from the formula, so all are edges.
