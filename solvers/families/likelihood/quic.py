"""QUIC: Hsieh, Sustik, Dhillon and Ravikumar, "Quadratic approximation for sparse inverse
covariance estimation" (JMLR 2014)."""

import numpy as np

from covlab.solvers.core.certificate import Certificate
from covlab.solvers.core.penalties.l1 import kkt_violation

from .base import LikelihoodIteration
from .newton import Newton
from .subproblem import Subproblem


class Quic(LikelihoodIteration):
    """Takes proximal Newton steps on the whole matrix, with an Armijo line search."""

    patience = 100

    def start(self, sub: Subproblem) -> None:
        super().start(sub)
        self.newton = Newton(sub, self.M)

    def step(self, sub: Subproblem) -> float:
        """Take a step, and return the minimum-norm subgradient's l1 norm relative to M's."""
        self.newton.step()
        self.M = self.newton.M
        subgradient = kkt_violation(self.M, sub.S - self.newton.W, sub.thresholds)
        return float(subgradient.sum() / np.abs(self.M).sum())

    def certify(self, sub: Subproblem) -> Certificate:
        return self.newton.certify()
