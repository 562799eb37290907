name: prostate_control
label: prostate control
description: 6033 genes of 50 healthy men (Singh and others, 2002)
_target_: covlab.pipelines.data.datasets.load
params: {dataset: prostate, group: control}
