name: circle
label: circle
description: ar1 with 0.4 in the corners; half of its zeros are known
_target_: covlab.pipelines.data.dense_models.structured
params: {bands: [0.5], corner: 0.4}
