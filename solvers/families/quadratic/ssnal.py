"""SSNAL: Algorithm 4 of Li, Jiang and Sun, "MARS" (JMLR 2023). It is MARS without the sieve."""

import numpy as np

from covlab.solvers._numerics.arrays import Floats, Mask
from covlab.solvers._numerics.dense import sparse
from covlab.solvers.core.penalties.l1 import L1
from covlab.solvers.core.result import Solution
from covlab.solvers.core.stopping import Stopping

from .augmented_lagrangian import FIRST_SIGMA, LARGEST_SIGMA, AugmentedLagrangian
from .base import DenseIteration
from .working_set.entries import Entries
from .working_set.reduced import Reduced


class _Operator:
    """Applies S S* to symmetric matrices. Its arguments and the Newton systems are sparse."""

    def __init__(self, solver: DenseIteration) -> None:
        self.lift, self.problem = solver.lift, solver.problem

    def times(self, x: Floats) -> Floats:
        return self.lift(sparse(x) @ self.problem.factor)

    def solve(self, active: Mask, shift: float, target: Floats, accuracy: float) -> Floats:
        rows, cols = np.nonzero(active)
        rows, cols = rows[rows <= cols], cols[rows <= cols]
        entries = Entries(len(target), True, rows, cols, np.zeros(len(rows)))
        reduced = Reduced(self.problem, entries, entries.values, np.zeros(entries.p, bool))
        solution = np.zeros_like(target)
        solution[rows, cols] = solution[cols, rows] = reduced.solve(
            reduced.index,
            shift * entries.multiplicity,
            entries.multiplicity * target[rows, cols],
            accuracy,
        )
        return solution


class Ssnal(DenseIteration):
    """Runs the semismooth Newton augmented Lagrangian method on all p^2 entries."""

    interval = 1
    check_bounded_after = 12

    def solve(self, penalty: L1, stopping: Stopping) -> Solution:
        unit = self.step_size("sigma", None, -1)
        self.method = AugmentedLagrangian(
            _Operator(self),
            self.Q,
            penalty.dense_thresholds(),
            self.M,
            FIRST_SIGMA * unit,
            LARGEST_SIGMA * unit,
        )
        return super().solve(penalty, stopping)

    def step(self, thresholds: Floats, stopping: Stopping) -> float:
        self.method.step(stopping)
        self.M = self.method.x
        return np.inf
