"""The kinds of correlation.

Each learns the variables' margins from training rows, and then puts any rows on the scale that is
solved. A new kind is one class and one line in `CORRELATIONS`.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from covlab.solvers.numerics import memory
from covlab.solvers.numerics.arrays import Floats

from .covariance import Covariance
from .covariates import Adjustment, Basis
from .dataset import Dataset
from .ordinal import NormalScale, is_ordinal, repairs
from .rank import latent_correlation, normal_scores, scores_among
from .spelling import fewer_variables


@dataclass(frozen=True)
class Correlation:
    """A kind of correlation. By default it is Pearson's, of each variable's `scores`."""

    centre: Floats
    units: Floats
    description: ClassVar[str] = "on the variables' scores"
    """The words with which a summary says how the pairs were tested."""
    takes_gaps: ClassVar[bool] = False
    """Whether samples may have NaN, in folds and resamples too."""
    uses_ranks: ClassVar[bool] = False
    """Whether its scores are the normal scores of the ranks."""
    is_ordinal: ClassVar[bool] = False
    """Whether a variable with few values is taken as a normal one that is cut at thresholds."""
    is_pairwise: ClassVar[bool] = False
    """Whether it is found pair by pair, and so is not the correlation of the scores."""
    adjustable: ClassVar[bool] = False
    """Whether covariates can be removed."""
    efficiency: ClassVar[float] = 1.0
    """For independent Gaussian variables, the variance of Pearson's correlation over this one's."""

    @staticmethod
    def scores(X: Floats) -> Floats:
        """Return the values whose Pearson correlations the tests of edges use."""
        return X

    @classmethod
    def fit(
        cls,
        data: Dataset,
        whole: Dataset,
        adjustment: Adjustment | None,
        deviations: Floats,
        units: Floats,
        ddof: int,
    ) -> "Correlation":
        """Learn the margins of `data`, which is `whole` or the training rows of one of its folds.

        On the solved scale, the rows will have the standard deviations `deviations / units`.
        `adjustment` is their regression on the covariates, if there are any.
        """
        if adjustment is not None and data.covariates is not None:
            return Adjusted(np.zeros(len(units)), units, adjustment, data.covariates)
        return cls._of_rows(data.values, deviations, units, ddof)

    @classmethod
    def _of_rows(cls, X: Floats, deviations: Floats, units: Floats, ddof: int) -> Self:
        return cls(*cls._centre_and_units(X, deviations / units, ddof))

    @classmethod
    def _centre_and_units(cls, X: Floats, solved: Floats, ddof: int) -> tuple[Floats, Floats]:
        """Return the scores' means, and the divisors that give them the deviations `solved`."""
        scores = cls.scores(X)
        mean, std = (np.nanmean, np.nanstd) if np.isnan(X).any() else (np.mean, np.std)
        spread = std(scores, axis=0, ddof=ddof)
        return mean(scores, axis=0), np.where(spread > 0, spread, 1) / solved

    @property
    def basis(self) -> Basis | None:
        """The basis of the covariates that are removed, or None if there are none."""
        return None

    @property
    def lost(self) -> int:
        """The degrees of freedom that the covariates cost."""
        return self.basis.rank if self.basis else 0

    def given(self, covariates: Floats | None) -> Self:
        """Return the same margins, for rows with these covariates."""
        return self

    def transform(self, X: Floats) -> Floats:
        """Put rows on the scale that is solved."""
        return (self._scores_of_new(X) - self.centre) / self.units

    def _scores_of_new(self, X: Floats) -> Floats:
        return self.scores(X)

    def factor(self, X: Floats, ddof: int = 0) -> Floats:
        """Return A, with a row per variable, such that A A' is the covariance of these rows."""
        return self.factor_and_cautions(X, ddof)[0] if len(X) else np.zeros((X.shape[1], 0))

    def factor_and_cautions(self, X: Floats, ddof: int) -> tuple[Floats, tuple[str, ...]]:
        """Return the factor of these rows' covariance, and a sentence on each repair it needed."""
        return np.ascontiguousarray(self.transform(X).T) / np.sqrt(max(len(X) - ddof, 1)), ()

    @classmethod
    def pairwise(cls, X: Floats) -> Floats:
        """Return the correlation matrix of data with NaN, in which each pair uses its own rows."""
        return latent_correlation(cls.scores(X), "pearson")


