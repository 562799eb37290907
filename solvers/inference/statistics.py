"""From partial correlations to p-values, q-values and intervals."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from covlab.solvers.numerics.arrays import Floats, Ints, Mask

from .rare import equivalent_z
from .scores import Scores, unit_rows

LARGEST = 1 - 1e-12  # Of a correlation, so that identical variables still give finite figures.


@dataclass(frozen=True)
class PairTests:
    """Tests of some pairs, each with rows < cols."""

    rows: Ints
    cols: Ints
    r: Floats
    """The partial correlation."""
    degrees: Floats
    """The degrees of freedom of its t statistic."""
    inflation: Floats
    """How many times larger its variance is than for independent Gaussian rows."""

    def select(self, kept: Mask | Ints) -> "PairTests":
        return PairTests(*(getattr(self, each.name)[kept] for each in fields(self)))

    @property
    def t(self) -> Floats:
        r = np.clip(self.r, -LARGEST, LARGEST)
        return r * np.sqrt(np.maximum(self.degrees, 0) / (1 - r**2) / self.inflation)

    @property
    def p_values(self) -> Floats:
        return 2 * stdtr(np.maximum(self.degrees, 1), -np.abs(self.t))

    @property
    def errors(self) -> Floats:
        """The standard errors of Fisher's transform, arctanh(r)."""
        return np.sqrt(self.inflation / np.maximum(self.degrees - 1, 1))

    def intervals(self) -> tuple[Floats, Floats]:
        """The ends of each 95% confidence interval."""
        centre, reach = np.arctanh(np.clip(self.r, -LARGEST, LARGEST)), ndtri(0.975) * self.errors
        return np.tanh(centre - reach), np.tanh(centre + reach)

    def strengths(self, p: int) -> csr_array:
        upper = csr_array((np.abs(self.r), (self.rows, self.cols)), shape=(p, p))
        return csr_array(upper + upper.T)


def q_values(p_values: Floats, p: int) -> Floats:
    """Benjamini and Hochberg's, over all pairs of p variables. An unlisted pair's p-value is 1."""
    order, q = np.argsort(p_values, kind="stable"), np.empty(len(p_values))
    adjusted = p_values[order] * (p * (p - 1) / 2) / np.arange(1, len(order) + 1)
    q[order] = np.minimum(np.minimum.accumulate(adjusted[::-1])[::-1], 1)
    return q


def inflation(
    scores: Scores, residuals: Floats, rows: Ints, cols: Ints, r: Floats, fourth: Floats
) -> Floats:
    """Widen each pair's variance for heavy tails, and for autocorrelation by Bartlett's formula.

    `fourth` is the mean square of the product of the pair's standardised residuals. Both estimates
    are noisy, so each is lowered by its standard error for Gaussian rows, and none is below 1.
    """
    n = scores.n
    if scores.noise is not None:
        series, between = residuals @ scores.noise.to_series, (residuals @ residuals.T)[rows, cols]
        overlap = np.where(between * r < 0, -between, 0).clip(-0.99, 0.99)
        widened = scores.noise.inflation(series, rows, cols, overlap)
        # The noise does not shrink as r grows, though the error of Pearson's correlation does.
        widened = 1 + (widened - 1) / (1 - np.minimum(r**2, 0.99))
        return widened * _serial(unit_rows(series), rows, cols, r, n)
    if not scores.has_samples:
        return np.ones(len(rows))
    tails = fourth / (1 + 2 * r**2) - np.sqrt(8 / n)
    if scores.sparse is not None:
        squares = np.minimum(r**2, LARGEST**2)
        nominal = n * squares / (1 - squares)  # Of t. A pair below 4 cannot pass anyway.
        rare = np.flatnonzero(scores.sparse[rows] & scores.sparse[cols] & (nominal > 4))
        if len(rare):
            z = np.minimum(equivalent_z(scores.Z, rows[rare], cols[rare], r[rare]), 30)
            tails[rare] = np.maximum(tails[rare], nominal[rare] / stdtrit(n, ndtr(-z)) ** 2)
    return np.maximum(tails, 1) * _serial(residuals, rows, cols, r, n)


def _serial(residuals: Floats, rows: Ints, cols: Ints, r: Floats, n: int) -> Floats:
    lags = int(np.sqrt(n))
    serial = 1 - 2 * np.sqrt(lags) / n - 2 * r**2 * lags / n
    for lag in range(1, lags + 1):
        own = np.einsum("ij,ij->i", residuals[:, lag:], residuals[:, :-lag])
        serial += 2 * own[rows] * own[cols]
    return np.maximum(serial, 1)
