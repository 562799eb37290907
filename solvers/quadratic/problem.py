"""A quadratic loss with an l1 penalty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, row_blocks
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
        largest = 0.0
        for rows in row_blocks(len(index)):
            block = self.factor[rows] @ self.factor.T
            room = self.penalty.dense_bounds(rows)
            room[room == 0] = room[index[rows] - rows.start, index[rows]] = np.inf
            if decline.any():
                room += np.abs(block) * self._shared(decline, rows)
            block *= self._shared(solution, rows)
            if self.linear is not None:
                block -= self.linear[rows]
            largest = max(largest, np.abs(block / room).max())
        return float(largest)

    def _shared(self, vector: Floats, rows: slice) -> Floats:
        """The multiplier that turns rows of S into the gradient at M = diag(vector)."""
        return (vector[rows, None] + vector) / 2 if self.symmetric else vector[rows, None]

    def default_grid(self, size: int) -> Floats:
        top = self.lambda_max() or 1.0
        p, rank = self.factor.shape
        edge = self.linear_size * singular_edge(p, rank, self.symmetric)
        depth = np.clip(1.25 * edge / top, 0.01, 0.9)
        return top * np.geomspace(1, depth, size)
