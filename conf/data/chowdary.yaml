name: chowdary
label: Chowdary (substitute)
description: log2(1 + X) of 22283 genes (Chowdary and others, 2006)
_target_: covlab.pipelines.data.datasets.significant
params: {dataset: substitute_chowdary, variables: 22283, log: true}
