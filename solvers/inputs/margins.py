"""The kinds of correlation. Each learns the variables' margins from training rows, and then puts
any rows on the scale that is solved. A new kind is one class and one line in `CORRELATIONS`."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats

from .covariance import Covariance
from .covariates import Adjustment, Basis
from .ordinal import NormalScale, is_ordinal
from .rank import latent_correlation, normal_scores, scores_among


@dataclass(frozen=True)
class Pearson:
    """Subtracts each variable's mean, and divides by its unit."""

    centre: Floats
    units: Floats
    efficiency: ClassVar[float] = 1.0
    """For independent Gaussian variables, the variance of Pearson's correlation over this one's."""

    @classmethod
    def fit(cls, rows: Floats, deviations: Floats, units: Floats, ddof: int) -> Self:
        """On the solved scale, the rows will have the standard deviations `deviations / units`."""
        return cls(rows.mean(axis=0), units)

    @property
    def basis(self) -> Basis | None:
        """That of the covariates which it removes."""
        return None

    def given(self, covariates: Floats | None) -> Self:
        """The same margins, for rows with these covariates."""
        return self

    def transform(self, X: Floats) -> Floats:
        return (X - self.centre) / self.units

    def factor(self, X: Floats, ddof: int = 0) -> Floats:
        """A matrix A with a row per variable, such that A A' is the covariance of these rows."""
        return np.ascontiguousarray(self.transform(X).T) / np.sqrt(max(len(X) - ddof, 1))

    @classmethod
    def pairwise(cls, X: Floats) -> Floats:
        """The correlation matrix of data with NaN, in which each pair uses its own rows."""
        return latent_correlation(X, "pearson")


@dataclass(frozen=True)
class Nonparanormal(Pearson):
    """Replaces each value by the normal score of its rank among the training rows."""

    sorted_rows: Floats
    deviations: Floats
    """The standard deviations on the solved scale."""

    @classmethod
    def fit(cls, rows: Floats, deviations: Floats, units: Floats, ddof: int) -> Self:
        scores, solved = normal_scores(rows), deviations / units
        spread = scores.std(axis=0, ddof=ddof)
        spread[spread == 0] = 1
        return cls(scores.mean(axis=0), spread / solved, np.sort(rows.T), solved)

    def transform(self, X: Floats) -> Floats:
        return super().transform(scores_among(self.sorted_rows, X))

    @classmethod
    def pairwise(cls, X: Floats) -> Floats:
        return latent_correlation(normal_scores(X), "pearson")


class Spearman(Nonparanormal):
    """Uses 2 sin(pi rho / 6), with the matrix's negative eigenvalues set to zero."""

    statistic: ClassVar[str] = "spearman"
    efficiency = 9 / np.pi**2

    def factor(self, X: Floats, ddof: int = 0) -> Floats:
        if not len(X):
            return np.zeros((X.shape[1], 0))
        if len(X) < 3:
            raise ValueError("A rank correlation needs 3 samples, in each fold too.")
        validation.memory(f"{self.statistic}'s correlation", X.shape[1], 6)
        return Covariance(self.pairwise(X)).repaired().root * self.deviations[:, None]

    @classmethod
    def pairwise(cls, X: Floats) -> Floats:
        return latent_correlation(X, cls.statistic)


class Kendall(Spearman):
    """Uses sin(pi tau / 2), with the matrix's negative eigenvalues set to zero."""

    statistic = "kendall"


@dataclass(frozen=True)
class Adjusted(Pearson):
    """Removes covariates, and then treats the residuals as Pearson's does."""

    adjustment: Adjustment
    covariates: Floats

    @property
    def basis(self) -> Basis:
        return self.adjustment.basis

    def given(self, covariates: Floats | None) -> Self:
        assert covariates is not None
        return replace(self, covariates=covariates)

    def transform(self, X: Floats) -> Floats:
        return super().transform(self.adjustment.apply(X, self.covariates))


@dataclass(frozen=True)
class Polychoric(Pearson):
    """Polychoric, polyserial or Pearson's, by each pair's kinds and from the rows that it has.

    The matrix's negative eigenvalues are set to zero. `units` holds the reciprocals of the standard
    deviations on the solved scale, since the normal variables have 1.
    """

    scale: NormalScale
    covariates: Floats | None

    @classmethod
    def of(cls, rows: Floats, X: Floats, solved: Floats, covariates: Floats | None) -> Self:
        """All the rows X decide which variables are ordinal, so that every fold agrees."""
        scale = NormalScale.fit(rows, is_ordinal(X), covariates)
        return cls(np.zeros(len(solved)), 1 / solved, scale, covariates)

    @classmethod
    def fit(cls, rows: Floats, deviations: Floats, units: Floats, ddof: int) -> Self:
        return cls.of(rows, rows, deviations / units, None)

    @property
    def basis(self) -> Basis | None:
        return self.scale.basis

    def given(self, covariates: Floats | None) -> Self:
        return replace(self, covariates=covariates)

    def transform(self, X: Floats) -> Floats:
        return super().transform(self.scale.intervals(X, self.covariates).means.T)

    def factor(self, X: Floats, ddof: int = 0) -> Floats:
        if not len(X):
            return np.zeros((X.shape[1], 0))
        R, _ = self.scale.intervals(X, self.covariates).correlation()
        return Covariance(R).repaired().root / self.units[:, None]

    @classmethod
    def pairwise(cls, X: Floats) -> Floats:
        return NormalScale.fit(X, is_ordinal(X), None).intervals(X, None).correlation()[0]


CORRELATIONS: dict[str, type[Pearson]] = {
    "pearson": Pearson,
    "nonparanormal": Nonparanormal,
    "spearman": Spearman,
    "kendall": Kendall,
    "polychoric": Polychoric,
}
