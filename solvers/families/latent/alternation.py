"""The solver of the latent model: Newton steps while they make headway, and then ADMM."""

from covlab.solvers.core.certificate import coupled_size
from covlab.solvers.core.components import SAFETY
from covlab.solvers.core.result import NoSolution, Solution, Status
from covlab.solvers.core.stopping import Stopping
from covlab.solvers.families.joint.newton import Point
from covlab.solvers.families.joint.penalty import ClassPenalty
from covlab.solvers.families.likelihood.subproblem import UNBOUNDED
from covlab.solvers.numerics.dense import sparse
from covlab.solvers.numerics.threads import thread_pool

from .admm import LatentAdmm
from .low_rank import Split
from .problem import LatentProblem

NEWTON_STEPS = 10  # The most for one lambda. Where the two parts are distinct, a few are enough.


class LatentNewton:
    """With the hidden variables' covariance held fixed, what is left is a graphical lasso.

    Its objective lies above the whole one, so a Newton step on it lowers both. Where the two parts
    are hard to tell apart such steps are short, and ADMM takes over.
    """

    def __init__(self, problem: LatentProblem) -> None:
        self.problem = problem
        self.split: Split | None = None

    def solve(self, penalty: ClassPenalty, stopping: Stopping) -> Solution:
        covariance, mu = self.problem.covariance, self.problem.mu
        if penalty.lam == 0 and covariance.singular:
            raise NoSolution(UNBOUNDED)
        with thread_pool():  # BLAS's own threads only slow down factorisations of this size.
            S, last = covariance.matrix, self.split
            split = last.at(penalty) if last else Split(S, mu, penalty, Point.diagonal(S[None]))
            split, residual, status = _by_newton(split, stopping)
            if status is None:
                split, residual, status = _by_admm(split, stopping)
        self.split = split
        details = {"rank": split.loadings.shape[1], "loadings": split.loadings}
        return Solution(status, sparse(split.point.M[0]), split.primal, residual, details)


def _by_newton(split: Split, stopping: Stopping) -> tuple[Split, float, Status | None]:
    """Take Newton steps. The status is None if they should be given up."""
    for _ in range(NEWTON_STEPS):
        stopping.iterations += 1
        model = split.model
        split = Split(split.S, split.mu, model.penalty, model.step(stopping.iterations))
        split.model.check_bounded()
        Y, size = split.dual_guess(), coupled_size(sparse(split.point.M[0]))
        if stopping.status(split.certificate(Y, feasible=False).residual(size)):
            residual = split.certificate(Y).residual(size)
            if status := stopping.status(residual):
                return split, residual, status
        if model.is_stiff:
            break
    return split, 1.0, None


def _by_admm(split: Split, stopping: Stopping) -> tuple[Split, float, Status]:
    admm = LatentAdmm(split)
    while True:
        stopping.iterations += 1
        split = admm.advance()
        split.model.check_bounded()
        residual = split.certificate(admm.Y).residual(coupled_size(sparse(split.point.M[0])))
        if residual <= stopping.tol / SAFETY or stopping.limit:
            return split, residual, stopping.status(residual) or Status.MAX_ITER
