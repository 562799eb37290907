name: ar2
label: ar2
description: precision bands 0.5, 0.25; half of its zeros are known
_target_: covlab.pipelines.data.dense_models.structured
params: {bands: [0.5, 0.25]}
