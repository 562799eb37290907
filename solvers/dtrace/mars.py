"""MARS: adaptive sieving, with an augmented Lagrangian method on each working set."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from ..penalty import L1, kkt_violation, soft_threshold
from ..quadratic.entries import Entries
from ..quadratic.reduced import Reduced
from ..quadratic.referee import Referee
from ..quadratic.sieve import Check, Sieve
from ..result import Solution
from ..stopping import Stopping
from .augmented_lagrangian import FIRST_SIGMA, LARGEST_SIGMA, AugmentedLagrangian

STEPS = 5  # On one working set, before the sieve looks outside again.


@dataclass
class _Operator:
    """S S* in the paper's variable x, which holds each off-diagonal entry doubled."""

    reduced: Reduced
    copies: Floats

    def times(self, x: Floats) -> Floats:
        return self.reduced.times(x / self.copies) / self.copies

    def solve(self, active: Mask, shift: float, target: Floats, accuracy: float) -> Floats:
        index = np.flatnonzero(active)
        copies, solution = self.copies[index], np.zeros(len(target))
        solution[index] = copies * self.reduced.solve(
            index, shift * copies**2, copies * target[index], accuracy
        )
        return solution


class Mars(Sieve):
    def solve(self, penalty: L1, stopping: Stopping) -> Solution:
        self.unit = 1 / self.problem.covariance.variances.mean()
        self.sigma = FIRST_SIGMA * self.unit
        self.referee = Referee(self.problem, penalty, stopping, patience=12)
        return super().solve(penalty, stopping)

    def solve_reduced(
        self, entries: Entries, check: Check, penalty: L1, stopping: Stopping
    ) -> Floats:
        self.referee.watch()
        copies, bounds = entries.copies, penalty.bounds(entries.rows, entries.cols)
        reduced = Reduced(self.problem, entries, bounds, np.zeros(entries.p, bool))
        method = AugmentedLagrangian(
            _Operator(reduced, copies),
            self.problem.linear_at(entries.rows, entries.cols),
            bounds,
            entries.values * copies,
            self.sigma,
            LARGEST_SIGMA * self.unit,
        )
        for _ in range(STEPS):
            method.step(stopping)
            values = method.x / copies
            step = values - soft_threshold(values - method.gradient, bounds)
            residual = np.sqrt(copies @ step**2) / check.scale
            if not stopping.paper:
                residual = max(residual, kkt_violation(values, method.gradient, bounds).max())
            # While much is violated outside, this working set is not worth solving exactly.
            if residual <= max(stopping.tol / np.sqrt(2), 0.02 * check.residual) or stopping.limit:
                break
            if not method.easy:
                break
        # The next working set will need a few steps of its own before a large sigma suits it.
        self.sigma = min(method.sigma, 100 * max(self.unit, np.abs(values).max()))
        return values