class Pearson(Correlation):
    """Subtracts each variable's mean, and divides by its unit."""

    description, adjustable = "", True

    @classmethod
    def _of_rows(cls, X: Floats, deviations: Floats, units: Floats, ddof: int) -> Self:
        means = X.mean(axis=0)
        return cls(np.nanmean(X, axis=0) if np.isnan(means).any() else means, units)


@dataclass(frozen=True)
class Nonparanormal(Correlation):
    """Replaces each value by the normal score of its rank among the training rows."""

    sorted_rows: Floats
    deviations: Floats
    """The standard deviations on the solved scale."""
    description = "on the variables' normal scores"
    uses_ranks = adjustable = True
    scores = staticmethod(normal_scores)

    @classmethod
    def _of_rows(cls, X: Floats, deviations: Floats, units: Floats, ddof: int) -> Self:
        solved = deviations / units
        return cls(*cls._centre_and_units(X, solved, ddof), np.sort(X.T), solved)

    def _scores_of_new(self, X: Floats) -> Floats:
        return scores_among(self.sorted_rows, X)


class Spearman(Nonparanormal):
    """Uses 2 sin(pi rho / 6), with the matrix's negative eigenvalues set to zero."""

    statistic: ClassVar[str] = "spearman"
    is_pairwise, adjustable, efficiency = True, False, 9 / np.pi**2

    def factor_and_cautions(self, X: Floats, ddof: int) -> tuple[Floats, tuple[str, ...]]:
        if len(X) < 3:
            raise ValueError("A rank correlation needs 3 samples, in each fold too.")
        memory.require(f"{self.statistic}'s correlation", X.shape[1], 6, fewer_variables())
        return Covariance(self.pairwise(X)).repaired().root * self.deviations[:, None], ()

    @classmethod
    def pairwise(cls, X: Floats) -> Floats:
        return latent_correlation(X, cls.statistic)


class Kendall(Spearman):
    """Uses sin(pi tau / 2), with the matrix's negative eigenvalues set to zero."""

    statistic = "kendall"


@dataclass(frozen=True)
class Adjusted(Correlation):
    """Removes covariates, and then treats the residuals as Pearson's does."""

    adjustment: Adjustment
    covariates: Floats

    @property
    def basis(self) -> Basis:
        return self.adjustment.basis

    def given(self, covariates: Floats | None) -> Self:
        assert covariates is not None
        return replace(self, covariates=covariates)

    def _scores_of_new(self, X: Floats) -> Floats:
        return self.adjustment.apply(X, self.covariates)


@dataclass(frozen=True)
class Polychoric(Correlation):
    """Uses the polychoric, polyserial or Pearson correlation, as each pair's variables require.

    Each pair uses the rows that it has, and the matrix's negative eigenvalues are set to zero.
    `units` holds the reciprocals of the standard deviations on the solved scale, since the latent
    normal variables have the variance 1.
    """

    scale: NormalScale
    covariates: Floats | None
    description = "from the polychoric correlations"
    takes_gaps = is_pairwise = adjustable = is_ordinal = True

    @classmethod
    def fit(
        cls,
        data: Dataset,
        whole: Dataset,
        adjustment: Adjustment | None,
        deviations: Floats,
        units: Floats,
        ddof: int,
    ) -> Self:
        """Learn the thresholds from `data`.

        `whole` decides which variables are ordinal, so that every fold agrees.
        """
        scale = NormalScale.fit(data.values, is_ordinal(whole.values), data.covariates)
        return cls(np.zeros(len(units)), 1 / (deviations / units), scale, data.covariates)

    @property
    def basis(self) -> Basis | None:
        return self.scale.basis

    def given(self, covariates: Floats | None) -> Self:
        return replace(self, covariates=covariates)

    def _scores_of_new(self, X: Floats) -> Floats:
        return self.scale.intervals(X, self.covariates).means.T

    def factor_and_cautions(self, X: Floats, ddof: int) -> tuple[Floats, tuple[str, ...]]:
        R, bounded = self.scale.intervals(X, self.covariates).correlation()
        cautions = repairs(np.linalg.eigvalsh(R)[0], bounded).values()
        return Covariance(R).repaired().root / self.units[:, None], tuple(cautions)


CORRELATIONS: dict[str, type[Correlation]] = {
    "pearson": Pearson,
    "nonparanormal": Nonparanormal,
    "spearman": Spearman,
    "kendall": Kendall,
    "polychoric": Polychoric,
}


def kind_named(name: object) -> type[Correlation]:
    """Return a kind of correlation, or Pearson's for a name that `Preparation` will refuse."""
    return CORRELATIONS.get(str(name), Pearson)
