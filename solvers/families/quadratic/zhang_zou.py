"""The ADMM of Zhang and Zou, "Sparse precision matrix estimation via lasso penalized D-trace
loss" (Biometrika 2014), in its form without the eigenvalue constraint."""

import numpy as np

from covlab.solvers.core.stopping import Stopping
from covlab.solvers.numerics.dense import symmetrise, threshold_step

from .base import DenseIteration
from .problem import QuadraticProblem


class ZhangZou(DenseIteration):
    """Uses the same splitting as EQUAL, but solves the smooth step in S's full eigenbasis."""

    eta_rule = False

    def __init__(self, problem: QuadraticProblem, *, rho: float | None = None) -> None:
        super().__init__(problem)
        self.rho = self.step_size("rho", rho, 1)
        self.multiplier = np.zeros_like(self.M)
        values, self.basis = np.linalg.eigh(self.problem.covariance.matrix)
        self.damping = 2 * self.rho / (values[:, None] + values + 2 * self.rho)
        self.smooth = self.M.copy()

    def step(self, stopping: Stopping) -> float:
        """Take a step, and return the larger relative Frobenius change of the two iterates."""
        stopping.iterations += 1
        V, before = self.basis, self.smooth
        right_side = self.M - self.multiplier + self.Q / self.rho
        self.smooth = symmetrise(V @ (V.T @ right_side @ V * self.damping) @ V.T)
        _, squares, _ = threshold_step(
            self.smooth, self.M, self.multiplier, self.thresholds, self.rho
        )
        change = max(np.sqrt(squares), np.linalg.norm(self.smooth - before))
        return float(change / max(1.0, float(np.linalg.norm(self.M))))
