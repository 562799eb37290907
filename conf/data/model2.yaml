name: model2
label: Model 2
description: precision 0.2 on four bands each side
_target_: covlab.pipelines.data.models.banded
params: {bands: [0.2, 0.2, 0.2, 0.2]}
