"""The column-wise problems and their options. Solvers see them transposed, a column to a row."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .. import checks
from ..arrays import Floats
from ..covariance import Covariance
from ..penalty import L1
from ..problem import L1Problem
from ..quadratic.problem import QuadraticProblem, singular_edge
from ..result import Fit


def _penalty(p: int, weights: ArrayLike | None, penalize_diagonal: bool) -> L1:
    penalty = L1.from_options(p, weights, penalize_diagonal, symmetric=False)
    if penalty.weights is None:
        return penalty
    return replace(penalty, weights=np.ascontiguousarray(penalty.weights.T))


def _symmetrized(fit: Fit) -> Fit:
    """Of M_ij and M_ji keep the smaller in size, and on a tie the one above the diagonal."""
    if fit.matrix is None:
        return fit
    entries = fit.matrix.tocoo()
    rows, cols, values = entries.row, entries.col, entries.data
    mirror = np.abs(fit.matrix[cols, rows]) if len(values) else values
    kept = np.where(rows <= cols, np.abs(values) <= mirror, np.abs(values) < mirror)
    half = csr_array(
        (values[kept] / (1 + (rows == cols)[kept]), (rows[kept], cols[kept])), entries.shape
    )
    return replace(fit, matrix=csr_array(half + half.T))


class ColumnProblem(QuadraticProblem):
    """min tr(M'SM)/2 - tr(M) + lambda sum W|M|."""

    def __init__(
        self,
        covariance: Covariance,
        *,
        weights: ArrayLike | None = None,
        penalize_diagonal: bool = False,
        symmetrize: bool = True,
    ) -> None:
        super().__init__(covariance, _penalty(covariance.p, weights, penalize_diagonal), False)
        self.symmetrize = checks.flag("symmetrize", symmetrize)

    def present(self, fit: Fit) -> Fit:
        return _symmetrized(fit) if self.symmetrize else fit


class ClimeProblem(L1Problem):
    """min sum W|M| with |SM - I| <= lambda. Here W is 1 on the diagonal too."""

    symmetric = False

    def __init__(
        self, covariance: Covariance, *, weights: ArrayLike | None = None, symmetrize: bool = True
    ) -> None:
        self.covariance = covariance
        self.penalty = _penalty(covariance.p, weights, weights is None)
        self.symmetrize = checks.flag("symmetrize", symmetrize)

    def present(self, fit: Fit) -> Fit:
        return _symmetrized(fit) if self.symmetrize else fit

    def penalty_unit(self, tuning: float) -> float:
        return tuning or 1.0

    def program(self, penalty: L1, rows: slice) -> tuple[Floats, Floats]:
        """For these columns, the cost of each entry and the radius of each constraint."""
        costs = penalty.at(1.0).dense_bounds(rows)
        if penalty.discounts is not None and penalty.discounts.exclusive:
            # The refit solves the support's own equations, and drops the others.
            return costs, costs.copy()
        return costs, np.full(costs.shape, penalty.level)

    def lambda_max(self) -> float:
        """Where the diagonal matrix (1 - lambda) / S_ii stops being feasible."""
        slopes = np.abs(self.covariance.matrix) / self.covariance.variances
        np.fill_diagonal(slopes, 0)
        return float(slopes.max() / (1 + slopes.max()))

    def default_grid(self, size: int) -> Floats:
        return (self.lambda_max() or 1.0) * np.geomspace(1, self._depth(), size)

    def _depth(self) -> float:
        p, n = self.covariance.p, self.covariance.n
        if n is None or n > p:
            return 0.05
        # The constraints hold the diagonal at 1 - lambda, which shrinks the edge likewise.
        edge = 1.25 * singular_edge(p, n - 1, False)
        return float(np.clip(edge / (1 + edge) / (self.lambda_max() or 1.0), 0.05, 0.9))
