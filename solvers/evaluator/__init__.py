"""The evaluator: objectives and optimality residuals, computed plainly and in float64.

It shares the statement of each problem with the solvers and nothing else, so it can judge them.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from .. import checks
from ..covariance import Covariance, as_covariance
from ..path import checked_grid
from ..result import Evaluation
from ..settings import Settings


def evaluate(
    data: ArrayLike | Covariance,
    matrix: Any,
    tuning: float,
    method: str = "dtrace",
    *,
    standardize: bool = False,
    ddof: int = 0,
    repair: bool = False,
    dual: ArrayLike | None = None,
    **options: Any,
) -> Evaluation:
    """Judge `matrix`, dense or sparse and from any source, as a solution of `method`'s problem.

    The other arguments are those of `fit_path`, with `tuning` as the one grid value. `dual` is
    a fit's `details["dual"]`, where it has one: a hint that spares the search for a dual point.
    """
    settings = Settings.parse(method, options)
    problem = settings.problem(as_covariance(data, standardize, ddof, repair))
    p = problem.covariance.p
    estimate = csr_array(matrix if issparse(matrix) else checks.square("matrix", matrix, p))
    if estimate.shape != (p, p) or not np.isfinite(estimate.data).all():
        raise ValueError(f"matrix must be finite and of shape ({p}, {p}).")
    hint = None if dual is None else checks.numbers("dual", dual)
    return settings.evaluate(problem, estimate, float(checked_grid(tuning)[0]), hint)
