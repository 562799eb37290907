name: asymptotically_sparse
label: asymptotically sparse
description: precision 0.5^|i - j|
_target_: covlab.pipelines.data.models.geometric
params: {ratio: 0.5}
