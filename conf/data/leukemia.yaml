name: leukemia
label: leukemia, rebuilt
description: correlations of 1255 genes (Golub and others, 1999)
_target_: covlab.pipelines.data.datasets.matrix
params: {dataset: leukemia_rebuilt, samples: 72}
