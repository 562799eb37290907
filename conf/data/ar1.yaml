name: ar1
label: ar1
description: precision 0.5 beside the diagonal; half of its zeros are known
_target_: covlab.pipelines.data.dense_models.structured
params: {bands: [0.5]}
