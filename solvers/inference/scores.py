"""Turn samples into rows that behave like independent Gaussian ones, and say what that took."""

from dataclasses import dataclass, field, replace
from math import exp, lgamma

import numpy as np
from scipy.linalg import solve_toeplitz

from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.inputs.covariates import check_left, residuals
from covlab.solvers.inputs.dataset import Dataset
from covlab.solvers.inputs.margins import Correlation, Pearson
from covlab.solvers.inputs.ordinal import NormalScale, is_ordinal, repairs
from covlab.solvers.inputs.preparation import Preparation, shared_rows
from covlab.solvers.numerics.arrays import Floats, Mask

from .noise import Noise

LEAST_EIGENVALUE = 1e-9
LONGEST_FILTER = 5
SAMPLED = 2000  # Variables from which a property of the rows is estimated.


@dataclass(frozen=True)
class Scores:
    Z: Floats
    """A row of length 1 for each variable, so that Z Z' is the correlation matrix."""
    n: int
    has_samples: bool
    """Whether Z's columns are samples, in their order."""
    findings: dict[str, str] = field(default_factory=dict)
    """What was found in the data and allowed for, as a sentence under a short name."""
    sparse: Mask | None = None
    """The variables that have one value in most rows."""
    least_p: float = 0.0
    """Two variables' ranks agree by chance this often, so no p-value can be smaller."""
    noise: Noise | None = None
    """What categories and missing cells add to a correlation's error."""

    @property
    def plain(self) -> "Scores":
        """Those whose Pearson correlations stand in for noisier ones, or else these."""
        return self if self.noise is None else Scores(unit_rows(self.noise.scores), self.n, False)

    @classmethod
    def of(cls, data: Dataset, correlation: str) -> "Scores":
        """Samples may hold NaN, and each pair then uses the rows that it has."""
        preparation = Preparation(correlation=correlation)
        preparation.check(data.has_samples, data.covariates is not None)
        if not data.has_samples:
            return cls.of_covariance(data.values)
        if (kind := preparation.kind).is_ordinal:
            shared_rows(data)  # It raises if a pair has too few.
            return cls.of_ordinal(data.values, data.covariates)
        if data.covariates is None:
            X, lost = kind.scores(data.values), 0
        else:
            X, lost = residuals(data.values, data.covariates, kind.uses_ranks)
            check_left(np.nanstd(X, axis=0), data.names)
        if data.has_gaps:
            matrix = Pearson if data.covariates is not None or not kind.is_pairwise else kind
            return cls.of_gaps(replace(data, values=X), lost, matrix)
        return cls.of_samples(data.values, X, lost, kind.uses_ranks)

    @classmethod
    def of_ordinal(
        cls, X: Floats, covariates: Floats | None, kinds: Mask | None = None
    ) -> "Scores":
        """`kinds` says which variables are ordinal, where other rows have shown that."""
        scale = NormalScale.fit(X, is_ordinal(X) if kinds is None else kinds, covariates)
        intervals = scale.intervals(X, covariates)
        R, bounded = intervals.correlation()
        Z, smallest = _invertible_factor(R)
        noise = Noise.of(intervals.means, Z)
        findings = {}
        if intervals.ordinal.any():
            findings["ordinal"] = (
                f"A typical variable's values keep {noise.reliability:.0%} of the variance of the "
                "scale behind them, and each pair's error allows for what is lost."
            )
        findings |= repairs(smallest, bounded)
        return cls(
            Z, len(X) - (scale.basis.rank if scale.basis else 0), False, findings, noise=noise
        )

    @classmethod
    def of_covariance(cls, covariance: Covariance) -> "Scores":
        if covariance.n is None:
            raise ValueError("Tests of edges need the number of samples: give Covariance(S, n).")
        note = "The tests assume independent Gaussian samples, which a covariance cannot show."
        Z = np.ascontiguousarray(covariance.standardized().factor)
        return cls(Z, covariance.n, False, {"gaussian": note})

    @classmethod
    def of_gaps(cls, data: Dataset, lost: int, kind: type[Correlation]) -> "Scores":
        X, findings = data.values, {}
        centred = (X - np.nanmean(X, axis=0)).T
        present, scores = ~np.isnan(centred), unit_rows(np.nan_to_num(centred))
        if len(weights := _filter(scores, present)):
            findings["autocorrelation"] = _said_of_filter(scores, weights, present)
            # A filtered value needs all the values that it is made of, so it is missing if one is.
            X = _innovations(centred, weights).T
        shared_rows(replace(data, values=X))  # It raises if a pair has too few.
        Z, _ = _invertible_factor(kind.pairwise(X))
        # A less efficient kind of correlation is as if each variable kept less of its variance.
        kept = kind.efficiency**0.25
        means = (X - np.nanmean(X, axis=0)) / np.nanstd(X, axis=0) * kept
        note = "Each pair's error allows for the cells that it and the variables held fixed lack."
        return cls(
            Z, len(X) - lost, False, findings | {"missing": note}, noise=Noise.of(means.T, Z)
        )

    @classmethod
    def of_samples(cls, X: Floats, scores: Floats, lost: int, ranks: bool) -> "Scores":
        findings = _margins(X) if ranks else {}
        scores = unit_rows(scores.T - scores.mean(axis=0)[:, None])
        if len(weights := _filter(scores)):
            findings["autocorrelation"] = _said_of_filter(scores, weights)
            scores = _filtered(scores, weights)
        if (row_weights := _row_weights(scores)) is not None:
            findings["heavy_tails"] = (
                "Some rows are large in many variables at once (heavy tails), and got less weight."
            )
            centres = scores @ row_weights / row_weights.sum()
            scores = unit_rows((scores - centres[:, None]) * np.sqrt(row_weights))
        sparse = np.mean(np.median(X, axis=0) == X, axis=0) > 0.5
        least_p = 2 * exp(-lgamma(len(X) + 1)) if ranks else 0.0
        return cls(scores, scores.shape[1] - lost, True, findings, sparse=sparse, least_p=least_p)


