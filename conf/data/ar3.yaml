name: ar3
label: ar3
description: precision bands 0.4, 0.2, 0.2; half of its zeros are known
_target_: covlab.pipelines.data.dense_models.structured
params: {bands: [0.4, 0.2, 0.2]}
