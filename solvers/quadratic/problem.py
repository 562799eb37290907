"""A quadratic loss with an l1 penalty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, tiles
from ..covariance import Covariance
from ..penalty import L1
from ..problem import L1Problem


def singular_edge(p: int, rank: int, symmetric: bool) -> float:
    """About where independent variables leave the problem unbounded, as found by trial."""
    return float((1.2 if symmetric else 1.8) * np.sqrt(np.log(p / rank) / rank))


@dataclass
class QuadraticProblem(L1Problem):
    """min |M A|^2 / 2 - tr(QM) + penalty, over symmetric matrices or over all."""

    covariance: Covariance
    penalty: L1
    symmetric: bool
    linear: Floats | None = None
    """Q, or None for the identity."""

    def __post_init__(self) -> None:
        self.factor = self.covariance.factor
        self.linear_size = 1.0 if self.linear is None else float(np.abs(self.linear).max()) or 1.0
        p, rank = self.factor.shape
        self.hessian_rank = p * rank - self.symmetric * rank * (rank - 1) // 2

    @cached_property
    def gram(self) -> Floats:
        return self.factor.T @ self.factor

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal columns that span the range of S."""
        values, vectors = np.linalg.eigh(self.gram)
        # Centring leaves one null direction. Any other small one needs the slower, exact SVD.
        if len(values) < 2 or values[0] > 1e-13 * values[-1] or values[1] < 1e-6 * values[-1]:
            return self.covariance.spectrum[0]
        return self.factor @ (vectors[:, 1:] / np.sqrt(values[1:]))

    def linear_at(self, rows: Ints, cols: Ints) -> Floats:
        return (rows == cols).astype(float) if self.linear is None else self.linear[rows, cols]

    def lambda_max(self) -> float:
        """The largest gradient at the diagonal solution, per unit of weight.

        It is exact for Q = I or an unpenalised diagonal, if no weight off the diagonal is 0.
        """
        variances, diagonal = self.covariance.variances, self.penalty.diagonal
        index = np.arange(len(variances))
        free = np.isfinite(diagonal)
        solution = free * self.linear_at(index, index) / variances
        # With Q = I, a penalised diagonal falls in step with lambda, and the gradient with it.
        decline = np.where(free, diagonal, 0.0) / variances * (self.linear is None)
        largest, declines = 0.0, decline.any()
        for rows, cols in tiles(len(index), self.symmetric):
            block = self.factor[rows] @ self.factor[cols].T
            room = self.penalty.dense_bounds(rows, cols)
            if self.penalty.weights is not None:
                room[room == 0] = np.inf
            if rows == cols:
                np.fill_diagonal(room, np.inf)
            if declines:
                room += np.abs(block) * self._shared(decline, rows, cols)
            block *= self._shared(solution, rows, cols)
            if self.linear is not None:
                block -= self.linear[rows, cols]
            block /= room
            largest = max(largest, block.max(), -block.min())
        return float(largest)

    def _shared(self, vector: Floats, rows: slice, cols: slice) -> Floats:
        """The multiplier that turns a tile of S into the gradient at M = diag(vector)."""
        return vector[rows, None] / 2 + vector[cols] / 2 if self.symmetric else vector[rows, None]

    def default_grid(self, size: int) -> Floats:
        top = self.lambda_max() or 1.0
        p, rank = self.factor.shape
        edge = self.linear_size * singular_edge(p, rank, self.symmetric)
        depth = np.clip(1.25 * edge / top, 0.01, 0.9)
        return top * np.geomspace(1, depth, size)
