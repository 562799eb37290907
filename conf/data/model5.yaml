name: model5
label: Model 5
description: precision 0.2 between neighbours on a square grid; p is rounded up to a square
_target_: covlab.pipelines.data.models.lattice
params: {value: 0.2}
