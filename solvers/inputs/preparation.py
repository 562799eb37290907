"""The one step from samples to the covariance that is solved, for whole data and folds alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Ints, Mask
from covlab.solvers._numerics.stack import padded

from .covariance import Covariance, CovarianceSet, as_covariance
from .covariates import Adjustment, check_left, residuals
from .margins import CORRELATIONS, Adjusted, Pearson, Polychoric
from .sample_info import NO_INFO, SampleInfo
from .transformation import varies


class NeedsSamples(ValueError):
    """Raised when a procedure that works on rows is given only their covariance."""


def require_samples(has_samples: bool, procedure: str) -> None:
    if not has_samples:
        raise NeedsSamples(f"{procedure} needs samples, and this data is a covariance.")


@dataclass(frozen=True)
class Preparation:
    standardize: bool = True
    ddof: int = 0
    correlation: str = "pearson"
    repair: bool = False
    """Whether to make a given covariance positive semidefinite."""

    def __post_init__(self) -> None:
        validation.flag("standardize", self.standardize)
        validation.integer("ddof", self.ddof, 0)
        validation.choice("correlation", self.correlation, CORRELATIONS)

    @property
    def takes_gaps(self) -> bool:
        """Whether samples may have NaN, in folds and resamples too."""
        return self.correlation == "polychoric"

    def check(self, has_samples: bool, adjusts: bool = False) -> None:
        if self.correlation != "pearson":
            require_samples(has_samples, f"The {self.correlation} correlation")
        if adjusts:
            require_samples(has_samples, "Adjusting for covariates")
        if adjusts and self.correlation in ("spearman", "kendall"):
            raise ValueError(
                f"The {self.correlation} correlation cannot be adjusted for covariates, since they "
                "would order the tied values. Use nonparanormal or polychoric."
            )

    def whole(
        self,
        data: Floats | Covariance | CovarianceSet,
        names: Sequence[str] | None = None,
        info: SampleInfo = NO_INFO,
    ) -> Any:
        """The `Covariance` of all the data, or a `CovarianceSet` of its classes.

        A constant variable is an error.
        """
        if isinstance(data, CovarianceSet):
            return CovarianceSet([self.whole(task) for task in data.tasks])
        self.check(not isinstance(data, Covariance), info.covariates is not None)
        if isinstance(data, Covariance):
            return as_covariance(data, self.standardize, 0, self.repair)
        if info.classes is not None:
            return CovarianceSet(info.map(lambda rows, own: self.whole(data[rows], names, own)))
        n = len(data)
        if self.takes_gaps and np.isnan(data).any():
            n, _ = shared_rows(data, names)
        else:
            covariance = Covariance.from_samples(
                data, standardize=self.standardize, ddof=self.ddof, names=names
            )
            if self.correlation == "pearson" and info.covariates is None:
                return covariance
        if info.covariates is not None:
            check_left(residuals(data, info.covariates, False)[0], names)
        margins = self.margins(data, covariates=info.covariates)
        lost = margins.basis.rank if margins.basis else 0
        return Covariance.from_factor(margins.factor(data, self.ddof + lost), n - lost, names)

    def split(
        self, X: Floats, train: Ints, test: Ints, info: SampleInfo = NO_INFO
    ) -> tuple[Any, Floats]:
        """The covariance of the rows `train`, and the factor of the rows `test` on the same scale.

        A variable that is constant in `train` gets its variance in X, and no covariance. With
        classes, these are a `CovarianceSet` and a stack of factors.
        """
        if info.classes is not None:
            return self._split_classes(X, train, test, info)
        rows = X[train]
        margins = self.margins(rows, X, info.of_rows(train).covariates)
        lost = margins.basis.rank if margins.basis else 0
        factor = margins.factor(rows, self.ddof + lost)
        constant = np.union1d(_constant(rows), np.flatnonzero(~factor.any(axis=1)))
        if len(constant):
            own = np.zeros((len(factor), len(constant)))
            deviations = 1.0 if self.standardize else _deviations(X[:, constant])
            own[constant, np.arange(len(constant))] = deviations
            factor[constant] = 0
            factor = np.hstack([factor, own])
        if margins.basis and info.covariates is not None and len(test):
            test = test[margins.basis.reaches(info.covariates[test])]
            if not len(test):
                raise ValueError(
                    "A fold holds out only samples whose covariates have a label that the others "
                    "lack, so they cannot be adjusted. Use shuffled folds, or EBIC."
                )
        held_out = margins.given(info.of_rows(test).covariates).factor(X[test])
        return Covariance.from_factor(factor, len(rows) - lost), held_out

    def _split_classes(
        self, X: Floats, train: Ints, test: Ints, info: SampleInfo
    ) -> tuple[CovarianceSet, Floats]:
        def split(rows: Mask, own: SampleInfo) -> tuple[Covariance, Floats]:
            places = np.cumsum(rows) - 1
            fitted, held_out = (places[part[rows[part]]] for part in (train, test))
            if len(fitted) < 2:
                raise ValueError(f"A fold leaves {len(fitted)} samples to fit, and needs two.")
            return self.split(X[rows], fitted, held_out, own)

        covariances, factors = zip(*info.map(split), strict=True)
        return CovarianceSet(covariances), padded(factors)

    def margins(
        self, rows: Floats, X: Floats | None = None, covariates: Floats | None = None
    ) -> Pearson:
        """Learn the margins from `rows`. A variable that is constant there is scaled as in X."""
        deviations, X = self.deviations(rows, covariates), rows if X is None else X
        if len(constant := np.union1d(_constant(rows), np.flatnonzero(deviations == 0))):
            deviations[constant] = _deviations(X[:, constant])
        units = deviations if self.standardize else np.ones_like(deviations)
        if self.correlation == "polychoric":
            return Polychoric.of(rows, X, deviations / units, covariates)
        if covariates is None:
            return CORRELATIONS[self.correlation].fit(rows, deviations, units, self.ddof)
        adjustment = Adjustment.fit(rows, covariates, self.correlation != "pearson")
        return Adjusted(np.zeros(len(units)), units, adjustment, covariates)

    def deviations(self, X: Floats, covariates: Floats | None = None) -> Floats:
        """The standard deviations of what the covariates leave, in the data's units."""
        if covariates is None:
            return _deviations(X, self.ddof)
        left, lost = residuals(X, covariates, self.correlation == "nonparanormal")
        return _deviations(left) * np.sqrt(len(X) / (len(X) - self.ddof - lost))

    def pairwise(
        self, X: Floats, names: Sequence[str], covariates: Floats | None = None
    ) -> tuple[Covariance, int]:
        """The covariance of data with NaN, in the data's units, and the fewest rows of any pair.

        Each pair uses its own rows, and n is their mean number. The result can be indefinite.
        """
        self.check(True, covariates is not None)
        (n, fewest), kind, lost = shared_rows(X, names), CORRELATIONS[self.correlation], 0
        if covariates is not None:
            (X, lost), kind = residuals(X, covariates, kind is not Pearson), Pearson
            check_left(X, names)
        deviations = np.nanstd(X, axis=0)
        return Covariance(kind.pairwise(X) * np.outer(deviations, deviations), n - lost), fewest


def shared_rows(X: Floats, names: Sequence[str] | None) -> tuple[int, int]:
    """The mean and the least number of rows in which both of two variables are present."""
    validation.memory("Pairwise deletion", X.shape[1], 8)
    present, names = 1.0 * ~np.isnan(X), names or [str(j) for j in range(X.shape[1])]
    rows, cols = np.triu_indices(len(names), 1)
    counts = (present.T @ present)[rows, cols]
    fewest = counts.argmin()
    if counts[fewest] < 3:
        raise ValueError(
            f"{names[rows[fewest]]!r} and {names[cols[fewest]]!r} have only "
            f"{counts[fewest]:.0f} samples in common."
        )
    return round(counts.mean()), int(counts[fewest])


def _deviations(X: Floats, ddof: int = 0) -> Floats:
    if not np.isnan(X).any():
        return X.std(axis=0, ddof=ddof)
    return np.ma.masked_invalid(X).std(axis=0, ddof=ddof).filled(0)


def _constant(rows: Floats) -> Ints:
    return np.flatnonzero(~varies(rows))
