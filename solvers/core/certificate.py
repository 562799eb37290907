"""The duality gap, which certifies a fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from covlab.solvers.numerics.arrays import Floats, Ints

GROUP = 64  # Within one component, so many variables always share their allowance of the gap.


@dataclass(frozen=True)
class Certificate:
    """Holds a primal and a dual objective, which bracket the optimum.

    `primal` is infinite if M is not positive definite, and `dual` if no dual point was found.
    """

    primal: float
    dual: float
    worst_component: float = 0.0
    """The largest residual that a connected component has by itself.

    The whole problem's allowance grows with p, so many easy variables could hide a few unsolved.
    """

    @classmethod
    def of_variables(cls, primal: Floats, dual: Floats, labels: Ints) -> "Certificate":
        """Add up the variables' terms of both objectives. `labels` numbers their components."""
        totals = float(primal.sum()), float(dual.sum())
        if not np.isfinite(totals).all():
            return cls(*totals, 1.0)
        sums = np.bincount(labels, primal), np.bincount(labels, dual)
        return cls(*totals, float(_residual(*sums, np.bincount(labels)).max()))

    @classmethod
    def total(cls, parts: Iterable["Certificate"]) -> "Certificate":
        """Add up the certificates of problems that share no variable."""
        primal, dual, worst = np.array([(c.primal, c.dual, c.worst_component) for c in parts]).T
        return cls(float(primal.sum()), float(dual.sum()), float(worst.max()))

    def as_component(self, p: int) -> "Certificate":
        """Return this certificate of p connected variables, to be one part of a `total`."""
        return Certificate(self.primal, self.dual, self.residual(p))

    @property
    def gap(self) -> float:
        return relative_gap(self.primal, self.dual)

    def residual(self, p: int) -> float:
        """Return the figure that is compared with `tol`. It is at most 1."""
        if not np.isfinite(self.primal - self.dual):
            return 1.0
        return max(float(_residual(self.primal, self.dual, p)), self.worst_component)


NO_BOUNDS = Certificate(np.inf, -np.inf, 1.0)


def relative_gap(primal: float, dual: float) -> float:
    if not np.isfinite(primal - dual):
        return 1.0
    return abs(primal - dual) / (1 + abs(primal) + abs(dual))


def gap_unit(objective: float, p: int) -> float:
    """Return about the gap at which p variables with this objective have a residual of 1."""
    return min(1 + 2 * abs(objective), 1 + 4 * p)


def coupled_size(matrix: csr_array) -> int:
    """Return the p for the residual of a problem that does not split into components.

    It is the size of the estimate's largest component, so unrelated variables allow no larger gap.
    """
    largest = np.bincount(connected_components(matrix, directed=False)[1]).max()
    return int(min(max(largest, GROUP), matrix.shape[0]))


def _residual(primal: Any, dual: Any, p: Any) -> Any:
    """Return the larger of the relative gap and the absolute gap over 1 + 4p, at most 1.

    The data's units can inflate the objective, and so shrink the relative gap, but they cannot
    change p.
    """
    gap = primal - dual
    return np.maximum(abs(gap) / (1 + abs(primal) + abs(dual)), np.minimum(1, gap / (1 + 4 * p)))
