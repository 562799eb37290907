"""The latent model by alternating directions, as in Ma, Xue and Zou (2013), with extrapolation.

The precision R is a separate variable, and a multiplier enforces R = A - L. A step costs two
eigendecompositions, but unlike a Newton step it moves A and L together, and it gives a dual point.
"""

import numpy as np
from scipy.linalg import eigh

from covlab.solvers.families.joint.newton import Point
from covlab.solvers.families.likelihood.admm import logdet_prox
from covlab.solvers.numerics import memory
from covlab.solvers.numerics.anderson import Anderson
from covlab.solvers.numerics.arrays import Floats
from covlab.solvers.numerics.dense import symmetrise

from .low_rank import Split

INTERVAL = 5  # The steps in a round, which counts as one iteration and ends with a certificate.
BALANCING = 3000  # After this many steps rho stays fixed, to ensure convergence.
RELAXATION = 1.3
ARRAYS = 75  # The number of p x p arrays that the method holds, mostly for the extrapolation.
# Where a variance is far above mu, L absorbs it, and the entries of A and L are about 1 / mu. So
# a variable's unit is its variance, but at most this multiple of mu.
LARGEST_UNIT = 10.0


class LatentAdmm:
    """Runs ADMM with Anderson extrapolation on the latent model, starting from a `Split`."""

    def __init__(self, start: Split) -> None:
        self.start, S, levels = start, start.S, start.model.penalty.levels
        memory.require("latent, where its two parts are hard to tell apart,", len(S), ARRAYS)
        variances = np.minimum(S.diagonal(), LARGEST_UNIT * start.mu)
        self.units = np.sqrt(np.outer(variances, variances))
        self.S, self.prices = S / self.units, np.diag(start.mu / variances)
        self.thresholds = np.where(np.eye(len(S)), levels[1, 0], levels[0, 0]) / self.units
        self.rho, self.steps, self.anderson = 1.0, 0, Anderson(3 * S.size)
        self.Y = start.shrunk(start.dual_guess())
        """The dual variable, which gives the dual point S + Y."""
        A, L = start.point.M[0], start.loadings @ start.loadings.T
        self.state = np.array([A * self.units, L * self.units, self.Y / self.units])

    def advance(self) -> Split:
        """Take a round of steps, and return the sparse part with the best low-rank part for it."""
        for _ in range(INTERVAL):
            before = self.state
            after, primal, dual = self._step(*before)
            self.steps += 1
            is_balanced = max(primal, dual) <= 3 * min(primal, dual)
            if self.steps % 10 == 0 and self.steps < BALANCING and not is_balanced:
                factor = 2.0 if primal > dual else 0.5
                self.rho *= factor
                self.anderson.forget()
                self.state = after / np.array([1, 1, factor])[:, None, None]
            else:
                self.state = self.anderson.next(before.ravel(), after.ravel()).reshape(after.shape)
        A, shift = after[0], 1e-8
        while (point := Point.at((A / self.units)[None])) is None:
            A, shift = A + shift * np.eye(len(A)), 4 * shift
        return Split(self.start.S, self.start.mu, self.start.model.penalty, point)

    def _step(self, A: Floats, L: Floats, U: Floats) -> tuple[Floats, float, float]:
        """Return the next A, L and scaled multiplier, and the primal and dual residuals.

        The residuals are the relative ones times a common factor, so only their ratio has meaning.
        """
        last, rho = A - L, self.rho
        R = logdet_prox(last - U - self.S / rho, 1 / rho)
        target = symmetrise(RELAXATION * R + (1 - RELAXATION) * last + U)
        A = symmetrise(target + L)
        shrinkage = np.clip(A, -self.thresholds / rho, self.thresholds / rho)
        A, self.Y = A - shrinkage, rho * shrinkage * self.units
        values, vectors = eigh(A - target - self.prices / rho, subset_by_value=(0, np.inf))
        L = (vectors * values) @ vectors.T
        U, norm = target - A + L, np.linalg.norm
        primal, dual = norm(R - A + L) * norm(U), norm(A - L - last) * norm(R)
        return np.array([A, L, U]), float(primal), float(dual)
