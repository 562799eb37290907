"""What a selection finds: each value's score, the chosen fit, and the network that it implies."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array, triu

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Ints
from covlab.solvers._numerics.sparse import scale_both_sides, smallest_eigenvalue
from covlab.solvers.core.result import Fit
from covlab.solvers.inputs.margins import Pearson

from .nodes import Nodes

if TYPE_CHECKING:
    from covlab.solvers.inference.edges import TestedEdges


@dataclass(frozen=True)
class Score:
    """A criterion's value at one lambda. Less is better, and NaN rules that lambda out."""

    value: float = np.nan
    error: float = np.nan
    """The standard error of a cross-validated loss."""
    fault: str = ""
    """Why the value is NaN."""
    losses: tuple[float, ...] = ()
    """The held-out loss in each fold."""


@dataclass(frozen=True)
class Selection:
    path: list[Fit]
    """The fits that were tried, from the sparsest to the densest."""
    index: int
    scores: list[Score] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    second: float | None = None
    """The second tuning value, for a method that has one."""
    second_scores: tuple[tuple[float, float], ...] = ()
    """If that was selected too: each candidate, with its score."""

    @property
    def fit(self) -> Fit:
        return self.path[self.index]


@dataclass(frozen=True)
class Network:
    selection: Selection
    """Its fits are on the scale that was solved."""
    estimates: str
    """Whether the estimate is a "precision" or a "covariance" matrix."""
    scales: Floats
    """The size, in the data's units, of one unit of each variable on the solved scale."""
    frequencies: csr_array | None
    """The share of the bootstrap samples that have each edge."""
    warnings: list[str]
    """Doubts about the fit or the choice."""
    margins: Pearson | None = None
    """What puts new samples on the solved scale. A network of a covariance has none."""
    cautions: tuple[str, ...] = ()
    """Assumptions that the data plainly break."""
    tests: "TestedEdges | None" = None
    """Set if the edges were chosen by their tests."""
    resampled: tuple[csr_array, ...] = ()
    """Each bootstrap sample's edges, as `weights` has this network's."""

    @property
    def fit(self) -> Fit:
        return self.selection.fit

    @property
    def solved(self) -> csr_array:
        """The estimate on the scale that was solved."""
        assert self.fit.matrix is not None
        return self.fit.matrix

    @cached_property
    def matrix(self) -> csr_array:
        """The estimate in the data's own units."""
        power = -1 if self.estimates == "precision" else 1
        return scale_both_sides(self.solved, self.scales**power)

    @cached_property
    def dense(self) -> Floats:
        validation.memory("A dense estimate", len(self.scales), 1)
        return self.matrix.toarray()

    @cached_property
    def inverse(self) -> Floats:
        validation.memory("The inverse", len(self.scales), 3)
        inverse = np.linalg.inv(self.solved.toarray())
        units = self.scales ** (1 if self.estimates == "precision" else -1)
        return (inverse + inverse.T) / 2 * np.outer(units, units)

    @cached_property
    def smallest_eigenvalue(self) -> float:
        return smallest_eigenvalue(self.solved)

    @cached_property
    def weights(self) -> csr_array:
        return edge_weights(self.solved, self.estimates)

    @cached_property
    def edges(self) -> tuple[Ints, Ints, Floats]:
        """Each edge's two ends, and its partial correlation or correlation, strongest first."""
        upper = self.weights.tocoo()
        order = np.argsort(-np.abs(upper.data), kind="stable")
        return upper.row[order], upper.col[order], upper.data[order]

    @cached_property
    def bootstrap_intervals(self) -> Floats:
        """For each of `edges`, the ends between which its weight lies in 95% of the resamples."""
        rows, cols, _ = self.edges
        if not len(rows):
            return np.zeros((2, 0))
        return np.quantile([each[rows, cols] for each in self.resampled], [0.025, 0.975], axis=0)

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes.of(self.weights, self.resampled)

    @property
    def loadings(self) -> Floats | None:
        """The factor of a latent model's low-rank part, in the data's units."""
        solved = self.fit.components.get("loadings")
        return None if solved is None else solved / self.scales[:, None]


def edge_weights(matrix: Any, estimates: str) -> csr_array:
    """The partial correlations of a precision or the correlations, above the diagonal."""
    diagonal = np.abs(matrix.diagonal())
    upper = triu(scale_both_sides(matrix, np.where(diagonal > 0, diagonal, 1) ** -0.5), 1, "csr")
    return csr_array(-upper if estimates == "precision" else upper)


def edge_frequencies(matrices: Sequence[Any]) -> Any:
    """For each pair above the diagonal, the share of the matrices in which it is an edge."""
    if not matrices:
        return None
    counts = sum(triu(matrix != 0, 1, "csr").astype(float) for matrix in matrices)
    return csr_array(counts / len(matrices))
