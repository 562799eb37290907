"""A network as a table of edges, or as a graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .result import Network


def to_pandas(network: Network, names: Sequence[Any]) -> Any:
    import pandas as pd

    (rows, cols, weights), labels = network.edges, np.fromiter(names, object)
    table = pd.DataFrame({"source": labels[rows], "target": labels[cols], "weight": weights})
    if network.frequencies is not None:
        table["frequency"] = network.frequencies[rows, cols] if len(rows) else weights
    return table


def to_networkx(network: Network, names: Sequence[Any]) -> Any:
    import networkx

    graph = networkx.Graph()
    graph.add_nodes_from(names)
    edges = to_pandas(network, names).to_dict("records")
    graph.add_edges_from((edge.pop("source"), edge.pop("target"), edge) for edge in edges)
    return graph
