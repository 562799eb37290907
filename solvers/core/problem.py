"""What every family's problem offers."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.inputs.covariance import Covariance

from .penalties.l1 import L1
from .result import Fit, Solution
from .stopping import Stopping


class Problem(ABC):
    """A family's problem on one data set: `Problem(covariance, *, options)`, which it validates."""

    covariance: Covariance
    symmetric: bool = True
    multitask: bool = False
    """Whether it takes several data sets at once."""
    counts_edges: bool = False
    """Whether its grid holds numbers of pairs, and not lambda."""

    @abstractmethod
    def lambda_max(self) -> float: ...

    def default_grid(self, size: int) -> Floats:
        p, n = self.covariance.p, self.covariance.n
        depth = 0.01 if n is not None and n > 10 * p else 0.1
        return (self.lambda_max() or 1.0) * np.geomspace(1, depth, size)

    @abstractmethod
    def penalty_at(self, tuning: float) -> Any:
        """What a solver is given for this grid value."""

    def ordered(self, grid: Floats) -> list[float]:
        """The grid's distinct values, from the sparsest estimate to the densest."""
        return sorted(set(grid.tolist()), reverse=True)

    def to_solver_form(self, matrix: csr_array) -> csr_array:
        """To and from the solvers' form. They work on rows, so a column problem is transposed."""
        return matrix if self.symmetric else csr_array(matrix.T)

    def postprocess(self, fit: Fit) -> Fit:
        """The estimate that users get for a solution."""
        return fit


class L1Problem(Problem):
    """A problem that also takes SCAD, MCP and the relaxed refit."""

    penalty: L1

    def penalty_at(self, tuning: float) -> L1:
        return self.penalty.at(tuning)

    def penalty_unit(self, tuning: float) -> float:
        """What lambda sum W|M| is divided by in the objective."""
        return 1.0


class Solver(Protocol):
    """`Solver(problem, *, options)`. Each call of `solve` starts where the last one ended."""

    def solve(self, penalty: Any, stopping: Stopping) -> Solution: ...
