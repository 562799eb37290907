name: random_blocks
label: random blocks
description: clusters of about 10 variables, some linked; groups and half of the zeros are known
_target_: covlab.pipelines.data.dense_models.random_blocks
params: {size: 10, within: 0.8, linked: 0.2, between: 0.5}
