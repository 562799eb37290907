"""The D-trace problem and its options."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..covariance import Covariance
from ..penalty import L1
from ..quadratic.problem import QuadraticProblem


class DTraceProblem(QuadraticProblem):
    def __init__(
        self,
        covariance: Covariance,
        *,
        weights: ArrayLike | None = None,
        penalize_diagonal: bool = False,
        linear_term: ArrayLike | None = None,
    ) -> None:
        linear = None
        if linear_term is not None:
            linear = checks.square("linear_term", linear_term, covariance.p)
            checks.finite("linear_term", linear)
            # Over symmetric M, tr(QM) sees only the symmetric part of Q.
            linear = np.ascontiguousarray((linear + linear.T) / 2)
        penalty = L1.from_options(covariance.p, weights, penalize_diagonal)
        super().__init__(covariance, penalty, symmetric=True, linear=linear)
