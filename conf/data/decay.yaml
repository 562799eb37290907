name: decay
label: decay
description: Omega_ij = exp(-2|i - j|); half of the zeros are known
_target_: covlab.pipelines.data.dense_models.decay
zero_below: 0  # Its tiny entries come from the formula, so all are edges.
