"""A picture of one network."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.sparse import coo_array, csr_array

from covlab.solvers.analysis.nodes import communities

from ..graph_layout import place, place_communities

MOST_NAMED, MOST_EDGES, EDGES_PER_NODE = 30, 2000, 3


def edges_shown(edges: coo_array) -> int:
    """How many edges can be drawn before they hide each other."""
    p = edges.shape[0]
    return edges.nnz if p <= MOST_NAMED else min(edges.nnz, MOST_EDGES, EDGES_PER_NODE * p)


def describe_network(edges: coo_array) -> str:
    """Say what `draw_network` shows."""
    count = "1 edge" if edges.nnz == 1 else f"{edges.nnz} edges"
    if edges.shape[0] <= MOST_NAMED or not edges.nnz:
        return count
    shown = edges_shown(edges)
    part = "all" if shown == edges.nnz else f"the {shown} strongest"
    return f"{count}; {part} shown, coloured by community"


def draw_network(edges: coo_array, names: Sequence[str] | None, axes: Axes) -> None:
    """Draw the graph whose upper triangle of strengths is `edges`."""
    if edges.shape[0] <= MOST_NAMED:
        _draw_named(edges, names, axes)
    elif edges.nnz:
        _draw_communities(edges, axes)
    axes.set_aspect("equal")
    axes.axis("off")


def _draw_named(edges: coo_array, names: Sequence[str] | None, axes: Axes) -> None:
    ends = np.array([edges.row, edges.col])
    points = place(edges.shape[0], ends[0], ends[1])
    axes.add_collection(LineCollection(list(points[ends.T]), colors="#566170", linewidths=1.1))
    box = {"boxstyle": "round", "facecolor": "white", "linewidth": 0.5}
    for node, (x, y) in enumerate(points):
        axes.text(x, y, names[node] if names else str(node), ha="center", va="center", bbox=box)
    axes.set(xlim=(-1.2, 1.2), ylim=(-1.1, 1.1))


def _draw_communities(edges: coo_array, axes: Axes) -> None:
    kept = np.argsort(-edges.data, kind="stable")[: edges_shown(edges)]
    ends = np.array([edges.row[kept], edges.col[kept]])
    nodes = np.unique(ends)
    ends = np.searchsorted(nodes, ends)
    community = communities(csr_array((edges.data[kept], ends), shape=(len(nodes), len(nodes))))
    points = place_communities(community, ends[0], ends[1])
    palette = np.delete(colormaps["tab10"](np.arange(10)), 7, axis=0)  # Grey is for edges between.
    colours = palette[community % len(palette)]
    colours[np.bincount(community)[community] == 2] = (0.7, 0.7, 0.7, 1)  # A pair is no community.
    inside = community[ends[0]] == community[ends[1]]
    for chosen, colour, width in (
        (~inside, "#00000030", 0.3),
        (inside, colours[ends[0][inside]], 0.5),
    ):
        segments = list(points[ends.T[chosen]])
        axes.add_collection(LineCollection(segments, colors=colour, linewidths=width))
    size = np.clip(1500 / len(nodes), 1.5, 12)
    axes.scatter(points[:, 0], points[:, 1], s=size, c=colours, linewidths=0, zorder=2)
    axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05))
