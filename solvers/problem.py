"""What every family's problem offers."""

from abc import ABC, abstractmethod
from typing import Any

from scipy.sparse import csr_array

from .arrays import Floats
from .covariance import Covariance
from .penalty import L1
from .result import Fit


class Problem(ABC):
    """A family's problem on one data set: `Problem(covariance, *, options)`, which it validates."""

    covariance: Covariance
    symmetric: bool = True

    @abstractmethod
    def lambda_max(self) -> float: ...

    @abstractmethod
    def default_grid(self, size: int) -> Floats: ...

    @abstractmethod
    def penalty_at(self, tuning: float) -> Any:
        """What a solver is given for this grid value."""

    def ordered(self, grid: Floats) -> list[float]:
        """The grid's distinct values, from the sparsest estimate to the densest."""
        return sorted(set(grid.tolist()), reverse=True)

    def oriented(self, matrix: csr_array) -> csr_array:
        """To and from the solvers' form. They work on rows, so a column problem is transposed."""
        return matrix if self.symmetric else csr_array(matrix.T)

    def present(self, fit: Fit) -> Fit:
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
