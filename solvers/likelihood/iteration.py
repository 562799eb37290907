"""The loop of the likelihood methods that work on the whole matrix."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import eigvalsh

from .. import checks
from ..arrays import Floats
from ..dense import sparse
from ..penalty import L1
from ..result import Solution
from ..stopping import Stopping
from .part import Certificate, Part, cholesky
from .problem import LikelihoodProblem


class LikelihoodIteration(ABC):
    interval = 1
    """Steps between certificates."""

    def __init__(self, problem: LikelihoodProblem, *, trace: bool = False) -> None:
        self.problem, self.trace = problem, checks.flag("trace", trace)
        self.M: Floats = np.empty((0, 0))
        """The estimate, on the correlation scale."""

    def start(self, part: Part) -> None:
        """Get ready for a new penalty."""
        if not self.M.size or self.M[np.isinf(part.bounds)].any():
            self.M = np.diag(1 / part.diagonal)

    @abstractmethod
    def step(self, part: Part) -> float:
        """Update `M`, and return the figure by which the method's paper stops."""

    def solve(self, penalty: L1, stopping: Stopping) -> Solution:
        part = Part(self.problem, penalty, np.arange(self.problem.covariance.p))
        self.start(part)
        traces: dict[str, list[float]] = {"objective_trace": [], "min_eigenvalue_trace": []}
        change, steps = np.inf, 0
        while True:
            if self.trace:
                traces["objective_trace"].append(part.objective(self.M, cholesky(self.M)[1]))
                smallest = eigvalsh(part.rescale(self.M.copy()), subset_by_index=(0, 0))[0]
                traces["min_eigenvalue_trace"].append(float(smallest))
            due = change <= stopping.tol if stopping.paper else steps % self.interval == 0
            # The last lambda's estimate can pass the gap untouched, but it has that lambda's graph.
            if (due and steps) or stopping.limit:
                certificate = self.certify(part)
                residual = change if stopping.paper else certificate.residual(part.p)
                if status := stopping.verdict(residual):
                    matrix = sparse(part.rescale(self.M.copy()))
                    details = traces if self.trace else {}
                    return Solution(status, matrix, certificate.primal, residual, details)
            change = self.step(part)
            stopping.iterations += 1
            steps += 1

    def certify(self, part: Part) -> Certificate:
        return part.certify(self.M)
