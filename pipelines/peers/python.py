"""Graphical lassos from Python packages. Penalising their diagonal equals using S + lambda I."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from time import perf_counter

import numpy as np

from covlab.solvers import Covariance, Fit, Status
from covlab.solvers._numerics.arrays import Floats


def _shifted(covariance: Covariance, lam: float, penalize_diagonal: bool) -> Floats:
    return covariance.matrix + lam * penalize_diagonal * np.eye(covariance.p)


def scikit_learn(
    covariance: Covariance,
    grid: Sequence[float],
    *,
    tol: float = 1e-4,
    max_iter: int = 100,
    penalize_diagonal: bool = False,
) -> Iterator[Fit]:
    """Its public function has no warm start."""
    from sklearn.covariance import graphical_lasso

    for lam in grid:
        started = perf_counter()
        S = _shifted(covariance, lam, penalize_diagonal)
        try:
            with warnings.catch_warnings(action="ignore"):
                _, M, steps = graphical_lasso(
                    S, lam, tol=tol, enet_tol=tol, max_iter=max_iter, return_n_iter=True
                )
        except FloatingPointError as error:
            yield Fit(lam, Status.DIVERGED, seconds=perf_counter() - started, message=str(error))
        else:
            status = Status.CONVERGED if steps < max_iter else Status.MAX_ITER
            yield Fit(lam, status, M, iterations=steps, seconds=perf_counter() - started)


def gglasso(
    covariance: Covariance,
    grid: Sequence[float],
    *,
    tol: float = 1e-7,
    max_iter: int = 1000,
    penalize_diagonal: bool = False,
    warm_start: bool = True,
) -> Iterator[Floats]:
    """Its ADMM by components, with the relative tolerance a hundred times `tol`, as by default."""
    from gglasso.solver.single_admm_solver import block_SGL

    start = np.eye(covariance.p)
    for lam in grid:
        S = _shifted(covariance, lam, penalize_diagonal)
        with redirect_stdout(io.StringIO()):
            solution = block_SGL(S, lam, start, tol=tol, rtol=100 * tol, max_iter=max_iter)
        start = solution["Omega"] if warm_start else start
        yield solution["Theta"]
