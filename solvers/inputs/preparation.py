"""The one step from samples to the covariance that is solved, for whole data and folds alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Ints

from .covariance import Covariance, as_covariance
from .margins import CORRELATIONS, Pearson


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

    def check(self, has_samples: bool) -> None:
        if self.correlation != "pearson":
            require_samples(has_samples, f"The {self.correlation} correlation")

    def whole(self, data: Floats | Covariance, names: Sequence[str] | None = None) -> Covariance:
        """The covariance of all the data. A constant variable is an error."""
        self.check(not isinstance(data, Covariance))
        if isinstance(data, Covariance):
            return as_covariance(data, self.standardize, 0, self.repair)
        covariance = Covariance.from_samples(
            data, standardize=self.standardize, ddof=self.ddof, names=names
        )
        if self.correlation == "pearson":
            return covariance
        return Covariance.from_factor(self.margins(data).factor(data, self.ddof), len(data), names)

    def split(self, X: Floats, train: Ints, test: Ints) -> tuple[Covariance, Floats]:
        """The covariance of the rows `train`, and the factor of the rows `test` on the same scale.

        A variable that is constant in `train` gets its variance in X, and no covariance.
        """
        rows = X[train]
        margins, constant = self.margins(rows, X), _constant(rows)
        factor = margins.factor(rows, self.ddof)
        if len(constant):
            own = np.zeros((len(factor), len(constant)))
            deviations = 1.0 if self.standardize else X[:, constant].std(axis=0)
            own[constant, np.arange(len(constant))] = deviations
            factor[constant] = 0
            factor = np.hstack([factor, own])
        return Covariance.from_factor(factor, len(rows)), margins.factor(X[test])

    def margins(self, rows: Floats, X: Floats | None = None) -> Pearson:
        """Learn the margins from `rows`. A variable that is constant there is scaled as in X."""
        deviations, constant = rows.std(axis=0, ddof=self.ddof), _constant(rows)
        if X is not None:
            deviations[constant] = X[:, constant].std(axis=0)
        units = deviations if self.standardize else np.ones_like(deviations)
        return CORRELATIONS[self.correlation].fit(rows, deviations, units, self.ddof)

    def pairwise(self, X: Floats, names: Sequence[str]) -> tuple[Covariance, int]:
        """The covariance of data with NaN, in the data's units, and the fewest rows of any pair.

        Each pair uses its own rows, and n is their mean number. The result can be indefinite.
        """
        validation.memory("Pairwise deletion", len(names), 8)
        present = 1.0 * ~np.isnan(X)
        rows, cols = np.triu_indices(len(names), 1)
        counts = (present.T @ present)[rows, cols]
        fewest = counts.argmin()
        if counts[fewest] < 3:
            raise ValueError(
                f"{names[rows[fewest]]!r} and {names[cols[fewest]]!r} have only "
                f"{counts[fewest]:.0f} samples in common."
            )
        deviations = np.nanstd(X, axis=0)
        S = CORRELATIONS[self.correlation].pairwise(X) * np.outer(deviations, deviations)
        return Covariance(S, round(counts.mean())), int(counts[fewest])


def _constant(rows: Floats) -> Ints:
    return np.flatnonzero((rows == rows[0]).all(axis=0))
