"""The duality gap, which certifies a fit."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Certificate:
    """Holds a primal and a dual objective, which bracket the optimum.

    `primal` is infinite if M is not positive definite, and `dual` if no dual point was found.
    """

    primal: float
    dual: float

    @property
    def gap(self) -> float:
        return relative_gap(self.primal, self.dual)

    def residual(self, p: int) -> float:
        """Return the larger of the relative gap and the absolute gap over 1 + 4p, at most 1.

        The data's units can inflate the objective, and so shrink the relative gap, but they cannot
        change p.
        """
        return max(self.gap, min(1.0, (self.primal - self.dual) / (1 + 4 * p)))


def relative_gap(primal: float, dual: float) -> float:
    if not np.isfinite(primal - dual):
        return 1.0
    return abs(primal - dual) / (1 + abs(primal) + abs(dual))
