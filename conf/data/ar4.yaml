name: ar4
label: ar4
description: precision bands 0.4, 0.2, 0.2, 0.1; half of its zeros are known
_target_: covlab.pipelines.data.dense_models.structured
params: {bands: [0.4, 0.2, 0.2, 0.1]}
