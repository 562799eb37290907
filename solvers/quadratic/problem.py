"""A quadratic loss with an l1 penalty."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..covariance import Covariance
from ..penalty import L1


def row_blocks(p: int) -> Iterator[slice]:
    """Blocks of rows of a p x p matrix, each of a few megabytes and never the whole."""
    height = min(max(16, 2**19 // p), -(-p // 8))
    return (slice(first, min(first + height, p)) for first in range(0, p, height))


@dataclass
class QuadraticProblem:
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

    def penalty_at(self, tuning: float) -> L1:
        return self.penalty.at(tuning)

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
        # Independent variables leave the problem unbounded below about 1.2 sqrt(log(p/r) / r).
        edge = self.linear_size * np.sqrt(np.log(p / rank) / rank)
        depth = np.clip(1.5 * edge / top, 0.01, 0.9)
        return top * np.geomspace(1, depth, size)
