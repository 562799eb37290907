"""Metrics that serve one study, which names them by `_target_`."""

import numpy as np

from covlab.solvers import Covariance
from covlab.solvers.numerics.arrays import Floats


def diagonal_eta(estimate: Floats, truth: Floats | None, covariance: Covariance) -> float:
    """The diagonal's part in the likelihood's relative KKT residual, were it not penalised."""
    gradient = covariance.matrix - np.linalg.inv(estimate)
    scale = 1 + np.linalg.norm(gradient) + np.linalg.norm(estimate)
    return float(np.linalg.norm(gradient.diagonal()) / scale)
