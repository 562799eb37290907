"""Measures of an estimate: by itself, against the truth, and against another solver's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import lgamma, nan

import numpy as np
from scipy.sparse import csr_array, triu

from covlab.solvers import Covariance
from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers._numerics.sparse import (
    count_edges,
    count_large,
    smallest_eigenvalue,
    spectral_norm,
)
from covlab.solvers.core.losses import deviance, edge_price

VERSION = 2  # Raise it when a measure changes: stored scores are keyed by it.
LARGE = 1e-5


class Unknown(Exception):
    """What a measure compares with is not there."""


@dataclass
class Truth:
    known: Mapping[str, csr_array]
    estimates: str

    @cached_property
    def matrix(self) -> csr_array:
        """Of the estimate's kind."""
        if not self.known:
            raise Unknown
        if self.estimates in self.known:
            return self.known[self.estimates]
        return csr_array(_inverted(next(iter(self.known.values()))))

    @cached_property
    def inverse(self) -> Floats:
        return _inverted(self.matrix)


def _inverted(matrix: csr_array) -> Floats:
    validation.memory("A measure that inverts the truth", matrix.shape[0], 4)
    return np.linalg.inv(matrix.toarray())


@dataclass
class Estimate:
    """Only the measures that need the truth's inverse are dense."""

    matrix: csr_array
    truth: Truth
    covariance: Covariance
    other: csr_array | None = None

    def measure(self, name: str) -> float:
        try:
            return float(METRICS[name](self))
        except (Unknown, ZeroDivisionError):
            return nan

    @property
    def p(self) -> int:
        return self.covariance.p

    @property
    def rival(self) -> csr_array:
        if self.other is None:
            raise Unknown
        return self.other

    @cached_property
    def error(self) -> csr_array:
        return self.matrix - self.truth.matrix

    @cached_property
    def ratio(self) -> Floats:
        """The estimate times the truth's inverse."""
        return self.matrix @ self.truth.inverse

    @cached_property
    def smallest(self) -> float:
        return smallest_eigenvalue((self.matrix + self.matrix.T) / 2)

    @cached_property
    def entropy(self) -> float:
        if self.smallest <= 0:
            return nan
        return float(np.trace(self.ratio) - np.linalg.slogdet(self.ratio)[1] - self.p)

    @cached_property
    def deviance(self) -> float:
        return deviance(self.matrix, self.covariance, self.truth.estimates)

    def rates(self, diagonal: bool, above: float = 0.0) -> tuple[float, float]:
        """The shares of the true non-zeros and of the true zeros that are found."""
        found, true = abs(self.matrix) > above, self.truth.matrix != 0
        total = self.p**2
        if not diagonal:
            found, true, total = triu(found, 1), triu(true, 1), (total - self.p) // 2
        hits = found.multiply(true).count_nonzero()
        positives, wrong = true.count_nonzero(), found.count_nonzero() - hits
        zeros = total - positives
        return hits / (positives or nan), 1 - wrong / (zeros or nan)

    @cached_property
    def cleaned_rates(self) -> tuple[float, float]:
        """After dropping the lower of two clusters of the off-diagonal sizes, by 2-means."""
        sizes = np.abs(triu(self.matrix, 1).data)
        zeros, cut = self.p * (self.p - 1) // 2 - len(sizes), sizes.max(initial=0) / 2
        for _ in range(100 * (sizes > cut).any()):
            low = sizes[sizes <= cut]
            cut = (low.sum() / max(len(low) + zeros, 1) + sizes[sizes > cut].mean()) / 2
        return self.rates(True, cut)

    def criterion(self, name: str) -> float:
        return self.deviance + count_edges(self.matrix) * edge_price(
            name, self.covariance.n or 0, self.p
        )


def _log_models(p: int, k: int) -> float:
    """The log of the number of graphs with k edges."""
    m = p * (p - 1) // 2
    return lgamma(m + 1) - lgamma(k + 1) - lgamma(m - k + 1)


def _quadratic_loss(e: Estimate) -> float:
    fit = e.matrix.multiply(e.ratio).sum() / 2 - e.matrix.trace()
    return float(np.sqrt(max(fit + e.truth.matrix.trace() / 2, 0) / e.p))


def _edges(matrix: csr_array) -> csr_array:
    return csr_array(triu(abs(matrix) > 1e-6, 1))


METRICS: dict[str, Callable[[Estimate], float | np.floating]] = {
    "frobenius": lambda e: np.linalg.norm(e.error.data),
    "frobenius_scaled": lambda e: np.linalg.norm(e.error.data) / e.p**0.5,
    "rmse": lambda e: np.linalg.norm(e.error.data) / e.p,
    "spectral": lambda e: spectral_norm(e.error),
    "infinity": lambda e: abs(e.error).sum(axis=1).max(),
    "entropy": lambda e: e.entropy,
    "entropy_scaled": lambda e: e.entropy / e.p,
    "stein": lambda e: np.sqrt(e.entropy / e.p),
    "quadratic": _quadratic_loss,
    "quadratic_scaled": lambda e: np.linalg.norm(e.ratio - np.eye(e.p)) / e.p,
    "tp": lambda e: e.rates(diagonal=True)[0],
    "tn": lambda e: e.rates(diagonal=True)[1],
    "tpr": lambda e: e.rates(diagonal=False)[0],
    "fpr": lambda e: 1 - e.rates(diagonal=False)[1],
    "fn_percent": lambda e: 100 * (1 - e.rates(diagonal=False)[0]),
    "fp_percent": lambda e: 100 * (1 - e.rates(diagonal=False)[1]),
    "sensitivity": lambda e: e.cleaned_rates[0],
    "specificity": lambda e: e.cleaned_rates[1],
    "nonzeros": lambda e: count_large(e.matrix, 0),
    "nonzeros_large": lambda e: count_large(e.matrix, LARGE),
    "min_eigenvalue": lambda e: e.smallest,
    "definite": lambda e: e.smallest > 0,
    "nll": lambda e: e.deviance / 2,
    "aic": lambda e: e.criterion("aic"),
    "bic": lambda e: e.criterion("bic"),
    "ebic": lambda e: e.criterion("ebic"),
    "ebic_binomial": lambda e: e.criterion("bic") + _log_models(e.p, count_edges(e.matrix)),
    "hamming": lambda e: (_edges(e.matrix) != _edges(e.rival)).count_nonzero(),
    "shared_pairs": lambda e: _edges(e.matrix).multiply(_edges(e.rival)).count_nonzero(),
    "difference": lambda e: np.linalg.norm((e.matrix - e.rival).data),
}


def area_under(false_rates: list[float], true_rates: list[float]) -> float:
    """Under the ROC curve that joins (0, 0), a path's points and (1, 1) by straight lines."""
    points = np.array(sorted([(0, 0), *zip(false_rates, true_rates, strict=True), (1, 1)]))
    return float(np.trapezoid(points[:, 1], points[:, 0]))
