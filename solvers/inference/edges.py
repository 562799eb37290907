"""Find the edges that pass their tests at a stated false discovery rate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from covlab.solvers.core.result import Fit
from covlab.solvers.numerics import validation
from covlab.solvers.numerics.arrays import Floats

from . import full_tests
from .factors import Factors
from .local_tests import local_tests
from .neighbourhoods import find_neighbourhoods
from .scores import Scores
from .statistics import PairTests, q_values

FEW_SAMPLES = 30
POWERLESS = 0.995  # If only an edge this strong could be detected, none can.


@dataclass(frozen=True)
class TestedEdges:
    __test__ = False  # Users' test runners must not collect it.

    edges: PairTests
    """The pairs that passed, strongest first."""
    p_values: Floats
    q_values: Floats
    fdr: float
    detectable: float
    """The partial correlation that these data would show in four cases of five."""
    least_q: float
    """The smallest q-value of any pair, which says how near an empty network came to an edge."""
    factors: Factors
    lassos: Fit
    findings: dict[str, str]
    """What was found in the data and allowed for, as a sentence under a short name."""

    @property
    def expected_false(self) -> float:
        return len(self.q_values) * float(self.q_values.max(initial=0))


def check_rate(fdr: float, factors: int | None) -> None:
    if not validation.positive("fdr", fdr) < 1:
        raise ValueError(f"fdr is a share between 0 and 1, such as 0.05, not {fdr}.")
    if factors is not None:
        validation.integer("factors", factors, 0)


def find_edges(scores: Scores, fdr: float, factors: int | None, tol: float) -> TestedEdges:
    """`factors` is the number of common factors, or None to find it."""
    check_rate(fdr, factors)
    p, (given, lassos) = len(scores.Z), find_neighbourhoods(scores, factors, tol)
    if full_tests.suits(scores, given.factors):
        tests = full_tests.full_tests(scores, given.factors)
        p_values = tests.p_values
    else:
        tests, p_values = local_tests(given, fdr)
    p_values = np.maximum(p_values, scores.least_p)
    q = q_values(p_values, p)
    passed = np.flatnonzero(q <= fdr)
    passed = passed[np.argsort(-np.abs(tests.r[passed]), kind="stable")]
    threshold = -ndtri(fdr * max(len(passed), 1) / (p * (p - 1)))
    error = np.median(tests.errors) if len(q) else max(scores.n - 3, 1) ** -0.5
    return TestedEdges(
        edges=tests.select(passed),
        p_values=p_values[passed],
        q_values=q[passed],
        fdr=fdr,
        detectable=float(np.tanh((threshold + ndtri(0.8)) * error)),
        least_q=float(q.min(initial=1)),
        factors=given.factors,
        lassos=lassos,
        findings=scores.findings | _findings(scores, given.factors, tests),
    )


def _findings(scores: Scores, factors: Factors, tests: PairTests) -> dict[str, str]:
    findings, p = {}, len(scores.Z)
    if count := len(factors):
        which = "One common factor explains" if count == 1 else f"{count} common factors explain"
        findings["factors"] = (
            f"{which} {factors.eigenvalues.sum() / p:.0%} of the variance, and the edges are "
            "what remains beyond that."
        )
    if len(tests.r) >= 10 and (typical := np.median(tests.inflation)) > 1.2:
        causes = "heavy tails, autocorrelation or weak factors"
        findings["inflation"] = (
            f"The statistics vary {typical:.1f} times as much as for independent Gaussian rows "
            f"(through {'categories or gaps, ' if scores.noise else ''}{causes}), so their errors "
            "were widened."
        )
    return findings
