"""The graphical lasso by ADMM (Boyd and others, 2011), as the EQUAL paper states it."""

import numpy as np

from ..arrays import Floats
from ..dense import symmetrise, threshold_step
from .iteration import LikelihoodIteration
from .part import Part

BALANCING = 500  # Steps during which rho may change. Convergence needs it fixed in the end.


def logdet_prox(matrix: Floats, step: float) -> Floats:
    """The minimiser of |X - matrix|^2 / 2 - step logdet X."""
    values, vectors = np.linalg.eigh(matrix)
    vectors *= np.sqrt(positive_root(values, step))
    return vectors @ vectors.T


def positive_root(values: Floats, step: float) -> Floats:
    """The positive x with x - step / x = value, without cancellation."""
    larger = (np.sqrt(values**2 + 4 * step) + np.abs(values)) / 2
    return np.where(values > 0, larger, step / larger)


class LikelihoodAdmm(LikelihoodIteration):
    interval = 3

    def start(self, part: Part) -> None:
        if not self.M.size:
            self.rho, self.multiplier = 1.0, np.zeros_like(part.S)
        super().start(part)
        self.steps = 0

    def step(self, part: Part) -> float:
        """Returns the mean absolute change."""
        smooth = symmetrise(logdet_prox(self.M - self.multiplier - part.S / self.rho, 1 / self.rho))
        absolute, moved, apart = threshold_step(
            smooth, self.M, self.multiplier, part.bounds, self.rho
        )
        # Keep the relative primal and dual residuals within a factor of three of each other.
        primal = apart * np.vdot(self.multiplier, self.multiplier)
        dual = moved * np.vdot(smooth, smooth)
        self.steps += 1
        if self.steps <= BALANCING and max(primal, dual) > 9 * min(primal, dual):
            factor = 1.5 if primal > dual else 1 / 1.5
            self.rho = max(self.rho * factor, 1e-30)
            self.multiplier /= factor
        return float(absolute / self.M.size)
