"""ADMM on the D-trace dual: Algorithms 5 and 6 of Li, Jiang and Sun, "MARS" (JMLR 2023)."""

from abc import abstractmethod

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from covlab.solvers._numerics.arrays import Floats
from covlab.solvers._numerics.jit import kernel
from covlab.solvers.core.stopping import Stopping

from .base import DenseIteration
from .equal import Resolvent
from .problem import QuadraticProblem

PI = 1.618  # The multiplier's step length, just below the golden ratio.


@kernel
def _advance(
    lifted: Floats, Q: Floats, thresholds: Floats, sigma: float, omega: Floats, M: Floats, C: Floats
) -> None:
    """Update Z, Omega and C in place. M takes a unit step, which leaves exact zeros."""
    for i in range(len(M)):
        for j in range(len(M)):
            value = omega[i, j] / sigma - lifted[i, j] + Q[i, j]
            z = min(max(value, -thresholds[i, j]), thresholds[i, j])
            M[i, j] = sigma * (value - z)
            omega[i, j] += PI * (M[i, j] - omega[i, j])
            C[i, j] = omega[i, j] / sigma + Q[i, j] - z


class DualAdmm(DenseIteration):
    """The base of the dual ADMMs, which differ in how they solve the smooth step."""

    def __init__(self, problem: QuadraticProblem, *, sigma: float | None = None) -> None:
        super().__init__(problem)
        self.sigma = self.step_size("sigma", sigma, -1)
        self.omega = self.M.copy()
        self.Y = self.M @ problem.factor
        self.C = self.omega / self.sigma + self.lift(self.Y)

    @abstractmethod
    def smooth_step(self) -> Floats:
        """Minimise over the dual variable for the current C, and return its image under S."""

    def step(self, thresholds: Floats, stopping: Stopping) -> float:
        stopping.iterations += 1
        _advance(self.smooth_step(), self.Q, thresholds, self.sigma, self.omega, self.M, self.C)
        return np.inf


class InexactAdmm(DualAdmm):
    """Runs ADMM on the dual, and solves the smooth step by conjugate gradients."""

    def smooth_step(self) -> Floats:
        """Solve equation (32) by conjugate gradients. Its operator costs O(n^2 p)."""
        A, gram = self.problem.factor, self.problem.gram

        def times(flat: Floats) -> Floats:
            Y = flat.reshape(A.shape)
            return (Y + self.sigma / 2 * (Y @ gram + A @ (Y.T @ A))).ravel()

        # An error in proportion to the step shrinks as fast as the iterates converge.
        residual = (self.sigma * (self.C @ A)).ravel() - times(self.Y.ravel())
        step, _ = cg(LinearOperator((A.size, A.size), times, dtype=float), residual, rtol=0.01)
        self.Y += step.reshape(A.shape)
        return self.lift(self.Y)


class ExactAdmm(DualAdmm):
    """Runs ADMM on the dual, and solves the smooth step in closed form."""

    def __init__(self, problem: QuadraticProblem, *, sigma: float | None = None) -> None:
        super().__init__(problem, sigma=sigma)
        self.resolvent = Resolvent(problem, 1 / self.sigma)

    def smooth_step(self) -> Floats:
        """Formula (36) gives V / sigma, and equation (35) gives T(V) from that."""
        scaled = self.resolvent(self.C)
        return np.subtract(self.C, scaled, out=scaled)
