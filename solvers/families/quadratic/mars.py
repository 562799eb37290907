"""MARS: adaptive sieving, with an augmented Lagrangian method on each working set."""

from dataclasses import dataclass

import numpy as np

from covlab.solvers.core.penalties.l1 import L1, kkt_violation, soft_threshold
from covlab.solvers.core.result import Solution
from covlab.solvers.core.stopping import Stopping
from covlab.solvers.numerics.arrays import Floats

from .augmented_lagrangian import FIRST_SIGMA, LARGEST_SIGMA, AugmentedLagrangian
from .boundedness_check import BoundednessCheck
from .working_set.entries import Entries
from .working_set.reduced import Reduced
from .working_set.sieve import Optimality, Sieve

STEPS = 5  # The most steps on one working set before the other entries are scanned again.


@dataclass
class _Operator:
    """Applies S S* in the paper's variable x, which holds each off-diagonal entry doubled."""

    reduced: Reduced
    multiplicity: Floats
    e: Floats
    thresholds: Floats

    def times(self, x: Floats) -> Floats:
        return self.reduced.times(x / self.multiplicity) / self.multiplicity

    def dot(self, x: Floats, y: Floats) -> float:
        return float(np.vdot(x, y))

    def pair(self, x: Floats, image: Floats) -> float:
        return self.dot(x, image)

    def norm(self, image: Floats) -> float:
        return float(np.linalg.norm(image))

    def prox(self, x: Floats, image: Floats, sigma: float) -> Floats:
        return soft_threshold(x - sigma * (image - self.e), sigma * self.thresholds)

    def solve(self, x: Floats, shift: float, image: Floats, accuracy: float) -> Floats:
        index = np.flatnonzero((x != 0) | (self.thresholds == 0))
        multiplicity, solution = self.multiplicity[index], np.zeros(len(image))
        solution[index] = multiplicity * self.reduced.solve(
            index, shift * multiplicity**2, multiplicity * image[index], accuracy
        )
        return solution


class Mars(Sieve):
    """Solves each working set by the semismooth Newton augmented Lagrangian method."""

    def solve(self, penalty: L1, stopping: Stopping) -> Solution:
        self.unit = 1 / self.problem.covariance.variances.mean()
        self.sigma = FIRST_SIGMA * self.unit
        self.boundedness = BoundednessCheck(self.problem, penalty, stopping, after=12)
        return super().solve(penalty, stopping)

    def solve_reduced(
        self, entries: Entries, optimality: Optimality, penalty: L1, stopping: Stopping
    ) -> Floats:
        self.boundedness.check_bounded()
        multiplicity, thresholds = (
            entries.multiplicity,
            penalty.thresholds(entries.rows, entries.cols),
        )
        reduced = Reduced(self.problem, entries, thresholds, np.zeros(entries.p, bool))
        linear = self.problem.linear_at(entries.rows, entries.cols)
        method = AugmentedLagrangian(
            _Operator(reduced, multiplicity, linear, thresholds),
            entries.values * multiplicity,
            self.sigma,
            LARGEST_SIGMA * self.unit,
        )
        for _ in range(STEPS):
            method.step(stopping)
            values, gradient = method.x / multiplicity, method.Sx - linear
            step = values - soft_threshold(values - gradient, thresholds)
            residual = np.sqrt(multiplicity @ step**2) / optimality.scale
            if not stopping.paper:
                residual = max(residual, kkt_violation(values, gradient, thresholds).max())
            # A working set is not worth solving exactly while large violations remain outside it.
            if (
                residual <= max(stopping.tol / np.sqrt(2), 0.02 * optimality.residual)
                or stopping.limit
            ):
                break
            if not method.easy:
                break
        # The next working set will need a few steps of its own before a large sigma suits it.
        self.sigma = min(method.sigma, 100 * max(self.unit, np.abs(values).max()))
        return values
