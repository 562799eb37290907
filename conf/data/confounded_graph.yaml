name: confounded_graph
label: confounded graph
description: a weighted graph whose samples also depend on the covariates age and batch
_target_: covlab.pipelines.data.graphs.confounded_graph
params: {graph: random}
