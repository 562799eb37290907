"""`fit_path`: validate once, then run one method down a grid."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from ._numerics import validation
from ._numerics.arrays import Floats
from .core.problem import Problem, Solver
from .core.result import ConvergenceWarning, Evaluation, Fit, NoSolution, Status
from .inputs.covariance import Covariance, as_covariance
from .registry import GRID_SIZE
from .settings import Settings


def fit_path(
    data: ArrayLike | Covariance,
    method: str = "dtrace",
    grid: ArrayLike | None = None,
    *,
    standardize: bool = False,
    ddof: int = 0,
    tol: float = 1e-4,
    warm_start: bool = True,
    repair: bool = False,
    **options: Any,
) -> list[Fit]:
    """Fit `method` at every value of `grid`, and return the fits in the order given.

    Parameters
    ----------
    data
        n x p samples, which get centred, or a `Covariance`.
    method
        A solver's name. docs/methods.md gives each one's objective, options and source.
    grid
        The values of lambda. None builds a grid down from `lambda_max`.
    standardize, ddof
        S is X'X / (n - ddof), or the correlation matrix. The answer is not rescaled.
    tol
        The bound on the certificate's residual.
    warm_start
        Start each fit from the one at the next larger value.
    repair
        Replace an indefinite `Covariance` by a semidefinite one with the same variances.
    **options
        `max_iter` and `max_seconds` limit each fit. `stop="paper"` replaces the certificate by
        the stopping rule of the method's paper. The rest belong to the method or its family.

    Raises ValueError for invalid input, and warns if any fit has not converged.
    """
    settings = Settings.parse(method, {"tol": tol, "warm_start": warm_start, **options})
    problem = settings.problem(as_covariance(data, standardize, ddof, repair))
    values = problem.default_grid(GRID_SIZE) if grid is None else checked_grid(grid)
    fits = {fit.tuning: problem.postprocess(fit) for fit in solve_path(problem, settings, values)}
    diverged = all(fit.status == Status.DIVERGED for fit in fits.values())
    if diverged and (error := problem.covariance.indefinite()):
        raise error
    _warn(method, list(fits.values()))
    return [fits[value] for value in values]


def lambda_max(
    data: ArrayLike | Covariance,
    method: str = "dtrace",
    *,
    standardize: bool = False,
    ddof: int = 0,
    repair: bool = False,
    **options: Any,
) -> float:
    """The lambda from which on the estimate has no penalised edge. Arguments as for `fit_path`."""
    covariance = as_covariance(data, standardize, ddof, repair)
    return Settings.parse(method, options).problem(covariance).lambda_max()


def checked_grid(grid: ArrayLike) -> Floats:
    values = np.atleast_1d(validation.numbers("grid", grid))
    if values.ndim != 1 or len(values) == 0:
        raise ValueError(f"grid must be a list of one or more values, not of shape {values.shape}.")
    for value in values[~(np.isfinite(values) & (values >= 0))][:1]:
        raise ValueError(f"grid values must be finite and 0 or more, not {value}.")
    return values


def solve_path(
    problem: Problem,
    settings: Settings,
    grid: Floats,
    seconds: float = np.inf,
    solver: Solver | None = None,
) -> Iterator[Fit]:
    """The fits at the grid's distinct values, sparsest first, within `seconds` for them all.

    A given `solver` goes on from its last fit.
    """
    failed: float | None = None
    for value in problem.ordered(grid):
        if failed is not None:
            # A smaller penalty cannot bound what a larger one did not.
            yield Fit(value, Status.DIVERGED, message=f"skipped, since {failed:g} diverged")
            continue
        if seconds <= 0:
            yield Fit(value, Status.TIMEOUT, message="skipped, since the path's time was used up")
            continue
        allowed = min(settings.stopping.max_seconds, seconds)
        stopping = replace(settings.stopping, max_seconds=allowed, started=perf_counter())
        if solver is None or not settings.warm_start:
            solver = settings.solver(problem)
        try:
            found = solver.solve(problem.penalty_at(value), stopping)
        except NoSolution as cause:
            failed = value
            fit = Fit(value, Status.DIVERGED, message=str(cause))
        else:
            message = f"the residual is {found.residual:.2g}, above tol={stopping.tol:g}"
            fit = Fit(value, **vars(found), message=message * (found.status != Status.CONVERGED))
            fit = replace(fit, matrix=problem.to_solver_form(found.matrix))
        seconds -= stopping.seconds
        yield replace(fit, iterations=stopping.iterations, seconds=stopping.seconds)


def _warn(method: str, fits: list[Fit]) -> None:
    for status in (Status.MAX_ITER, Status.TIMEOUT, Status.DIVERGED):
        if failed := [fit for fit in fits if fit.status == status]:
            more = f" and {len(failed) - 1} more values" if len(failed) > 1 else ""
            warnings.warn(
                f"{method} did not converge (status {status}) at {failed[0].tuning:g}{more}: "
                f"{failed[0].message}.",
                ConvergenceWarning,
                stacklevel=3,
            )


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
    estimate = csr_array(matrix if issparse(matrix) else validation.square("matrix", matrix, p))
    if estimate.shape != (p, p) or not np.isfinite(estimate.data).all():
        raise ValueError(f"matrix must be finite and of shape ({p}, {p}).")
    hint = None if dual is None else validation.numbers("dual", dual)
    return settings.evaluate(problem, estimate, float(checked_grid(tuning)[0]), hint)
