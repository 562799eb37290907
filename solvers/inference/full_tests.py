"""Test each pair given all other variables, which needs many more samples than variables."""

import numpy as np
from scipy.special import ndtri

from covlab.solvers.numerics.arrays import Floats
from covlab.solvers.numerics.cholesky import logdet

from .factors import Factors
from .scores import Scores, unit_rows
from .statistics import PairTests, inflation

LARGEST_P = 1000
# The samples per variable from which this loses little power. With factors it pays sooner, since
# only here can their effect on the partial correlations be taken out.
SAMPLES, SAMPLES_WITH_FACTORS = 20, 5


def suits(scores: Scores, factors: Factors) -> bool:
    p, needed = len(scores.Z), SAMPLES_WITH_FACTORS if len(factors) else SAMPLES
    worth = scores.noise.worth if scores.noise else 1  # Of one sample.
    if p > LARGEST_P or scores.n * worth < needed * p:
        return False
    return bool(np.isfinite(logdet(scores.Z @ scores.Z.T - 1e-8 * np.eye(p))))


def full_tests(scores: Scores, factors: Factors) -> PairTests:
    Z, n, p = scores.Z, scores.n, len(scores.Z)
    E = unit_rows(np.linalg.solve(Z @ Z.T, Z))  # Each variable's residual on all the others.
    partial, (rows, cols) = -E @ E.T, np.triu_indices(p, 1)
    fourth = Z.shape[1] * (E**2 @ (E**2).T)[rows, cols]
    widened = inflation(scores, E, rows, cols, partial[rows, cols], fourth)
    if len(factors):
        partial -= _low_rank_part(partial, factors.V, (n - p) ** -0.5)
    return PairTests(rows, cols, partial[rows, cols], np.full(len(rows), float(n - p)), widened)


def _low_rank_part(partial: Floats, basis: Floats, error: float) -> Floats:
    """Hidden factors add a low-rank matrix to the partial correlations (Chandrasekaran, Parrilo and
    Willsky, 2012). It is fitted to the entries that lie near it, which are those of no edge."""
    p, rank = basis.shape
    low, upper = np.zeros((p, p)), np.triu_indices(p, 1)
    for step in range(60 * rank):
        left = partial - low
        np.fill_diagonal(left, 0)
        limit = 3 * max(error, np.median(np.abs(left[upper])) / ndtri(0.75))
        target = low + left * (np.abs(left) < limit)
        # One block Krylov step follows the leading eigenvectors as the target moves.
        span = np.linalg.qr(np.hstack([basis, once := target @ basis, target @ once]))[0]
        values, vectors = np.linalg.eigh(span.T @ target @ span)
        basis, used = span @ vectors[:, -rank:], min(1 + step // 30, rank)
        low, before = basis[:, -used:] * values[-used:].clip(0) @ basis[:, -used:].T, low
        if used == rank and np.abs(low - before).max() < 1e-3 * error:
            break
    return low
