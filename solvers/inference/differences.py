"""Test which partial correlations differ between classes, by Wald's test of their estimates.

All classes get the same factors and neighbours, with no penalty. So if they have one distribution,
they estimate the same numbers, even where a neighbour has been missed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from math import isqrt

import numpy as np
from scipy.special import chdtrc

from covlab.solvers.numerics import memory
from covlab.solvers.numerics.arrays import Floats
from covlab.solvers.numerics.pairs import unit_rows

from .debiased import Debiased
from .edges import check_rate
from .factors import factors_and_regressions
from .regressions import penalty_level, regress, solve_within
from .scores import Scores
from .statistics import PairTests, detectable, discover

FEWEST = 10  # Each class needs this many samples, and pairing needs this many shared subjects.
# The correlation matrix of a pair's estimates in the classes is shrunk until its smallest
# eigenvalue is about this large.
LEAST_EIGENVALUE = 0.1


@dataclass(frozen=True)
class Differences:
    """The pairs whose partial correlations differ between classes, the smallest p-value first."""

    first: PairTests
    second: PairTests
    p_values: Floats
    q_values: Floats
    fdr: float
    detectable: float
    """The difference that these data have 80% power to detect, if one correlation is zero."""
    others: tuple[PairTests, ...] = ()
    """The estimates in the third and later classes."""
    alike: Floats | float = 0.0
    """The correlation between the first two classes' estimates, due to their shared subjects."""

    @property
    def weights(self) -> Floats:
        """The partial correlations, with a row for each class."""
        return np.array([tests.r for tests in (self.first, self.second, *self.others)])

    def intervals(self) -> tuple[Floats, Floats]:
        """Return the ends of the 95% confidence interval of `first` minus `second` (Zou, 2007)."""
        (a_low, a_high), (b_low, b_high) = self.first.intervals(), self.second.intervals()
        a, b = self.first.r, self.second.r
        below, above = (
            np.sqrt(u**2 + v**2 - 2 * self.alike * u * v)
            for u, v in ((a - a_low, b_high - b), (a_high - a, b - b_low))
        )
        return a - b - below, a - b + above


def find_differences(
    classes: Sequence[Scores], fdr: float, factors: int | None, tol: float
) -> Differences:
    """Return the pairs that differ between the classes, at the false discovery rate `fdr`."""
    check_rate(fdr, factors)
    if (n := min(scores.n for scores in classes)) < FEWEST:
        raise ValueError(f"Differences are tested from {FEWEST} samples in each group, not {n}.")
    estimates, p = _on_shared_neighbours(classes, factors, tol), len(classes[0].Z)

    def test(level: float) -> tuple[tuple[list[PairTests], Floats], Floats]:
        # A pair that differs is far from zero in some class.
        keys = reduce(np.union1d, [estimate.candidates(level) for estimate in estimates])
        order = isqrt(len(keys)) * len(classes)
        memory.require("Comparing the groups", order, 8, "Compare fewer at once.")
        tests = [estimate.tests(keys) for estimate in estimates]
        alike = np.tile(np.eye(len(tests)), (len(keys), 1, 1))
        for a, b in combinations(range(len(tests)), 2):
            alike[:, a, b] = alike[:, b, a] = _correlation_of_estimates(
                estimates[a], estimates[b], tests[a]
            )
        if classes[0].subjects is not None:
            lacking = np.maximum(LEAST_EIGENVALUE - np.linalg.eigvalsh(alike)[:, :1, None], 0)
            alike = (alike + lacking * np.eye(len(tests))) / (1 + lacking)
        return (tests, alike[:, 0, 1]), _wald(tests, alike)

    (tests, alike), p_values, q = discover(test, p, fdr)
    passed = np.argsort(p_values, kind="stable")[: np.sum(q <= fdr)]
    first, second, *others = (class_tests.select(passed) for class_tests in tests)
    a, b = sorted(estimate.typical_error for estimate in estimates)[-2:]
    error = np.sqrt(a**2 + b**2 - 2 * a * b * (np.median(alike) if len(alike) else 0))
    figures = p_values[passed], q[passed], fdr, detectable(error, fdr, len(passed), p)
    return Differences(first, second, *figures, tuple(others), alike[passed])


def _on_shared_neighbours(
    classes: Sequence[Scores], count: int | None, tol: float
) -> list[Debiased]:
    """Return each class's estimate, by least squares on factors and neighbours that all share."""
    n, p = sum(scores.n for scores in classes), len(classes[0].Z)
    Z = np.hstack([scores.Z * np.sqrt(scores.n / n) for scores in classes])
    # Lambda follows the smallest class, which must have enough samples for the pooled neighbours.
    lam = penalty_level(2 * min(scores.worth for scores in classes), p)
    pooled_factors, pooled_regressions = factors_and_regressions(Z, n, count, lam, tol)
    factors = [pooled_factors.within(scores.Z) for scores in classes]
    residuals = [
        unit_rows(class_factors.removed_from(scores.Z))
        for class_factors, scores in zip(factors, classes, strict=True)
    ]
    graph = pooled_regressions.graph
    # An edge with opposite signs in two classes is absent from the pooled samples. Only clear
    # edges are added, since a class's chance neighbours would bias it against the others.
    for A, scores in zip(residuals, classes, strict=True):
        graph = graph + regress(A, penalty_level(scores.worth / 2, p), tol).graph
    fits = [
        solve_within(A, 0 * graph, np.zeros(p), tol, pooled_regressions.lassos) for A in residuals
    ]
    return [Debiased(*parts) for parts in zip(classes, factors, fits, strict=True)]


def _wald(tests: Sequence[PairTests], alike: Floats) -> Floats:
    """Return each pair's p-value for equal Fisher transforms in all the classes."""
    fisher, errors = np.transpose([(test.fisher, test.errors) for test in tests], (1, 2, 0))
    contrasts = np.diff(np.eye(len(tests)), axis=0)
    variances = contrasts @ (alike * errors[:, :, None] * errors[:, None]) @ contrasts.T
    differences = (fisher @ contrasts.T)[..., None]
    squares = np.sum(differences * np.linalg.solve(variances, differences), axis=(1, 2))
    return chdtrc(len(contrasts), squares)


def _correlation_of_estimates(first: Debiased, second: Debiased, pairs: PairTests) -> Floats:
    """Return the correlation of each pair's two estimates, from the subjects in both classes."""
    first_subjects, second_subjects = first.scores.subjects, second.scores.subjects
    correlations = np.zeros(len(pairs.r))
    if (
        first_subjects is None
        or second_subjects is None
        or (shared := len(np.intersect1d(first_subjects, second_subjects))) < FEWEST
    ):
        return correlations
    count = max(first_subjects.max(), second_subjects.max()) + 1
    for part in np.array_split(
        np.arange(len(correlations)), 1 + len(correlations) * len(first_subjects) // 2**21
    ):
        chunk = pairs.rows[part], pairs.cols[part], count
        a, b = first.influences(*chunk), second.influences(*chunk)
        correlations[part] = np.einsum("ij,ij->i", a, b)
    # An estimate that is too high would understate the error, so it is lowered by its own error.
    return correlations - shared**-0.5
