name: mda133
label: MDA133
description: breast cancer genes (Hess and others, 2006), from your own mda133.npz
_target_: covlab.pipelines.data.datasets.significant
params: {dataset: mda133, variables: 22283}
