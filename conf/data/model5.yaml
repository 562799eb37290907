name: model5
label: Model 5
description: Omega_ii = 1, and Omega_ij = 0.2 for neighbours on a square grid; p is rounded up to a square
_target_: covlab.pipelines.data.models.lattice
params: {value: 0.2}
