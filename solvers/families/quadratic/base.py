"""The loop of the quadratic methods that update all p^2 entries at every step."""

from abc import ABC, abstractmethod

import numpy as np

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers._numerics.dense import optimality, sparse, symmetrise
from covlab.solvers.core.penalties.l1 import L1
from covlab.solvers.core.result import Solution
from covlab.solvers.core.stopping import Stopping

from .boundedness_check import BoundednessCheck
from .problem import QuadraticProblem


class DenseIteration(ABC):
    interval = 5
    """The number of steps between optimality checks. A check costs about as much as a step."""
    check_bounded_after = 200
    """The number of steps after which `BoundednessCheck` tests whether a solution exists."""
    eta_rule = True
    """Whether the paper stops by the relative KKT residual eta, or else by `step`'s result."""

    def __init__(self, problem: QuadraticProblem) -> None:
        self.problem = problem
        self.Q = np.eye(problem.covariance.p) if problem.linear is None else problem.linear
        free = np.isfinite(problem.penalty.diagonal)
        self.M = np.diag(free * self.Q.diagonal() / problem.covariance.variances)

    @abstractmethod
    def step(self, thresholds: Floats, stopping: Stopping) -> float:
        """Update `M`, which keeps exact zeros, and count the iteration."""

    def step_size(self, name: str, value: float | None, power: int) -> float:
        """Return `value`, or by default the papers' step of 1 converted to the data's units.

        The papers assume standardised data.
        """
        if value is not None:
            return validation.positive(name, value)
        return float(self.problem.covariance.variances.mean() ** power)

    def solve(self, penalty: L1, stopping: Stopping) -> Solution:
        thresholds = penalty.dense_thresholds()
        boundedness = BoundednessCheck(self.problem, penalty, stopping, self.check_bounded_after)
        by_change, change, steps = stopping.paper and not self.eta_rule, np.inf, 0
        while True:
            if stopping.limit or (
                change <= stopping.tol if by_change else steps % self.interval == 0
            ):
                objective, kkt, eta = self.measure(thresholds)
                residual = change if by_change else eta if stopping.paper else max(kkt, eta)
                if status := stopping.status(residual):
                    return Solution(status, sparse(self.M), objective, residual)
            boundedness.check_bounded()
            change = self.step(thresholds, stopping)
            steps += 1

    def lift(self, Y: Floats) -> Floats:
        """Return Y A', symmetrised if the problem is. For Y = M A it is the gradient plus Q."""
        product = Y @ self.problem.factor.T
        return symmetrise(product) if self.problem.symmetric else product

    def measure(self, thresholds: Floats) -> tuple[float, float, float]:
        Y = self.M @ self.problem.factor
        gradient = self.lift(Y)
        gradient -= self.Q
        penalty, kkt, eta = optimality(self.M, gradient, thresholds)
        return float(np.vdot(Y, Y) / 2 - np.vdot(self.Q, self.M) + penalty), kkt, eta
