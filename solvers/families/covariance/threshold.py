"""Thresholded covariances: Bickel and Levina (2008); Rothman, Levina and Zhu (2009).

They hold no p x p array, and need not be positive definite.
"""

import numpy as np
from scipy.sparse import csr_array, triu, vstack

from covlab.solvers.core.penalties.l1 import L1, l1_value, soft_threshold
from covlab.solvers.core.problem import Problem
from covlab.solvers.core.result import Solution, Status
from covlab.solvers.core.stopping import Stopping
from covlab.solvers.numerics.arrays import Floats, row_blocks
from covlab.solvers.numerics.dense import sparse


class SoftThreshold:
    """Soft-thresholds S, a block of rows at a time."""

    def __init__(self, problem: Problem) -> None:
        self.covariance = problem.covariance

    def threshold(self, S: Floats, thresholds: Floats) -> tuple[Floats, float]:
        """Return the thresholded entries, and their penalty."""
        C = soft_threshold(S, thresholds)
        return C, l1_value(C, thresholds)

    def solve(self, penalty: L1, stopping: Stopping) -> Solution:
        blocks, objective = [], 0.0
        for rows in row_blocks(self.covariance.p):
            S = self.covariance.block(rows)
            C, charge = self.threshold(S, penalty.dense_thresholds(rows))
            blocks.append(sparse(C))
            objective += np.sum((C - S) ** 2) / 2 + charge
        # Blocks of S agree with their mirror only to rounding.
        whole = vstack(blocks)
        matrix = csr_array(triu(whole) + triu(whole, 1).T)
        return Solution(Status.CONVERGED, matrix, float(objective), 0.0)


class HardThreshold(SoftThreshold):
    """Keeps the entries of S that exceed their threshold, and sets the others to zero."""

    def threshold(self, S: Floats, thresholds: Floats) -> tuple[Floats, float]:
        # At lambda_max itself, rounding must not let the largest entry through.
        kept = np.abs(S) > thresholds * (1 + 1e-14)
        return S * kept, float(np.sum(thresholds[kept] ** 2) / 2)
