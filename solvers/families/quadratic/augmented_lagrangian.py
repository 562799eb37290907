"""The augmented Lagrangian method on the dual, with semismooth Newton steps.

These are Algorithms 2 and 3 of Li, Jiang and Sun, "MARS" (JMLR 2023), in the paper's notation,
for max -(|S*(x)|^2 / 2 - <x, e> + <thresholds, |x|>). The dual iterate Y is always some S*(w), and
is held as w: the iterates are the paper's, and no step touches a p x n array.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from covlab.solvers._numerics.arrays import Floats, Mask
from covlab.solvers.core.penalties.l1 import soft_threshold
from covlab.solvers.core.stopping import Stopping

MU, DELTA = 1e-4, 0.5  # Armijo's constant and step factor.
ETA, TAU = 0.1, 0.2  # The Newton system's accuracy is min(ETA, |gradient|^(1 + TAU)).
THETA = 0.5  # An inner problem ends at this gradient, relative to the change in x.
NEWTON_STEPS, EASY = 30, 6  # The step limit of an inner problem, and of one that counts as easy.
FIRST_SIGMA, LARGEST_SIGMA, GROWTH = 10.0, 1e9, 3.0  # The first two are for unit variances.


class Operator(Protocol):
    """Applies S S* on the space of x, and solves the Newton systems."""

    def times(self, x: Floats) -> Floats: ...

    def solve(self, active: Mask, shift: float, target: Floats, accuracy: float) -> Floats:
        """Solve (S S* + shift I) d = target on the active entries; the others of d are zero."""


@dataclass
class AugmentedLagrangian:
    """Holds the state of the semismooth Newton augmented Lagrangian method, and advances it."""

    operator: Operator
    e: Floats
    thresholds: Floats
    x: Floats
    sigma: float
    largest_sigma: float
    newton_steps: int = 0

    def __post_init__(self) -> None:
        self.w = self.x.copy()
        self.SY = self.operator.times(self.w)
        self.gradient = self.SY - self.e

    def step(self, stopping: Stopping) -> None:
        """Take one iteration of Algorithm 2, and leave the loss's gradient at x in `gradient`."""
        for count in range(NEWTON_STEPS + 1):
            x = self._multiplier(self.SY)
            # The gradient of psi is Y - S*(x), which is S*(g).
            g = self.w - x
            Sg = self.operator.times(g)
            norm = np.sqrt(max(float(np.vdot(g, Sg)), 0.0))
            # The paper's criterion (S2), with the gradient mapped by S so that units cancel.
            solved = np.linalg.norm(Sg) <= THETA * np.linalg.norm(x - self.x) / self.sigma
            if solved or count == NEWTON_STEPS or stopping.limit:
                break
            if not self._newton(x, g, Sg, norm):
                solved = True
                break
        stopping.iterations += 1
        self.easy = count <= EASY
        if solved:
            self.x, self.gradient = x, self.SY - Sg - self.e
        # A larger sigma means fewer of these iterations, and harder inner problems.
        self.sigma = min(self.sigma * (GROWTH if solved else 1 / GROWTH), self.largest_sigma)

    def _multiplier(self, SY: Floats) -> Floats:
        """Return sigma Prox(x / sigma - S(Y) + e), the next x if Y solves the inner problem."""
        return soft_threshold(self.x - self.sigma * (SY - self.e), self.sigma * self.thresholds)

    def _newton(self, x: Floats, g: Floats, Sg: Floats, norm: float) -> bool:
        """Take one iteration of Algorithm 3. Return False if rounding prevents any descent."""
        self.newton_steps += 1
        # By Woodbury's identity, V D = -S*(g) gives D = S*(v - g), with (S S* + I / sigma) v = Sg
        # on the active entries. Its residual is sigma S* of this system's residual.
        active = (x != 0) | (self.thresholds == 0)
        accuracy = min(ETA, norm**TAU) * norm / self.sigma
        d = self.operator.solve(active, 1 / self.sigma, Sg, accuracy) - g
        Sd = self.operator.times(d)
        slope, curvature, along = np.vdot(Sg, d), np.vdot(Sd, d), np.vdot(self.SY, d)
        for length in DELTA ** np.arange(30 if slope < 0 else 0):
            trial = self._multiplier(self.SY + length * Sd)
            change = length * along + length**2 * curvature / 2
            change += np.vdot(trial - x, trial + x) / (2 * self.sigma)
            if change <= MU * length * slope:
                self.w += length * d
                self.SY += length * Sd
                return True
        return False
