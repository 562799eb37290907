"""The weighted l1 penalty, lambda sum W|M|."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Floats, Ints


@dataclass(frozen=True)
class L1:
    diagonal: Floats
    """W's diagonal."""
    weights: Floats | None = None
    """W, or None where it is 1 off the diagonal, which needs no p x p array."""
    level: float = 1.0
    """Lambda."""

    @classmethod
    def from_options(
        cls, p: int, weights: ArrayLike | None, penalize_diagonal: bool, symmetric: bool = True
    ) -> "L1":
        checks.flag("penalize_diagonal", penalize_diagonal)
        if weights is None:
            return cls(np.full(p, float(penalize_diagonal)))
        matrix = checks.square("weights", weights, p)
        for i, j in np.argwhere(~(matrix >= 0))[:1]:
            raise ValueError(f"weights must be 0 or more, but entry ({i}, {j}) is {matrix[i, j]}.")
        if penalize_diagonal and not matrix.diagonal().any():
            raise ValueError("penalize_diagonal=True contradicts weights with a zero diagonal.")
        if symmetric:
            matrix = checks.symmetric("weights", matrix, np.minimum(matrix, matrix.T))
        return cls(matrix.diagonal().copy(), np.array(matrix, order="C"))

    def at(self, level: float) -> "L1":
        return replace(self, level=level)

    def bounds(self, rows: Ints, cols: Ints) -> Floats:
        """lambda W at these entries: how large the gradient may be where M is zero."""
        if self.weights is None:
            return self.level * np.where(rows == cols, self.diagonal[rows], 1.0)
        return self._scaled(self.weights[rows, cols])

    def dense_bounds(self, rows: slice = slice(None)) -> Floats:
        """These rows of lambda W."""
        if self.weights is not None:
            return self._scaled(self.weights[rows])
        index = np.arange(len(self.diagonal))[rows]
        block = np.full((len(index), len(self.diagonal)), self.level)
        block[np.arange(len(index)), index] = self.level * self.diagonal[index]
        return block

    def _scaled(self, weights: Floats) -> Floats:
        # An infinite weight forces a zero even at lambda = 0.
        return self.level * weights if self.level else np.where(np.isinf(weights), np.inf, 0.0)


def l1_value(values: Floats, bounds: Floats) -> float:
    """The penalty, in which an infinite bound on a zero counts for nothing."""
    support = values != 0
    return float(np.abs(values[support]) @ bounds[support])


def soft_threshold(values: Floats, bounds: Any) -> Floats:
    """The penalty's proximal map."""
    return values - np.minimum(np.maximum(values, -bounds), bounds)


def kkt_violation(values: Floats, gradient: Floats, bounds: Floats) -> Floats:
    """Entry by entry, the distance from -gradient to the penalty's subdifferential."""
    at_zero = np.maximum(np.abs(gradient) - bounds, 0.0)
    return np.where(values == 0, at_zero, np.abs(gradient + np.copysign(bounds, values)))
