"""One verdict on unboundedness for every method of a quadratic family."""

from dataclasses import dataclass, replace

from covlab.solvers.core.penalties.l1 import L1
from covlab.solvers.core.stopping import Stopping

from .coordinate_descent import SievedDescent
from .problem import QuadraticProblem


@dataclass
class BoundednessCheck:
    """Asks the tuned solver whether a slow fit has a solution at all, and uses nothing else of it.

    On an unbounded problem a proximal method drifts by a bounded step per iteration, and by
    itself could not tell that from slow convergence in any useful time.
    """

    problem: QuadraticProblem
    penalty: L1
    stopping: Stopping
    patience: int
    """The iterations that a bounded problem usually takes."""
    asked: bool = False

    def check_bounded(self) -> None:
        """Raise NoSolution if the fit is overdue and the problem has no usable solution."""
        stopping = self.stopping
        if self.asked or stopping.paper or stopping.iterations < self.patience:
            return
        self.asked = True
        if self.problem.covariance.singular:
            trial = replace(stopping, tol=1e-4, iterations=0, max_iter=5000)
            SievedDescent(self.problem).solve(self.penalty, trial)
