"""EQUAL: Wang and Jiang, "An efficient ADMM algorithm for high dimensional precision matrix
estimation via penalized quadratic loss" (2020)."""

import numpy as np

from covlab.solvers._numerics.arrays import Floats
from covlab.solvers._numerics.dense import symmetrise, threshold_step
from covlab.solvers.core.stopping import Stopping

from .base import DenseIteration
from .problem import QuadraticProblem


class Resolvent:
    """Solves X S + rho X = rho C, or (X S + S X) / 2 + rho X = rho C, in O(np^2): Theorem 1."""

    def __init__(self, problem: QuadraticProblem, rho: float) -> None:
        self.symmetric = problem.symmetric
        self.U, tau = problem.covariance.spectrum
        self.first = tau / (tau + (2 * rho if self.symmetric else rho))
        total = tau[:, None] + tau
        self.second = np.outer(self.first, self.first) * (total + 4 * rho) / (total + 2 * rho)

    def __call__(self, C: Floats) -> Floats:
        U = self.U
        CU = C @ U
        left = CU * self.first
        if self.symmetric:
            left = 2 * left - U @ (self.second * (U.T @ CU))
        X = left @ U.T
        np.subtract(C, X, out=X)
        return symmetrise(X) if self.symmetric else X


class Equal(DenseIteration):
    """Runs ADMM with a smooth step from the thin SVD. On the symmetric loss it is EQUALs."""

    eta_rule = False

    def __init__(self, problem: QuadraticProblem, *, rho: float | None = None) -> None:
        super().__init__(problem)
        self.rho = self.step_size("rho", rho, 1)
        self.multiplier = np.zeros_like(self.M)
        self.shift = self.Q / self.rho
        self.prepare()

    def prepare(self) -> None:
        self.resolvent = Resolvent(self.problem, self.rho)

    def step(self, thresholds: Floats, stopping: Stopping) -> float:
        """Take a step, and return the mean absolute change in M."""
        stopping.iterations += 1
        smooth = self.resolvent(self.right_side())
        absolute, _, _ = threshold_step(smooth, self.M, self.multiplier, thresholds, self.rho)
        return float(absolute / self.M.size)

    def right_side(self) -> Floats:
        C = self.M - self.multiplier
        C += self.shift
        return C
