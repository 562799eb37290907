name: shuffled_table
label: shuffled table
description: a public data set with each column shuffled, so that it has its margins and no edges
_target_: covlab.pipelines.data.graphs.shuffled_table
params: {dataset: colon}
