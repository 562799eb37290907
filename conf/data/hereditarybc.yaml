name: hereditarybc
label: hereditarybc, rebuilt
description: correlations of 1869 genes (Hedenfalk and others, 2001)
_target_: covlab.pipelines.data.datasets.matrix
params: {dataset: hereditarybc_rebuilt, samples: 22}
