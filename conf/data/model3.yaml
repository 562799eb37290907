name: model3
label: Model 3
description: precision 0.2 within blocks of five
_target_: covlab.pipelines.data.models.blocks
params: {size: 5, value: 0.2}
