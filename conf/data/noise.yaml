name: noise
label: noise
description: Sigma = I
_target_: covlab.pipelines.data.models.banded
params: {bands: [0.0]}
