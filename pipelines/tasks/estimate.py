"""An estimate beside the truth and a rival, with the quantities that several metrics share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import lgamma, nan, sqrt

import numpy as np
from scipy.sparse import csr_array, triu

from covlab.solvers import Covariance, Fit
from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers._numerics.cholesky import logdet
from covlab.solvers._numerics.sparse import (
    count_edges,
    diagonal_blocks,
    scale_both_sides,
    smallest_eigenvalue,
)
from covlab.solvers.core.losses import deviance
from covlab.solvers.core.problem import Problem
from covlab.solvers.selection.criteria import InformationCriterion
from covlab.solvers.selection.result import edge_weights


class Unknown(Exception):
    """What a measure compares with is not there."""


@dataclass
class Truth:
    known: Mapping[str, csr_array]
    estimates: str

    @cached_property
    def matrix(self) -> csr_array:
        """The true precision or covariance matrix, whichever was estimated."""
        if not self.known:
            raise Unknown
        if self.estimates in self.known:
            return self.known[self.estimates]
        return csr_array(_inverted(next(iter(self.known.values()))))

    @cached_property
    def inverse(self) -> Floats:
        return _inverted(self.matrix)

    @cached_property
    def edges(self) -> csr_array:
        """The pairs above the diagonal, without the rounding errors that an inversion leaves."""
        scaled = scale_both_sides(self.matrix, np.abs(self.matrix.diagonal()) ** -0.5)
        return csr_array(triu(abs(scaled) > 1e-12, 1))

    @cached_property
    def logdet(self) -> float:
        return logdet(self.matrix)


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
    intervals: Sequence[Sequence[float]] = ()
    """For each tested edge: its two ends, and the ends of its interval."""
    fitted: tuple[Problem, Fit] | None = None
    """It knows what the matrix alone does not: a hidden part, and the pairs that differ."""

    @property
    def p(self) -> int:
        return self.covariance.p

    @property
    def n(self) -> int | None:
        return self.covariance.n

    @property
    def pairs(self) -> int:
        """How many edges there could be. There are none between the blocks of classes."""
        return sum(task.p * (task.p - 1) // 2 for task in self.covariance.tasks)

    @property
    def edges(self) -> int:
        return count_edges(self.matrix)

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
        symmetric = csr_array((self.matrix + self.matrix.T) / 2)
        return float(np.trace(self.ratio) - logdet(symmetric) + self.truth.logdet - self.p)

    @cached_property
    def deviance(self) -> float:
        if self.fitted:
            return self.fitted[0].deviance(self.fitted[1])
        return deviance(self.matrix, self.covariance, self.truth.estimates)

    def information(self, criterion: InformationCriterion) -> float:
        if self.fitted:
            return criterion.score_one(*self.fitted, [], []).value
        return criterion.value(self.deviance, self.edges, self.n, self.p)

    @cached_property
    def differing(self) -> set[tuple[int, int]]:
        """The pairs that a test found to differ between two classes."""
        if not self.fitted or "differences" not in self.fitted[1].details:
            raise Unknown
        return set(map(tuple, self.fitted[1].details["differences"]))

    @cached_property
    def truly_differing(self) -> set[tuple[int, int]]:
        first, second = diagonal_blocks(edge_weights(self.truth.matrix, "precision"), 2)
        return set(zip(*(abs(first - second) > 1e-9).nonzero(), strict=True))

    def differing_rates(self) -> tuple[float, float]:
        """The share of the true differences that are found, and of the found that are false."""
        found, true = self.differing, self.truly_differing
        return len(found & true) / (len(true) or nan), len(found - true) / max(len(found), 1)

    def rates(self, diagonal: bool, above: float = 0.0) -> tuple[float, float]:
        """The shares of the true non-zeros and of the true zeros that are found."""
        found, true = abs(self.matrix) > above, self.truth.matrix != 0
        total = 2 * self.pairs + self.p
        if not diagonal:
            found, true, total = triu(found, 1), triu(true, 1), self.pairs
        hits = found.multiply(true).count_nonzero()
        positives, wrong = true.count_nonzero(), found.count_nonzero() - hits
        zeros = total - positives
        return hits / (positives or nan), 1 - wrong / (zeros or nan)

    @cached_property
    def confusion(self) -> tuple[int, int, int, int]:
        """The numbers of true edges, false edges, missed edges, and pairs rightly left out."""
        found, true = triu(self.matrix != 0, 1), self.truth.edges
        hits = int(found.multiply(true).count_nonzero())
        false, missed = int(found.count_nonzero()) - hits, int(true.count_nonzero()) - hits
        return hits, false, missed, self.pairs - hits - false - missed

    def f1(self) -> float:
        hits, false, missed, _ = self.confusion
        return 2 * hits / (2 * hits + false + missed)

    def false_share(self) -> float:
        """The share of the reported edges that are false. With no edges it is 0."""
        hits, false, _, _ = self.confusion
        return false / max(hits + false, 1)

    def coverage(self) -> float:
        """Of the true edges that were found, the share whose interval holds the true value."""
        if not len(self.intervals):
            raise Unknown
        (first, second, low, high), truth = np.transpose(self.intervals), self.truth.matrix
        scaled = scale_both_sides(truth, truth.diagonal() ** -0.5)
        true = -scaled[first.astype(int), second.astype(int)]
        covered = ((low <= true) & (true <= high))[np.abs(true) > 1e-12]
        return int(covered.sum()) / len(covered)

    def mcc(self) -> float:
        """Matthews' correlation, which by convention is 0 for an empty or complete graph."""
        hits, false, missed, rest = self.confusion
        sizes = (hits + false) * (hits + missed) * (rest + false) * (rest + missed)
        return (hits * rest - false * missed) / sqrt(sizes) if sizes else 0.0

    @cached_property
    def cleaned_rates(self) -> tuple[float, float]:
        """The rates after 2-means has split the entries by size, and the small ones are dropped."""
        sizes = np.abs(triu(self.matrix, 1).data)
        zeros, cut = self.pairs - len(sizes), sizes.max(initial=0) / 2
        for _ in range(100 if (sizes > cut).any() else 0):
            low = sizes[sizes <= cut]
            cut = (low.sum() / max(len(low) + zeros, 1) + sizes[sizes > cut].mean()) / 2
        return self.rates(True, cut)

    def log_graphs(self) -> float:
        """The log of the number of graphs with this many edges."""
        pairs = self.pairs
        return lgamma(pairs + 1) - lgamma(self.edges + 1) - lgamma(pairs - self.edges + 1)

    def quadratic_loss(self) -> float:
        fit = self.matrix.multiply(self.ratio).sum() / 2 - self.matrix.trace()
        return float(np.sqrt(max(fit + self.truth.matrix.trace() / 2, 0) / self.p))

    @cached_property
    def graphs(self) -> list[csr_array]:
        """Its own edges above 1e-6, and its rival's."""
        return [csr_array(triu(abs(each) > 1e-6, 1)) for each in (self.matrix, self.rival)]


def area_under(false_rates: list[float], true_rates: list[float]) -> float:
    """Under the ROC curve that joins (0, 0), a path's points and (1, 1) by straight lines."""
    points = np.array(sorted([(0, 0), *zip(false_rates, true_rates, strict=True), (1, 1)]))
    return float(np.trapezoid(points[:, 1], points[:, 0]))
