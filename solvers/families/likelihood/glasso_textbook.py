"""The graphical lasso as first published: Friedman, Hastie and Tibshirani (Biostatistics 2008)."""

import numpy as np

from covlab.solvers.core.result import NoSolution
from covlab.solvers.numerics.arrays import Rows, short_spans

from ._lasso_kernels import dual_sweep
from .base import LikelihoodIteration
from .regressions import precision
from .subproblem import Subproblem


class Textbook(LikelihoodIteration):
    """Runs dual block coordinate ascent with no safeguard.

    It starts from S + lambda I, or from the last W unchanged, which can make it fail.
    """

    def start(self, sub: Subproblem) -> None:
        if not self.M.size:
            self.working, self.B, self.schur = sub.S.copy(), Rows.empty(sub.p), np.ones(sub.p)
        super().start(sub)
        np.fill_diagonal(self.working, sub.diagonal)
        self.change = 1.0

    def step(self, sub: Subproblem) -> float:
        """Take a sweep, and return W's mean absolute change over the mean off-diagonal |S|."""
        tol = max(1e-3 * self.change, 1e-13)
        state = self.working, self.B, self.schur, np.empty(sub.p)
        box, spans = sub.box(sub.S), short_spans(sub.p)
        parts = [dual_sweep(box, *state, tol, tol, 1.0, first, last) for first, last in spans]
        self.change, total = np.max([part[3] for part in parts]), sum(part[4] for part in parts)
        if np.isnan(self.change):
            raise NoSolution(
                "the textbook iteration's covariance stopped being positive definite; "
                "the method glasso has safeguards against that"
            )
        self.B = Rows.stacked(parts)
        self.M = precision(self.B, self.schur).dense()
        return float(total / max(np.abs(sub.S).sum() - sub.p, 1e-300))