def unit_rows(Z: Floats) -> Floats:
    lengths = np.sqrt(np.einsum("ij,ij->i", Z, Z))
    return np.divide(Z, np.where(lengths > 0, lengths, 1)[:, None], order="C")


def _invertible_factor(R: Floats) -> tuple[Floats, float]:
    """Of R without its negative eigenvalues; and R's smallest."""
    values, vectors = np.linalg.eigh(R)
    return unit_rows(vectors * np.sqrt(np.maximum(values, LEAST_EIGENVALUE))), float(values[0])


def _some(Z: Floats) -> Floats:
    return Z[:: -(-len(Z) // SAMPLED)]


def _margins(X: Floats) -> dict[str, str]:
    """Say whether the data needed their normal scores."""
    columns, n, findings = _some(X.T), len(X), {}
    standard = unit_rows(columns - columns.mean(axis=1, keepdims=True)) * np.sqrt(n)
    skewed = np.abs(np.mean(standard**3, axis=1)) > max(1, 4 * np.sqrt(6 / n))
    peaked = np.mean(standard**4, axis=1) - 3 > max(2, 6 * np.sqrt(24 / n))
    ordered, run = np.sort(columns), max(n // 5, 2)
    tied = (ordered[:, run:] == ordered[:, :-run]).any(axis=1)
    for name, found, words in (
        ("skew", skewed, "are skewed"),
        ("outliers", peaked & ~skewed, "have heavy tails"),
        ("ties", tied, "have one value in over a fifth of the rows"),
    ):
        if found.mean() >= 0.1:
            findings[name] = (
                f"{found.mean():.0%} of the variables {words}, which their normal scores allow for."
            )
    return findings


def _autocorrelations(Z: Floats, lags: int, present: Mask | None = None) -> Floats:
    """Return the variables' mean autocorrelation at lags 0 to `lags`.

    Z is 0 where a cell is not `present`, and each lag is scaled up for the products so lost.
    """

    def sums(A: Floats) -> Floats:
        n = A.shape[1]
        return np.array([np.einsum("ij,ij", A[:, k:], A[:, : n - k]) for k in range(lags + 1)])

    pooled = sums(_some(Z)) / len(_some(Z))
    if present is None:
        return pooled
    counted = _some(1.0 * present)
    kept = sums(counted) / sums(np.ones_like(counted))
    return pooled * kept[0] / np.maximum(kept, kept[0] ** 2 / 2)


def _filter(Z: Floats, present: Mask | None = None) -> Floats:
    """Yule and Walker's weights for as many lags as have a clear partial autocorrelation.

    One filter for all variables leaves their partial correlations as they are.
    """
    n, weights = Z.shape[1], np.zeros(0)
    pooled = _autocorrelations(Z, min(LONGEST_FILTER, n // 10), present)
    for order in range(1, len(pooled)):
        longer = solve_toeplitz(pooled[:order], pooled[1 : order + 1])
        if abs(longer[-1]) < max(0.1, 3 / np.sqrt(n)):
            break
        weights = longer
    return weights


def _said_of_filter(Z: Floats, weights: Floats, present: Mask | None = None) -> str:
    return (
        f"The rows are autocorrelated ({_autocorrelations(Z, 1, present)[1]:.2f} at lag 1), so "
        f"one autoregressive filter of order {len(weights)} was applied to all variables."
    )


def _innovations(Z: Floats, weights: Floats) -> Floats:
    """Return what each value's predecessors leave of it."""
    order, n = len(weights), Z.shape[1]
    left = Z[:, order:].copy()
    for lag, weight in enumerate(weights, 1):
        left -= weight * Z[:, order - lag : n - lag]
    return left


def _filtered(Z: Floats, weights: Floats) -> Floats:
    left = _innovations(Z, weights)
    return unit_rows(left - left.mean(axis=1, keepdims=True))


def _row_weights(Z: Floats) -> Floats | None:
    """A multivariate t distribution's weights, if the rows vary more in size than Gaussian ones.

    Scaling whole rows leaves the partial correlations of such a distribution as they are.
    """
    Z, n = _some(Z), Z.shape[1]
    sizes = n * np.mean(Z**2, axis=0)
    gram = Z @ Z.T if len(Z) < n else Z.T @ Z
    # A Gaussian row's size is about chi-squared, with as many degrees as independent variables.
    independent = 1 / max(np.vdot(gram, gram) / len(Z) ** 2 - 1 / n, 1 / len(Z))
    gaussian = 2 / independent
    excess = (np.var(sizes) - gaussian) / (1 + gaussian)
    if excess < max(0.05, 3 * gaussian * np.sqrt((2 + 6 * gaussian) / n)):
        return None
    degrees = 2 / excess
    return (degrees + independent) / (degrees + independent * sizes)
