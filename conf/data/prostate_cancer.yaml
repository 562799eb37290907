name: prostate_cancer
label: prostate cancer
description: 6033 genes of 52 men with prostate cancer (Singh and others, 2002)
_target_: covlab.pipelines.data.datasets.load
params: {dataset: prostate, group: cancer}
