"""The solver of both joint graphical lassos: connected components, then Newton steps on each."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from covlab.solvers.core.certificate import Certificate
from covlab.solvers.core.result import NoSolution, Solution
from covlab.solvers.core.stopping import Stopping
from covlab.solvers.families.likelihood.subproblem import UNBOUNDED
from covlab.solvers.numerics import stack
from covlab.solvers.numerics.arrays import Floats, Ints
from covlab.solvers.numerics.cholesky import batches
from covlab.solvers.numerics.threads import thread_pool

from .newton import Model, Point
from .penalty import ClassPenalty
from .problem import ClassesProblem


class JointNewton:
    """The components are those of Danaher, Wang and Witten's Theorems 1 and 2."""

    def __init__(self, problem: ClassesProblem) -> None:
        self.problem = problem
        self.M = np.array([np.diag(1 / task.variances) for task in problem.covariance.tasks])
        self.points: dict[bytes, Point] = {}
        """The last lambda's components by their variables, with their factors and inverses."""

    def solve(self, penalty: ClassPenalty, stopping: Stopping) -> Solution:
        problem, p = self.problem, self.problem.covariance.p
        if penalty.lam == 0 and any(task.singular for task in problem.covariance.tasks):
            raise NoSolution(UNBOUNDED)
        with thread_pool():  # BLAS's own threads only slow down factorisations of this size.
            linked = csr_array(problem.entering_lambdas > penalty.lam)
            members = batches(connected_components(linked, directed=False)[1])
            parts = [_Component(problem, penalty, index, self._start(index)) for index in members]
            unfinished = parts  # The last lambda's estimate may pass, but has that lambda's graph.
            while True:
                stopping.iterations += 1
                for part in unfinished:
                    part.step(stopping.iterations)
                total = Certificate(*np.sum([part.bounds for part in parts], axis=0).tolist())
                if status := stopping.status(total.residual(p)):
                    break
                gaps = np.array([np.subtract(*part.bounds) / len(part.index) for part in parts])
                unfinished = [parts[i] for i in np.flatnonzero(gaps >= gaps.max() / 10)]
        self.M[:], self.points = 0, {part.index.tobytes(): part.model.point for part in parts}
        for part in parts:
            model = part.model  # Its free entries hold all that are not zero.
            rows, cols = part.index[model.rows], part.index[model.cols]
            self.M[:, rows, cols] = self.M[:, cols, rows] = model.values.T
        return Solution(status, stack.joined(self.M), total.primal, total.residual(p))

    def _start(self, index: Ints) -> Point:
        """A principal submatrix of the last estimate is positive definite, but for rounding."""
        same = self.points.get(index.tobytes()) or Point.at(_within(self.M, index).copy())
        return same or Point.diagonal(_within(self.problem.S, index))


class _Component:
    def __init__(
        self, problem: ClassesProblem, penalty: ClassPenalty, index: Ints, start: Point
    ) -> None:
        self.index, self.S = index, _within(problem.S, index)
        self.model = Model(self.S, problem.weights, penalty, start)

    def step(self, number: int) -> None:
        model = self.model
        self.model = model = Model(self.S, model.weights, model.penalty, model.step(number))
        model.check_bounded()
        self.bounds = model.primal, model.dual()


def _within(matrices: Floats, index: Ints) -> Floats:
    if len(index) == matrices.shape[-1]:
        return matrices
    return matrices.take(index, axis=1).take(index, axis=2)
