"""The graphical lasso as first published: Friedman, Hastie and Tibshirani (Biostatistics 2008)."""

import numpy as np

from ..result import NoSolution
from .column_kernels import dual_sweep, precision
from .iteration import LikelihoodIteration
from .part import Part


class Textbook(LikelihoodIteration):
    """It starts from S + lambda I, or from the last W as it is, which can make it fail."""

    def start(self, part: Part) -> None:
        if not self.M.size:
            self.working, self.B, self.schur = part.S.copy(), np.zeros_like(part.S), np.ones(part.p)
        super().start(part)
        np.fill_diagonal(self.working, part.diagonal)
        self.change = 1.0

    def step(self, part: Part) -> float:
        """Returns W's mean absolute change, relative to the mean off-diagonal |S|."""
        tol = max(1e-3 * self.change, 1e-13)
        self.change, total, _ = dual_sweep(
            part.S, part.bounds, self.working, self.B, self.schur, tol, tol, 1.0
        )
        if np.isnan(self.change):
            raise NoSolution(
                "the textbook iteration's covariance stopped being positive definite; "
                "the method glasso has safeguards against that"
            )
        self.M = precision(self.B, self.schur)
        return float(total / max(np.abs(part.S).sum() - part.p, 1e-300))
