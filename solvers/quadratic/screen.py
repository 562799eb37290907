"""The search for KKT violations outside the working set, in O(np) memory.

The gradient at (i, j) is H_ij = Y_i . A_j - Q_ij, or the mean of H_ij and H_ji for a symmetric
problem. So it passes its bound only where some H does, and row i of H depends on Y_i alone.

A scan of a row takes H in float32 by GEMM, and remembers the row's few largest entries and a
ceiling on the rest. Since then no entry has moved by more than |dY_i| max|A_j|, so the row needs
another scan only when that, with the rounding error, could lift the ceiling past lambda. Every
entry that this bound cannot clear is computed in float64.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..arrays import Floats, Ints
from ..penalty import L1
from ..threads import Team
from . import screen_kernels as kernels
from .entries import ByRows
from .problem import QuadraticProblem

SLOTS = 64  # Entries remembered per row.
BLOCK = 256  # Rows per job.
NEWCOMERS = 4  # A row may admit this many entries, and one more for each that it has.
ABSENT = np.empty((0, 0))


@dataclass(frozen=True)
class Outsiders:
    keys: Ints
    """The entries to admit, sorted: a bounded number per row, worst first."""
    worst: float
    """With `squares`, the KKT violation of all entries outside the working set."""
    squares: float


class Screen:
    def __init__(self, problem: QuadraticProblem) -> None:
        self.problem = problem
        p, rank = problem.factor.shape
        scale = float(np.sqrt(problem.covariance.variances.max())) * (1 + 1e-9)
        weights = problem.penalty.weights
        reach = np.ones(p)
        if weights is not None:
            reach /= np.min(weights, axis=1, where=weights > 0, initial=np.inf)
        self.memory = kernels.Memory(
            np.multiply(problem.factor, 1 / scale, out=np.empty((p, rank), np.float32)),
            scale,
            reach,
            np.zeros((p, rank), np.float32),
            np.zeros(p, np.int64),
            np.empty((p, SLOTS), np.int32),
            np.empty((p, SLOTS), np.float32),
            np.full(p, np.inf),
        )
        # How many standard deviations leave SLOTS / 2 of a row's entries outside.
        self.sigmas = -NormalDist().inv_cdf(min(SLOTS / 4 / p, 0.5))
        self.rows_scanned = 0

    def search(
        self, Y: Floats, working: ByRows, penalty: L1, admit: float, thorough: bool, team: Team
    ) -> Outsiders:
        """Find entries above `admit` times their bound: remembered ones, or all if `thorough`."""
        if penalty.discounts is not None and penalty.discounts.exclusive:
            return Outsiders(np.empty(0, np.int64), 0.0, 0.0)
        problem, p = self.problem, len(Y)
        point = kernels.Point(
            problem.factor,
            Y,
            working.indptr,
            working.indices,
            ABSENT if penalty.weights is None else penalty.weights,
            ABSENT if problem.linear is None else problem.linear,
            problem.symmetric,
            penalty.level,
            admit * penalty.level,
        )
        start = working.indptr + NEWCOMERS * np.arange(p + 1)
        found = kernels.Findings(
            start,
            np.zeros(p, np.int64),
            np.empty(start[-1], np.int64),
            np.empty(start[-1]),
            np.zeros(p),
            np.zeros(p),
        )
        stale = kernels.recall(point, self.memory, found, thorough)
        if len(stale):
            self.rows_scanned += len(stale)
            # An even number of equal jobs keeps two threads busy to the end.
            jobs = np.array_split(
                stale, 2 * -(-len(stale) // (2 * BLOCK)) if len(stale) > 32 else 1
            )
            team.map(lambda rows: kernels.scan(point, self.memory, found, rows, self.sigmas), jobs)
        keys = np.sort(kernels.reported_keys(found, problem.symmetric))
        keys = keys[np.diff(keys, prepend=-1) > 0]
        return Outsiders(keys, float(found.worst.max()), float(found.squares.sum()))
