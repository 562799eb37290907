"""The solver of the latent model: the low-rank part in closed form, the sparse one by Newton."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from covlab.solvers.core.result import NoSolution, Solution
from covlab.solvers.core.stopping import Stopping
from covlab.solvers.families.joint.newton import Point
from covlab.solvers.families.joint.penalty import ClassPenalty
from covlab.solvers.families.likelihood.subproblem import UNBOUNDED
from covlab.solvers.numerics.arrays import Floats
from covlab.solvers.numerics.dense import sparse
from covlab.solvers.numerics.threads import thread_pool

from .low_rank import Split
from .problem import LatentProblem

PLAIN_STEPS, REMEMBERED = 4, 6  # The steps before extrapolation starts, and those that it uses.
Step = tuple[Floats, Floats]
"""A sparse part before a Newton step, and after it."""


class LatentNewton:
    """With the hidden variables' covariance held fixed, what is left is a graphical lasso.

    Its objective lies above the whole one, so a Newton step on it lowers both. Where the two parts
    are hard to tell apart such steps are short, and Anderson's method extrapolates them.
    """

    def __init__(self, problem: LatentProblem) -> None:
        self.problem = problem
        self.last: Split | None = None

    def solve(self, penalty: ClassPenalty, stopping: Stopping) -> Solution:
        covariance, mu = self.problem.covariance, self.problem.mu
        if penalty.lam == 0 and covariance.singular:
            raise NoSolution(UNBOUNDED)
        with thread_pool():  # BLAS's own threads only slow down factorisations of this size.
            S, p, history = covariance.matrix, covariance.p, deque[Step](maxlen=REMEMBERED)
            split = (
                self.last.at(penalty)
                if self.last
                else Split(S, mu, penalty, Point.diagonal(S[None]))
            )
            while True:
                stopping.iterations += 1
                point = split.model.step(stopping.iterations)
                if stopping.iterations >= PLAIN_STEPS:
                    history.append((split.point.M[0], point.M[0]))
                ahead = _extrapolated(history, covariance.variances) if len(history) > 1 else None
                trial = ahead and Split(S, mu, penalty, ahead)
                better = trial and trial.primal < split.primal
                split = trial if trial and better else Split(S, mu, penalty, point)
                split.model.check_bounded()
                if stopping.status(split.certificate(feasible=False).residual(p)):
                    residual = split.certificate().residual(p)
                    if status := stopping.status(residual):
                        break
        self.last = split
        details = {"rank": split.loadings.shape[1], "loadings": split.loadings}
        return Solution(status, sparse(split.point.M[0]), split.primal, residual, details)


def _extrapolated(history: Sequence[Step], variances: Floats) -> Point | None:
    """Combine the last iterates so that their steps cancel, and keep the newest one's signs."""
    newest = history[-1][1]
    rows, cols = np.nonzero(np.triu(newest))
    before, after = (np.array([step[k][rows, cols] for step in history]) for k in (0, 1))
    moves = (after - before) * np.sqrt(variances[rows] * variances[cols])
    shares = np.linalg.lstsq((moves[-1] - moves[:-1]).T, moves[-1], rcond=1e-10)[0]
    values = after[-1] - shares @ (after[-1] - after[:-1])
    M = np.zeros_like(newest)
    M[rows, cols] = M[cols, rows] = np.where(values * after[-1] > 0, values, 0)
    return Point.at(M[None])
