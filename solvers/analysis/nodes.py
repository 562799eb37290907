"""Each variable's centrality and community, and how far they move in the bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.inputs.rank import latent_correlation, ranks
from covlab.solvers.numerics.arrays import Floats, Ints

NONE = -1  # The community of a variable without edges.
RESTARTS, RESTARTED_UP_TO = 10, 2000  # The Louvain method is tried so often, up to so many edges.


@dataclass(frozen=True)
class Nodes:
    centralities: dict[str, Floats]
    community: Ints
    """The largest is number 0."""
    intervals: dict[str, Floats] = field(default_factory=dict)
    """For each centrality, the lower ends and the upper ends."""
    agreement: dict[str, float] = field(default_factory=dict)
    """For each centrality, its median rank correlation with that of a resample."""
    stability: Floats | None = None
    """The share of the resamples in which each variable stays with its community."""

    @classmethod
    def of(cls, weights: csr_array, resampled: Sequence[csr_array]) -> "Nodes":
        """Each matrix holds the edges' weights above its diagonal."""
        own, community = centralities(weights), communities(weights)
        if not resampled:
            return cls(own, community)
        others, intervals, agreement = [centralities(each) for each in resampled], {}, {}
        for name, values in own.items():
            draws = np.array([each[name] for each in others])
            # A resample has more false edges than the data, so only its spread is used.
            low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
            ends = values + np.array([low - middle, high - middle])
            intervals[name] = ends if name == "expected_influence" else np.maximum(ends, 0)
            ranked = ranks(np.column_stack([values, draws.T]))
            agreement[name] = float(np.median(latent_correlation(ranked, "pearson")[0, 1:]))
        stays = [_stays(community, communities(each, restarts=1)) for each in resampled]
        stability = np.where(community == NONE, np.nan, np.mean(stays, axis=0))
        return cls(own, community, intervals, agreement, stability)


def centralities(weights: csr_array) -> dict[str, Floats]:
    both = weights + weights.T
    return {
        "degree": (both != 0).sum(axis=1),
        "strength": abs(both).sum(axis=1),
        "expected_influence": both.sum(axis=1),
    }


def communities(weights: csr_array, restarts: int = RESTARTS) -> Ints:
    """By the Louvain method (Blondel and others, 2008).

    An edge counts with the size of its weight plus those of its paths of two steps. Within a
    community these paths agree with the edge in sign, and between communities they often cancel.
    """
    import networkx as nx  # It is slow to import.

    both, graph = weights + weights.T, nx.Graph()
    edges = abs(weights + (both @ both) * (weights != 0)).tocoo()
    ends = edges.row.tolist(), edges.col.tolist()
    graph.add_weighted_edges_from(sorted(zip(*ends, edges.data.tolist(), strict=True)))
    community = np.full(weights.shape[0], NONE)
    if edges.nnz:
        seeds = range(restarts if edges.nnz <= RESTARTED_UP_TO else 1)
        tried = (nx.community.louvain_communities(graph, seed=seed) for seed in seeds)
        best = max(tried, key=lambda found: nx.community.modularity(graph, found))
        for number, members in enumerate(sorted(best, key=lambda each: (-len(each), min(each)))):
            community[list(members)] = number
    return community


def _stays(ours: Ints, theirs: Ints) -> Floats:
    """Whether each variable is in the community that matches its own.

    Two match if each has more members in common with the other than with any third.
    """
    placed = (ours != NONE) & (theirs != NONE)
    if not placed.any():
        return placed
    ours, theirs = np.maximum(ours, 0), np.maximum(theirs, 0)
    shared = csr_array((1.0 * placed, (ours, theirs)))
    return (
        placed & (shared.argmax(axis=1)[ours] == theirs) & (shared.argmax(axis=0)[theirs] == ours)
    )
