"""A network as a table of its edges or of its variables, or as a graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from covlab.solvers.inference.differences import Differences

from .network import Network
from .nodes import NONE


def to_pandas(network: Network, names: Sequence[Any]) -> Any:
    import pandas as pd

    (rows, cols, weights), labels = network.edges, np.fromiter(names, object)
    table = pd.DataFrame({"source": labels[rows], "target": labels[cols], "weight": weights})
    if network.frequencies is not None:
        table["frequency"] = network.frequencies[rows, cols] if len(rows) else weights
    return table


def nodes(network: Network, names: Sequence[Any]) -> Any:
    """A row for each variable. Communities count from 1, and a variable without edges has none."""
    import pandas as pd

    found = network.nodes
    community = pd.Series(found.community + 1, dtype="Int64").where(found.community != NONE)
    columns = {"name": np.fromiter(names, object), **found.centralities, "community": community}
    for name, (low, high) in found.intervals.items():
        columns |= {f"{name}_low": low, f"{name}_high": high}
    if found.stability is not None:
        columns["community_stability"] = found.stability
    return pd.DataFrame(columns)


def differences(found: Differences, names: Sequence[Any]) -> Any:
    """A row for each pair whose partial correlations in the `first` and `second` class differ."""
    import pandas as pd

    first, second, labels = found.first, found.second, np.fromiter(names, object)
    low, high = found.intervals()
    ends = {"source": labels[first.rows], "target": labels[first.cols]}
    sizes = {"first": first.r, "second": second.r, "difference": first.r - second.r}
    tests = {"low": low, "high": high, "p": found.p_values, "q": found.q_values}
    return pd.DataFrame(ends | sizes | tests)


def edge_tests(network: Network, names: Sequence[Any]) -> Any:
    """A row for each edge that passed its test, strongest first.

    The weight is the partial correlation that was tested, and `low` and `high` are the ends of its
    95% interval. The weight in `to_pandas` is that of the refit on all the edges.
    """
    import pandas as pd

    if (tests := network.tests) is None:
        raise ValueError("This network's edges were not chosen by their tests.")
    edges, labels = tests.edges, np.fromiter(names, object)
    low, high = edges.intervals()
    ends = {"source": labels[edges.rows], "target": labels[edges.cols]}
    sizes = {"weight": edges.r, "low": low, "high": high}
    return pd.DataFrame({**ends, **sizes, "p": tests.p_values, "q": tests.q_values})


def to_networkx(network: Network, names: Sequence[Any]) -> Any:
    import networkx

    graph = networkx.Graph()
    graph.add_nodes_from(names)
    edges = to_pandas(network, names).to_dict("records")
    graph.add_edges_from((edge.pop("source"), edge.pop("target"), edge) for edge in edges)
    return graph
