"""CLIME: Cai, Liu and Luo, "A constrained l1 minimization approach to sparse precision matrix
estimation" (JASA 2011). Each column is a linear program, solved by HiGHS.

A program holds only a working set of variables with their own constraints. Violated constraints
and entries with a negative reduced cost join it, and each solve starts from the last basis.
"""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.core.penalties.l1 import L1, l1_value
from covlab.solvers.core.result import NoSolution, Solution, Status
from covlab.solvers.core.stopping import Stopping
from covlab.solvers.numerics.arrays import Floats, Ints

from .problem import ClimeProblem

MAX_ADDED = 8  # A round adds at most this many variables, plus half the working set's size.
BASIC, AT_LOWER = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower
# No cost is negative, so a program is never unbounded.
INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible


@dataclass
class _Column:
    """One column's working set, its values there, and its last simplex basis."""

    members: Ints
    values: Floats
    basis: highspy.HighsBasis | None = None

    def admit(self, added: Ints) -> None:
        self.members = np.append(self.members, added)
        self.values = np.append(self.values, np.zeros(len(added)))
        if self.basis is not None:
            self.basis.col_status += [AT_LOWER] * (2 * len(added))
            self.basis.row_status += [BASIC] * len(added)


class Clime:
    """Solves each column's linear program by the simplex method on a growing working set."""

    def __init__(self, problem: ClimeProblem) -> None:
        self.problem = problem
        # HiGHS's tolerances are absolute, so it gets S with a mean variance of 1.
        self.scale = float(problem.covariance.variances.mean())
        self.S = problem.covariance.matrix / self.scale
        self.columns = [_Column(np.array([j]), np.zeros(1)) for j in range(len(self.S))]
        self.highs = highspy.Highs()
        options: dict[str, bool | str | float] = {
            "output_flag": False,
            "presolve": "off",
            "solver": "simplex",
        }
        options |= {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def solve(self, penalty: L1, stopping: Stopping) -> Solution:
        """Solve every column. The iteration count is the most rounds that any column took."""
        all_costs, all_radii = self.problem.program(penalty, slice(None))
        residuals, spent, limit = np.full(len(self.S), np.inf), stopping.iterations, None
        most, objective = spent, 0.0
        for j, (column, costs, radii) in enumerate(
            zip(self.columns, all_costs, all_radii, strict=True)
        ):
            stopping.iterations = spent
            while residuals[j] > stopping.tol and not stopping.limit:
                stopping.iterations += 1
                residuals[j] = self._round(j, costs, radii, stopping.tol)
            limit = limit or (stopping.limit if residuals[j] > stopping.tol else None)
            most = max(most, stopping.iterations)
            objective += l1_value(column.values, costs[column.members]) / self.scale
        stopping.iterations = most
        return Solution(
            limit or Status.CONVERGED, self._matrix(), objective, float(residuals.max())
        )

    def _round(self, j: int, costs: Floats, radii: Floats, tol: float) -> float:
        """Solve column j's program, extend its working set, and return the full residual."""
        column = self.columns[j]
        rows = column.members
        if (duals := self._program(j, rows, rows, costs, radii, column)) is None:
            # These entries cannot meet these constraints. See whether all entries can.
            unrestricted = _Column(rows, column.values)
            if self._program(j, rows, np.arange(len(costs)), costs, radii, unrestricted) is None:
                raise NoSolution(f"{self._failure(j)}; use a larger lambda")
            column.admit(np.setdiff1d(np.flatnonzero(unrestricted.values), rows))
            return np.inf
        error, prices = np.array([column.values, duals]) @ self.S[rows]
        error[j] -= 1
        violations = np.maximum(np.abs(error) - radii, np.abs(prices) - costs)
        primal = l1_value(column.values, costs[rows])
        dual = duals[0] - l1_value(duals, radii[rows])
        residual = max(violations.max(), abs(primal - dual) / (1 + primal + abs(dual)))
        if residual > tol:
            violations[rows] = 0
            worst = np.argsort(-violations)[: MAX_ADDED + len(rows) // 2]
            column.admit(worst[violations[worst] > 0])
        return float(residual)

    def _failure(self, j: int) -> str:
        """Return why the last program, which was column j's, has no solution."""
        label, status = self.problem.covariance.label(j), self.highs.getModelStatus()
        if status in INFEASIBLE:
            return f"the constraints of column {label} are infeasible"
        return f"HiGHS could not solve column {label} ({self.highs.modelStatusToString(status)})"

    def _program(
        self, j: int, rows: Ints, cols: Ints, costs: Floats, radii: Floats, column: _Column
    ) -> Floats | None:
        """Solve the linear program, with each entry split into a positive and a negative part.

        Leaves the values and basis in `column`, and returns the duals, or None if it fails.
        """
        # HiGHS drops small entries, so it gets correlations. `units` rescales the unknowns to suit.
        units = np.sqrt(self.S[j, j] / self.S.diagonal())
        block = self.S[np.ix_(cols, rows)] * np.outer(units[cols], units[rows]) / self.S[j, j]
        costs, radii = costs * units, radii * units
        entries = np.stack([block, -block], axis=1).ravel()
        closed, width, target = np.isinf(costs[cols]), 2 * len(cols), rows == j
        self.highs.passModel(
            *(width, len(rows), len(entries), highspy.MatrixFormat.kColwise.value),
            *(highspy.ObjSense.kMinimize.value, 0.0, np.where(closed, 0, costs[cols]).repeat(2)),
            *(np.zeros(width), np.where(closed, 0, np.inf).repeat(2)),
            *(target - radii[rows], target + radii[rows]),
            np.arange(width, dtype=np.int32) * len(rows),
            np.tile(np.arange(len(rows), dtype=np.int32), width),
            entries,
            np.zeros(width, np.int32),
        )
        if column.basis is not None:
            self.highs.setBasis(column.basis)
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self.highs.getSolution()
        parts = np.maximum(solution.col_value, 0)
        column.values = (parts[::2] - parts[1::2]) * units[cols] / self.S[j, j]
        column.basis = self.highs.getBasis()
        return np.array(solution.row_dual) * units[rows] / self.S[j, j]

    def _matrix(self) -> csr_array:
        values = np.concatenate([column.values for column in self.columns]) / self.scale
        members = np.concatenate([column.members for column in self.columns])
        starts = np.cumsum([0, *(len(column.members) for column in self.columns)])
        matrix = csr_array((values, members, starts), shape=self.S.shape)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix
