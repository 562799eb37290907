"""Find the edges that pass their tests at a stated false discovery rate."""

from dataclasses import dataclass

import numpy as np

from covlab.solvers.core.result import Fit
from covlab.solvers.numerics import memory, validation
from covlab.solvers.numerics.arrays import Floats, Ints

from .debiased import Debiased
from .factors import Factors
from .statistics import PairTests, detectable, discover, q_values

FEW_SAMPLES = 30  # With fewer samples, the user is warned that the error rate is approximate.
POWERLESS = 0.995  # If only an edge this strong could be detected, none can.


@dataclass(frozen=True)
class TestedEdges:
    """The result of the tests of edges for one class."""

    __test__ = False  # Users' test runners must not collect it.

    edges: PairTests
    """The pairs that passed, strongest first."""
    p_values: Floats
    q_values: Floats
    fdr: float
    detectable: float
    """The partial correlation that these data have 80% power to detect."""
    least_q: float
    """The smallest q-value of any pair, which says how near an empty network came to an edge."""
    factors: Factors
    lassos: Fit
    findings: dict[str, str]
    """What was found in the data and allowed for, as a sentence under a short name."""
    listed: PairTests | None = None
    """All the pairs that were tested. Pickles of earlier releases have none."""
    estimate: Debiased | None = None
    """The debiased estimate, which is kept only if there are unlisted pairs for it to test."""

    @property
    def expected_false(self) -> float:
        """The expected number of false edges: the number of edges times their largest q-value."""
        return len(self.q_values) * float(self.q_values.max(initial=0))

    def among(self, variables: Ints) -> tuple[PairTests, Floats]:
        """Return the tests and q-values of all pairs of these variables, by rising p-value.

        Unless all the variables are asked for, a pair that is not in `listed` gets the q-value NaN.
        `variables` must be in increasing order.
        """
        if (listed := self.listed) is None:
            raise ValueError("An earlier release made this fit, and kept only its edges. Fit anew.")
        memory.require("A table of all pairs", len(variables), 12, "Ask for fewer.")
        p, (first, second) = len(self.factors.pattern), np.triu_indices(len(variables), 1)
        keys, known = variables[first] * p + variables[second], listed.rows * p + listed.cols
        places = known.searchsorted(keys)
        tests = self.estimate.tests(keys) if self.estimate else listed.select(places)
        q = q_values(tests.p_values, p) if len(variables) == p else np.full(len(keys), np.nan)
        if len(variables) < p and (is_listed := np.isin(keys, known)).any():
            q[is_listed] = q_values(listed.p_values, p)[places[is_listed]]
        order = np.argsort(-np.abs(tests.z), kind="stable")
        return tests.select(order), q[order]


def check_rate(fdr: float, factors: int | None) -> None:
    """Raise an error if the false discovery rate or the number of factors is invalid."""
    if not validation.positive("fdr", fdr) < 1:
        raise ValueError(f"fdr is a share between 0 and 1, such as 0.05, not {fdr}.")
    if factors is not None:
        validation.integer("factors", factors, 0)


def find_edges(estimate: Debiased, fdr: float) -> TestedEdges:
    """Test the pairs, and return those that pass at the false discovery rate `fdr`."""

    def test(level: float) -> tuple[PairTests, Floats]:
        tests = estimate.tests(estimate.candidates(level))
        return tests, tests.p_values

    p = len(estimate.scores.Z)
    tests, p_values, q = discover(test, p, fdr)
    passed, findings = np.flatnonzero(q <= fdr), estimate.scores.findings
    # A variable with as many neighbours as samples is fitted exactly, whichever they are.
    if is_saturated := 2 * len(passed) > p * max(estimate.scores.n - 3, 0):
        findings = findings | {
            "saturated": f"{len(passed)} pairs move together, which is too many for so few samples "
            "to tell the direct links from the others. So none is given as an edge."
        }
        passed = passed[:0]
    passed = passed[np.argsort(-np.abs(tests.r[passed]), kind="stable")]
    return TestedEdges(
        edges=tests.select(passed),
        p_values=p_values[passed],
        q_values=q[passed],
        fdr=fdr,
        detectable=1.0 if is_saturated else detectable(estimate.typical_error, fdr, len(passed), p),
        least_q=float(q.min(initial=1)),
        factors=estimate.factors,
        lassos=estimate.regressions.lassos,
        findings=findings,
        listed=tests,
        estimate=estimate if 2 * len(tests.r) < p * (p - 1) else None,
    )
