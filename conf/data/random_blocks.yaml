name: random_blocks
label: random blocks
description: Omega_ij = 1 or -1 at random in and between clusters of about 10, with a dominant diagonal; groups and half of the zeros are known
_target_: covlab.pipelines.data.dense_models.random_blocks
params: {size: 10, within: 0.8, linked: 0.2, between: 0.5}
