"""Test which partial correlations differ between two classes of samples.

Both classes hold the same variables fixed for a pair: its neighbours in either, and the factors of
the pooled samples. So if the classes have one distribution, both estimate the same number.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, triu
from scipy.special import ndtr, ndtri

from covlab.solvers.numerics.arrays import Floats, Ints, tiles

from .edges import check_rate
from .local_tests import SLACK, null_spread, tests_of
from .neighbourhoods import Conditioning, find_neighbourhoods, regress
from .scores import Scores
from .statistics import LARGEST, PairTests, q_values

FEWEST = 10  # Samples in each class.


@dataclass(frozen=True)
class Differences:
    """The pairs that passed, with the surest first."""

    first: PairTests
    second: PairTests
    p_values: Floats
    q_values: Floats
    fdr: float
    detectable: float
    """The difference from zero that these data would show in four cases of five."""

    def intervals(self) -> tuple[Floats, Floats]:
        """The ends of the 95% interval of the first less the second (Zou, 2007)."""
        (a, (a_low, a_high)), (b, (b_low, b_high)) = (
            (each.r, each.intervals()) for each in (self.first, self.second)
        )
        return a - b - np.hypot(a - a_low, b_high - b), a - b + np.hypot(a_high - a, b - b_low)


def find_differences(
    classes: tuple[Scores, Scores], fdr: float, factors: int | None, tol: float
) -> Differences:
    check_rate(fdr, factors)
    if (n := min(scores.n for scores in classes)) < FEWEST:
        raise ValueError(f"Differences are tested from {FEWEST} samples in each group, not {n}.")
    given, p = _shared_conditioning(classes, factors, tol), len(classes[0].Z)
    suspected = csr_array(given[0].strengths + given[0].strengths.T)
    spreads = [null_spread(each, suspected) for each in given]
    error = np.hypot(*(s / np.sqrt(each.degrees) for s, each in zip(spreads, given, strict=True)))
    likely = -ndtri(fdr * min(1.0, 4 / p) / 2)  # Of a threshold that 2p differences would pass.
    rows, cols = _candidates(given, suspected, (likely - SLACK) * error)
    first, second = (tests_of(each, rows, cols, s) for each, s in zip(given, spreads, strict=True))
    first, second = _unlowered(first), _unlowered(second)
    z = np.subtract(*(np.arctanh(np.clip(each.r, -LARGEST, LARGEST)) for each in (first, second)))
    errors = np.hypot(first.errors, second.errors)
    p_values = 2 * ndtr(-np.abs(z) / errors)
    q = q_values(p_values, p)
    passed = np.argsort(p_values, kind="stable")[: np.sum(q <= fdr)]
    threshold = -ndtri(fdr * max(len(passed), 1) / (p * (p - 1)))
    detectable = np.tanh((threshold + ndtri(0.8)) * (np.median(errors) if len(q) else error))
    return Differences(
        first.select(passed), second.select(passed), p_values[passed], q[passed], fdr, detectable
    )


def _unlowered(tests: PairTests) -> PairTests:
    """An edge's widening is lowered by its own error. Where there is any, that is put back, since
    few pairs differ, and so each is judged far out in the tail."""
    error = np.sqrt(8 / np.maximum(tests.degrees, 1))
    return replace(tests, inflation=tests.inflation * np.where(tests.inflation > 1, 1 + error, 1))


def _shared_conditioning(
    classes: tuple[Scores, Scores], factors: int | None, tol: float
) -> list[Conditioning]:
    plain, n = [scores.plain for scores in classes], sum(scores.n for scores in classes)
    Z = np.hstack([scores.Z * np.sqrt(scores.n / n) for scores in plain])
    pooled, _ = find_neighbourhoods(Scores(Z, n, False), factors, tol)
    # An edge with opposite signs in the classes is absent from the pooled samples.
    own = [regress(scores, pooled.of(scores).factors, tol)[0].strengths for scores in plain]
    shared = pooled.with_neighbours(csr_array(pooled.strengths + own[0] + own[1]))
    return [shared.of(scores) for scores in classes]


def _candidates(
    given: list[Conditioning], suspected: csr_array, threshold: float
) -> tuple[Ints, Ints]:
    """The suspected edges, and the pairs whose residuals' correlations differ by the threshold."""
    first, second = (each.residuals.astype(np.float32) for each in given)
    p, listed = len(first), triu(suspected, 1, "coo")
    keys = [listed.row.astype(np.int64) * p + listed.col]
    for rows, cols in tiles(p):
        apart = first[rows] @ first[cols].T - second[rows] @ second[cols].T
        i, j = np.nonzero(np.abs(apart) > 2 * np.tanh(threshold / 2))
        i, j = i + rows.start, j + cols.start
        keys.append((i * p + j)[i < j])
    return np.divmod(np.unique(np.concatenate(keys)), p)
