"""The graphical lasso as first published: Friedman, Hastie and Tibshirani (Biostatistics 2008)."""

import numpy as np

from covlab.solvers.core.result import NoSolution

from ._lasso_kernels import dual_sweep, precision
from .base import LikelihoodIteration
from .subproblem import Subproblem


class Textbook(LikelihoodIteration):
    """Runs dual block coordinate ascent with no safeguard.

    It starts from S + lambda I, or from the last W unchanged, which can make it fail.
    """

    def start(self, sub: Subproblem) -> None:
        if not self.M.size:
            self.working, self.B, self.schur = sub.S.copy(), np.zeros_like(sub.S), np.ones(sub.p)
        super().start(sub)
        np.fill_diagonal(self.working, sub.diagonal)
        self.change = 1.0

    def step(self, sub: Subproblem) -> float:
        """Take a sweep, and return W's mean absolute change over the mean off-diagonal |S|."""
        tol = max(1e-3 * self.change, 1e-13)
        self.change, total, _ = dual_sweep(
            sub.S, sub.thresholds, self.working, self.B, self.schur, tol, tol, 1.0, 0, sub.p
        )
        if np.isnan(self.change):
            raise NoSolution(
                "the textbook iteration's covariance stopped being positive definite; "
                "the method glasso has safeguards against that"
            )
        self.M = precision(self.B, self.schur, np.empty_like(self.B))
        return float(total / max(np.abs(sub.S).sum() - sub.p, 1e-300))
