name: er
label: er
description: correlations of 692 genes (Pittman and others, 2004)
_target_: covlab.pipelines.data.datasets.matrix
params: {dataset: er, samples: 158}
