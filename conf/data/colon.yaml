name: colon
label: colon
description: the 716 genes that correlations above 0.865 connect (Alon and others, 1999)
_target_: covlab.pipelines.data.datasets.largest_component
params: {dataset: colon, threshold: 0.865}
