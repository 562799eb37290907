name: noise
label: noise
description: independent standard normal variables
_target_: covlab.pipelines.data.models.banded
params: {bands: [0.0]}
