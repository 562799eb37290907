"""The one step from samples to the covariance that is solved, for whole data and folds alike."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from covlab.solvers.numerics import memory, validation
from covlab.solvers.numerics.arrays import Floats, Ints
from covlab.solvers.numerics.stack import padded

from .covariance import Covariance, CovarianceSet, as_covariance
from .covariates import Adjustment, check_left, residuals
from .dataset import Dataset, varies
from .margins import CORRELATIONS, Correlation, Pearson
from .spelling import fewer_variables, option


class NeedsSamples(ValueError):
    """Raised when a procedure that works on rows is given only their covariance."""


def require_samples(has_samples: bool, procedure: str) -> None:
    if not has_samples:
        raise NeedsSamples(f"{procedure} needs samples, and this data is a covariance.")


@dataclass(frozen=True)
class Described:
    """One class of samples, as a solver sees it."""

    covariance: Covariance
    deviations: Floats
    """The standard deviations after any covariates are removed, in the data's units."""
    margins: Correlation | None = None
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Preparation:
    """The settings that turn samples into the covariance that is solved."""

    standardize: bool = True
    ddof: int = 0
    correlation: str = "pearson"
    repair: bool = False
    """Whether to make a given or a pairwise covariance positive semidefinite."""

    def __post_init__(self) -> None:
        validation.flag("standardize", self.standardize)
        validation.integer("ddof", self.ddof, 0)
        validation.choice("correlation", self.correlation, CORRELATIONS)

    @property
    def kind(self) -> type[Correlation]:
        return CORRELATIONS[self.correlation]

    def can_resample(self, data: Dataset) -> bool:
        """Return whether the data's rows can be drawn for folds and for the bootstrap."""
        return data.has_samples and (self.kind.takes_gaps or not data.has_gaps)

    def check(self, has_samples: bool, adjusts: bool = False) -> None:
        """Raise an error if the correlation, or adjusting for covariates, is impossible here."""
        if self.kind is not Pearson:
            require_samples(has_samples, f"The {self.correlation} correlation")
        if adjusts:
            require_samples(has_samples, "Adjusting for covariates")
        if adjusts and not self.kind.adjustable:
            raise ValueError(
                f"The {self.correlation} correlation cannot be adjusted for covariates, since they "
                "would order the tied values. Use nonparanormal or polychoric."
            )

    def check_data(self, data: Dataset) -> None:
        self.check(data.has_samples, data.covariates is not None)
        if data.completes_gaps and self.kind.is_pairwise:
            raise ValueError(
                f"{option('missing', 'em')} fits a normal distribution, so it needs the pearson or "
                f"the nonparanormal correlation. Use {option('missing', 'pairwise')}."
            )

    def whole(self, data: Dataset) -> Any:
        """Return the `Covariance` of all the data, or a `CovarianceSet` of its classes."""
        if data.labels:
            return CovarianceSet(data.map(self.whole))
        if self.kind is Pearson and data.covariates is None and self.can_resample(data):
            return Covariance.from_samples(
                data.values, standardize=self.standardize, ddof=self.ddof, names=data.names
            )
        return self.describe(data).covariance

    def describe(self, data: Dataset) -> Described:
        """Return one class's covariance, with its scale. A constant variable is an error."""
        self.check_data(data)
        if not self.can_resample(data):
            return self._of_matrix(data)
        if self.kind is Pearson and data.covariates is None:
            return Described(self.whole(data), *self.scale(data))
        if not data.has_gaps:
            Covariance.from_samples(data.values, ddof=self.ddof, names=data.names)  # It may raise.
        n = shared_rows(data)[0] if data.has_gaps else len(data.values)
        deviations, margins = self.scale(data)
        check_left(deviations, data.names)
        factor, cautions = margins.factor_and_cautions(data.values, self.ddof + margins.lost)
        covariance = Covariance.from_factor(factor, n - margins.lost, data.names)
        return Described(covariance, deviations, margins, cautions)

    def _of_matrix(self, data: Dataset) -> Described:
        """Describe a covariance that was given, or one that is formed pair by pair."""
        given = self.pairwise(data) if data.has_samples else data.values
        cautions: tuple[str, ...] = ()
        needs_repair = self.repair and (not data.has_samples or given.indefinite() is not None)
        if needs_repair and data.has_samples:
            cautions = (
                "The pairwise correlations contradict each other (smallest eigenvalue "
                f"{given.standardized().smallest_eigenvalue():.3g}), so the matrix's negative "
                "eigenvalues were set to zero.",
            )
        covariance = as_covariance(given, self.standardize, 0, needs_repair)
        if data.names and data.names != covariance.names:
            covariance = copy(covariance)
            covariance.names = list(data.names)
        margins = self.scale(data)[1] if data.has_samples else None
        return Described(covariance, np.sqrt(given.variances), margins, cautions)

    def split(self, data: Dataset, train: Ints, test: Ints) -> tuple[Any, Floats]:
        """Return the covariance of the rows `train`, and the factor of `test` on the same scale.

        A variable that is constant in `train` gets its variance in all rows, and no covariance.
        With classes, these are a `CovarianceSet` and a stack of factors.
        """
        if data.labels:
            return self._split_classes(data, train, test)
        training = data.rows(train)
        _, margins = self.scale(training, data)
        factor = margins.factor(training.values, self.ddof + margins.lost)
        constant = np.flatnonzero(~varies(training.values) | ~factor.any(axis=1))
        if len(constant):
            unrelated = np.zeros((len(factor), len(constant)))
            deviations = 1.0 if self.standardize else _deviations(data.values[:, constant])
            unrelated[constant, np.arange(len(constant))] = deviations
            factor[constant] = 0
            factor = np.hstack([factor, unrelated])
        if margins.basis and data.covariates is not None and len(test):
            test = test[margins.basis.reaches(data.covariates[test])]
            if not len(test):
                raise ValueError(
                    "A fold holds out only samples whose covariates have a label that the others "
                    "lack, so they cannot be adjusted. Use shuffled folds, or EBIC."
                )
        testing = data.rows(test)
        held_out = margins.given(testing.covariates).factor(testing.values)
        return Covariance.from_factor(factor, len(train) - margins.lost), held_out

    def _split_classes(
        self, data: Dataset, train: Ints, test: Ints
    ) -> tuple[CovarianceSet, Floats]:
        members = (np.asarray(data.classes == place) for place in range(len(data.labels)))

        def split(samples: Dataset) -> tuple[Covariance, Floats]:
            places = np.cumsum(rows := next(members)) - 1
            fitted, held_out = (places[part[rows[part]]] for part in (train, test))
            if len(fitted) < 2:
                raise ValueError(f"A fold leaves {len(fitted)} samples to fit, and needs two.")
            return self.split(samples, fitted, held_out)

        covariances, factors = zip(*data.map(split), strict=True)
        return CovarianceSet(covariances), padded(factors)

    def scale(self, data: Dataset, whole: Dataset | None = None) -> tuple[Floats, Correlation]:
        """Return the standard deviations after removing covariates, and the fitted margins.

        In the margins, a variable that is constant in these rows is scaled as it is in `whole`.
        """
        X, adjustment, whole = data.values, None, whole or data
        if data.covariates is None:
            deviations = _deviations(X, self.ddof)
        else:
            adjustment = Adjustment.fit(X, data.covariates, self.kind.uses_ranks)
            deviations = _deviations(adjustment.apply(X, data.covariates))
            if self.can_resample(data):  # A pairwise covariance has no one divisor to correct.
                deviations *= np.sqrt(len(X) / (len(X) - self.ddof - adjustment.basis.rank))
        usable, constant = deviations.copy(), ~varies(X) | (deviations == 0)
        usable[constant] = _deviations(whole.values[:, constant])
        units = usable if self.standardize else np.ones_like(usable)
        return deviations, self.kind.fit(data, whole, adjustment, usable, units, self.ddof)

    def pairwise(self, data: Dataset) -> Covariance:
        """Return the covariance of data with gaps, in their units. It can be indefinite.

        Each pair uses its own rows, and n is their mean number.
        """
        self.check(True, data.covariates is not None)
        X, n, kind, lost = data.values, shared_rows(data)[0], self.kind, 0
        if data.covariates is not None:
            (X, lost), kind = residuals(X, data.covariates, kind.uses_ranks), Pearson
            check_left(np.nanstd(X, axis=0), data.names)
        deviations = np.nanstd(X, axis=0)
        return Covariance(kind.pairwise(X) * np.outer(deviations, deviations), n - lost)


def shared_rows(data: Dataset) -> tuple[int, int]:
    """Return the mean and the least number of rows that have both variables of a pair.

    Raise an error if a pair has fewer than three.
    """
    if not data.has_gaps and len(data.values) >= 3:
        return len(data.values), len(data.values)
    memory.require("Allowing for missing cells", data.p, 8, fewer_variables())
    present, (rows, cols) = 1.0 * ~np.isnan(data.values), np.triu_indices(data.p, 1)
    counts = (present.T @ present)[rows, cols]
    fewest = counts.argmin()
    if counts[fewest] < 3:
        raise ValueError(
            f"{data.name(rows[fewest])} and {data.name(cols[fewest])} have only "
            f"{counts[fewest]:.0f} samples in common."
        )
    return round(counts.mean()), int(counts[fewest])


def _deviations(X: Floats, ddof: int = 0) -> Floats:
    if not np.isnan(X).any():
        return X.std(axis=0, ddof=ddof)
    return np.ma.masked_invalid(X).std(axis=0, ddof=ddof).filled(0)
