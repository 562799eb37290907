name: correlated_graph
label: correlated graph
description: regulators, scales, cliques, a chain, a cascade or a causal graph, whose neighbours correlate strongly; with gaps or repeated measures if asked
_target_: covlab.pipelines.data.correlated.correlated_graph
params: {graph: regulators}
