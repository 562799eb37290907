name: sachs
label: Sachs
description: 11 proteins in 7466 cells (Sachs and others, 2005)
_target_: covlab.pipelines.data.datasets.load
params: {dataset: sachs}
