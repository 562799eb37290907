name: model1
label: Model 1
description: precision 0.2 on two bands each side
_target_: covlab.pipelines.data.models.banded
params: {bands: [0.2, 0.2]}
