"""Counting an estimate's edges, and finding the lambda that gives a wanted number of them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from .path import descend
from .problem import Problem
from .result import Fit
from .settings import Settings


def count_large(matrix: csr_array, above: float) -> int:
    """The off-diagonal entries above a size, in both triangles."""
    return int(np.sum(np.abs(matrix.data) > above) - np.sum(np.abs(matrix.diagonal()) > above))


def count_pairs(matrix: csr_array) -> int:
    return count_large(matrix, 0) // 2


def search_pairs(
    problem: Problem,
    settings: Settings,
    pairs: int,
    slack: float = 0,
    tick: Callable[[Fit], None] = lambda fit: None,
) -> list[Fit]:
    """The fits of a search for `pairs` edges, or within that share of it, with the nearest first.

    Lambda steps down until there are enough edges, and then the last step is bisected.
    """
    if problem.counts_pairs:
        return [problem.present(fit) for fit in descend(problem, settings, np.array([pairs * 1.0]))]
    if settings.name in ("glasso", "dtrace", "scio"):
        # The last few edges settle only at a tolerance that these methods can afford.
        settings = replace(
            settings, stopping=replace(settings.stopping, tol=min(settings.stopping.tol, 1e-9))
        )
    solver, fits = settings.solver(problem), []
    high, low = (problem.lambda_max() or 1.0) * 1.01, 0.0
    value = largest = high
    while True:
        (fit,) = descend(problem, settings, np.array([value]), solver=solver)
        fits.append(fit := problem.present(fit))
        tick(fit)
        if fit.matrix is None:
            solver = settings.solver(problem)
        found = np.inf if fit.matrix is None else count_pairs(fit.matrix)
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
        fits, key=lambda f: np.inf if f.matrix is None else abs(count_pairs(f.matrix) - pairs)
    )
