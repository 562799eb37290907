"""Counting an estimate's edges, and finding the lambda that gives a wanted number of them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from covlab.solvers._numerics.sparse import count_edges
from covlab.solvers.core.problem import Problem
from covlab.solvers.core.result import Fit
from covlab.solvers.path import solve_path
from covlab.solvers.settings import Settings


def search_edges(
    problem: Problem,
    settings: Settings,
    pairs: int,
    slack: float = 0,
    callback: Callable[[Fit], None] = lambda fit: None,
) -> list[Fit]:
    """The fits of a search for `pairs` edges, or within that share of it, with the nearest first.

    Lambda steps down until there are enough edges, and then the last step is bisected.
    """
    if problem.counts_edges:
        return [
            problem.postprocess(fit)
            for fit in solve_path(problem, settings, np.array([pairs * 1.0]))
        ]
    if settings.name in ("glasso", "dtrace", "scio"):
        # The last few edges settle only at a tolerance that these methods can afford.
        settings = replace(
            settings, stopping=replace(settings.stopping, tol=min(settings.stopping.tol, 1e-9))
        )
    solver, fits = settings.solver(problem), []
    high, low = (problem.lambda_max() or 1.0) * 1.01, 0.0
    value = largest = high
    while True:
        (fit,) = solve_path(problem, settings, np.array([value]), solver=solver)
        fits.append(fit := problem.postprocess(fit))
        callback(fit)
        if fit.matrix is None:
            solver = settings.solver(problem)
        found = np.inf if fit.matrix is None else count_edges(fit.matrix)
        high, low = (value, low) if found < pairs else (high, value)
        # Near divergence a fit is slow, and a closer look would find nothing usable.
        width = 1e-2 if np.isinf(found) else 1e-5
        if (
            abs(found - pairs) <= slack * pairs
            or low >= high * (1 - width)
            or high < 1e-6 * largest
        ):
            break
        value = np.sqrt(high * low) if low else high * min(0.9, max(0.5, (high / largest) ** 0.25))
    return sorted(
        fits, key=lambda f: np.inf if f.matrix is None else abs(count_edges(f.matrix) - pairs)
    )
