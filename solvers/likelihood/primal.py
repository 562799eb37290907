"""Block coordinate descent on the precision matrix, which stays positive definite and descends.

S-GLasso is from Dallakyan and Pourahmadi, "An alternative graphical lasso algorithm for precision
matrices", and DP-GLasso from Mazumder and Hastie, "The graphical lasso: new insights and
alternatives". Each minimises exactly over a row and column, so their sweeps agree in exact
arithmetic. They differ in how a column's problem is posed and started.
"""

from abc import abstractmethod

import numpy as np

from .. import checks
from .box_kernels import box_sweep
from .column_kernels import lasso_sweep
from .iteration import LikelihoodIteration
from .part import Part, cholesky, inverse
from .problem import LikelihoodProblem


class PrimalDescent(LikelihoodIteration):
    def start(self, part: Part) -> None:
        if not self.M.size:
            self.V = np.zeros_like(part.S)
        super().start(part)
        self.change = 1.0

    @abstractmethod
    def sweep(self, part: Part, tol: float) -> None: ...

    def step(self, part: Part) -> float:
        """Returns the relative change in Frobenius norm."""
        before = self.M.copy()
        # The columns' errors, squared, must stay far below the descent that a sweep makes.
        self.sweep(part, float(np.clip(1e-3 * self.change, 1e-13, 1e-5)))
        part.check_size(self.M)
        self.change = float(np.linalg.norm(self.M - before) / np.linalg.norm(before))
        return self.change


class DpGlasso(PrimalDescent):
    """Keeps a working covariance, from whose column each box-constrained QP starts."""

    def sweep(self, part: Part, tol: float) -> None:
        box_sweep(part.S, part.bounds, self.M, self.V, tol, True)


class SGlasso(PrimalDescent):
    """`form="primal"` solves the lasso (9). `"dual"` solves (11), and needs no covariance."""

    def __init__(
        self, problem: LikelihoodProblem, *, form: str = "dual", trace: bool = False
    ) -> None:
        super().__init__(problem, trace=trace)
        self.form = checks.choice("form", form, ("dual", "primal"))

    def sweep(self, part: Part, tol: float) -> None:
        if self.form == "dual":
            box_sweep(part.S, part.bounds, self.M, self.V, tol, False)
        else:
            lasso_sweep(part.S, part.bounds, self.M, inverse(cholesky(self.M)[0]), tol)
