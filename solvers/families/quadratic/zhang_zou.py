"""The ADMM of Zhang and Zou, "Sparse precision matrix estimation via lasso penalized D-trace
loss" (Biometrika 2014), in its form without the eigenvalue constraint."""

import numpy as np

from covlab.solvers._numerics.arrays import Floats
from covlab.solvers._numerics.dense import symmetrise, threshold_step
from covlab.solvers.core.stopping import Stopping

from .equal import Equal


class ZhangZou(Equal):
    """Uses the same splitting as EQUAL, but solves the smooth step in S's full eigenbasis."""

    def prepare(self) -> None:
        values, self.basis = np.linalg.eigh(self.problem.covariance.matrix)
        self.damping = 2 * self.rho / (values[:, None] + values + 2 * self.rho)
        self.smooth = self.M.copy()

    def step(self, thresholds: Floats, stopping: Stopping) -> float:
        """Take a step, and return the larger relative Frobenius change of the two iterates."""
        stopping.iterations += 1
        V, before = self.basis, self.smooth
        self.smooth = symmetrise(V @ (V.T @ self.right_side() @ V * self.damping) @ V.T)
        _, squares, _ = threshold_step(self.smooth, self.M, self.multiplier, thresholds, self.rho)
        change = max(np.sqrt(squares), np.linalg.norm(self.smooth - before))
        return float(change / max(1.0, float(np.linalg.norm(self.M))))
