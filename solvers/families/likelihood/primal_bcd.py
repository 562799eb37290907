"""Block coordinate descent on the precision matrix, which stays positive definite and descends.

S-GLasso is from Dallakyan and Pourahmadi, "An alternative graphical lasso algorithm for precision
matrices", and DP-GLasso from Mazumder and Hastie, "The graphical lasso: new insights and
alternatives". Each minimises exactly over a row and column, so their sweeps agree in exact
arithmetic. They differ in how a column's problem is posed and started.
"""

from abc import abstractmethod

import numpy as np

from covlab.solvers.numerics import validation
from covlab.solvers.numerics.arrays import short_spans
from covlab.solvers.numerics.cholesky import cholesky
from covlab.solvers.numerics.dense import inverse

from ._box_kernels import box_sweep, neighbours_of
from ._lasso_kernels import lasso_sweep
from .base import LikelihoodIteration
from .problem import LikelihoodProblem
from .subproblem import Subproblem


class PrimalDescent(LikelihoodIteration):
    """The base of the methods that minimise over one row and column of M at a time."""

    patience = 1000

    def start(self, sub: Subproblem) -> None:
        if not self.M.size:
            self.V = np.zeros_like(sub.S)
        super().start(sub)
        self.change = 1.0

    @abstractmethod
    def sweep(self, sub: Subproblem, tol: float) -> None: ...

    def step(self, sub: Subproblem) -> float:
        """Take a sweep, and return the relative change of M in Frobenius norm."""
        before = self.M.copy()
        # The columns' errors, squared, must stay far below the descent that a sweep makes.
        self.sweep(sub, float(np.clip(1e-3 * self.change, 1e-13, 1e-5)))
        sub.check_size(self.M.diagonal())
        self.change = float(np.linalg.norm(self.M - before) / np.linalg.norm(before))
        return self.change

    def box_sweep(self, sub: Subproblem, tol: float, mirror: bool) -> None:
        lists, column = neighbours_of(self.M), 0
        while column < sub.p:
            column = box_sweep(sub.S, sub.thresholds, self.M, lists, self.V, tol, mirror, column)


class DpGlasso(PrimalDescent):
    """DP-GLasso starts each column's box-constrained QP from a working covariance matrix."""

    def sweep(self, sub: Subproblem, tol: float) -> None:
        self.box_sweep(sub, tol, mirror=True)


class SGlasso(PrimalDescent):
    """S-GLasso solves the lasso (9) if `form="primal"`, and its dual (11) if `form="dual"`.

    The dual form needs no working covariance matrix.
    """

    def __init__(
        self, problem: LikelihoodProblem, *, form: str = "dual", trace: bool = False
    ) -> None:
        super().__init__(problem, trace=trace)
        self.form = validation.choice("form", form, ("dual", "primal"))

    def sweep(self, sub: Subproblem, tol: float) -> None:
        if self.form == "dual":
            self.box_sweep(sub, tol, mirror=False)
        else:
            W = inverse(cholesky(self.M)[0])
            for first, last in short_spans(sub.p):
                lasso_sweep(sub.S, sub.thresholds, self.M, W, tol, first, last)
