"""A fitted network: the estimate, its edges, and how they were chosen."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.core.result import Fit
from covlab.solvers.inference.edges import TestedEdges
from covlab.solvers.inputs.margins import Correlation
from covlab.solvers.numerics import memory
from covlab.solvers.numerics.arrays import Floats, Ints
from covlab.solvers.numerics.sparse import diagonal_blocks, scale_both_sides, smallest_eigenvalue
from covlab.solvers.selection.choice import Selection, edge_frequencies, edge_weights

from .nodes import Nodes


@dataclass(frozen=True)
class Network:
    """An estimate, with its scale, its edges and the record of how it was chosen."""

    selection: Selection
    """The fits that were tried and the chosen one, all on the scale that was solved."""
    estimates: str
    """Whether the estimate is a "precision" or a "covariance" matrix."""
    scales: Floats
    """The size, in the data's units, of one unit of each variable on the solved scale."""
    frequencies: csr_array | None
    """The share of the bootstrap samples that have each edge."""
    warnings: list[str]
    """Doubts about the fit or the choice."""
    margins: Correlation | None = None
    """The fitted margins, which put new samples on the solved scale. None for a covariance."""
    cautions: tuple[str, ...] = ()
    """Assumptions that the data plainly break."""
    tests: TestedEdges | None = None
    """The tests that chose the edges, or None for a penalised fit."""
    resampled: tuple[csr_array, ...] = ()
    """Each bootstrap sample's edge weights, in the same form as `weights`."""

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
        memory.require("A dense estimate", len(self.scales), 1)
        return self.matrix.toarray()

    @cached_property
    def inverse(self) -> Floats:
        """The dense inverse of the estimate, in the data's own units."""
        memory.require("The inverse", len(self.scales), 3)
        inverse = np.linalg.inv(self.solved.toarray())
        units = self.scales ** (1 if self.estimates == "precision" else -1)
        return (inverse + inverse.T) / 2 * np.outer(units, units)

    @cached_property
    def smallest_eigenvalue(self) -> float:
        return smallest_eigenvalue(self.solved)

    @cached_property
    def weights(self) -> csr_array:
        """The partial correlations, or correlations for a covariance, above the diagonal."""
        return edge_weights(self.solved, self.estimates)

    @cached_property
    def edges(self) -> tuple[Ints, Ints, Floats]:
        """Each edge's two ends, and its partial correlation or correlation, strongest first."""
        upper = self.weights.tocoo()
        order = np.argsort(-np.abs(upper.data), kind="stable")
        return upper.row[order], upper.col[order], upper.data[order]

    @cached_property
    def bootstrap_intervals(self) -> Floats:
        """The 95% percentile interval of each weight in `edges`: lower ends, then upper ends."""
        rows, cols, _ = self.edges
        if not len(rows):
            return np.zeros((2, 0))
        return np.quantile(
            [weights[rows, cols] for weights in self.resampled], [0.025, 0.975], axis=0
        )

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes.of(self.weights, self.resampled)

    @property
    def loadings(self) -> Floats | None:
        """The loadings of the hidden factors, in the data's units, if there are any.

        For the tests they are L, which adds L L' to the covariance. For a latent model they are G,
        which subtracts G G' from the precision.
        """
        if self.tests is not None and len(self.tests.factors):
            return self.tests.factors.loadings * self.scales[:, None]
        solved = self.fit.components.get("loadings")
        return None if solved is None else solved / self.scales[:, None]

    @property
    def hidden(self) -> Floats | None:
        """G, on the solved scale, such that the samples' precision is `solved` - G G'."""
        if self.tests is None or not len(self.tests.factors):
            return self.fit.components.get("loadings")
        L = self.tests.factors.loadings
        weights = self.solved @ L  # The rest is Woodbury's identity.
        return np.linalg.solve(np.linalg.cholesky(np.eye(L.shape[1]) + L.T @ weights), weights.T).T

    @property
    def observed(self) -> "Network":
        """The network of the observed variables, with the effect of any hidden factors included."""
        if (G := self.hidden) is None:
            return self
        memory.require("The estimate with its factors", len(G), 4)
        fit = replace(self.fit, matrix=csr_array(self.solved - G @ G.T), components={})
        return replace(self, selection=Selection([fit], 0), tests=None)

    def by_class(self) -> list["Network"]:
        """Split a joint estimate into a network for each class.

        Each keeps the scores and the certificate of the whole.
        """
        count, networks = len(self.fit.components), []
        blocks = [diagonal_blocks(weights, count) for weights in self.resampled]
        for place, scales in enumerate(np.split(self.scales, count)):
            path = [
                replace(fit, matrix=fit.components.get(place), components={})
                for fit in self.selection.path
            ]
            resampled = tuple(class_blocks[place] for class_blocks in blocks)
            part = replace(self, selection=replace(self.selection, path=path), scales=scales)
            networks.append(
                replace(part, frequencies=edge_frequencies(resampled), resampled=resampled)
            )
        return networks
