name: lymph
label: lymph
description: correlations of 587 genes (Pittman and others, 2004)
_target_: covlab.pipelines.data.datasets.matrix
params: {dataset: lymph, samples: 148}
