"""From samples to a covariance."""

from dataclasses import dataclass

import numpy as np

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Ints

from .covariance import Covariance
from .rank import latent_correlation


@dataclass(frozen=True)
class Preparation:
    standardize: bool = True
    ddof: int = 0
    correlation: str = "pearson"
    """Or spearman or kendall, whose matrix is repaired where it is indefinite."""

    def whole(self, X: Floats, names: list[str] | None = None) -> Covariance:
        covariance = Covariance.from_samples(
            X, standardize=self.standardize, ddof=self.ddof, names=names
        )
        if self.correlation == "pearson":
            return covariance
        return Covariance.from_factor(
            self._ranked(X) * np.sqrt(covariance.variances)[:, None], len(X), names
        )

    def part(self, X: Floats, train: Ints, test: Ints) -> tuple[Covariance, Floats]:
        """The covariance of the rows `train`, and the factor of `test` in its centre and scale.

        A variable that is constant in `train` gets its variance in X, and no covariance.
        """
        rows = X[train]
        constant = np.flatnonzero((rows == rows[0]).all(axis=0))
        centre, deviations = rows.mean(axis=0), rows.std(axis=0, ddof=self.ddof)
        deviations[constant] = X[:, constant].std(axis=0)
        units = deviations if self.standardize else np.ones_like(deviations)
        if self.correlation != "pearson":
            scales = (deviations / units)[:, None]
            if 0 < len(test) < 3:
                raise ValueError(
                    "A rank correlation needs 3 samples in each fold. Use fewer folds."
                )
            held_out = self._ranked(X[test]) if len(test) else np.zeros((len(units), 0))
            return Covariance.from_factor(self._ranked(rows) * scales, len(rows)), held_out * scales
        factor = ((rows - centre) / (units * np.sqrt(len(rows) - self.ddof))).T
        if len(constant):
            own = np.zeros((len(units), len(constant)))
            own[constant, np.arange(len(constant))] = (deviations / units)[constant]
            factor[constant] = 0
            factor = np.hstack([factor, own])
        held_out = (X[test] - centre) / (units * np.sqrt(max(len(test), 1)))
        return Covariance.from_factor(factor, len(rows)), np.ascontiguousarray(held_out.T)

    def _ranked(self, X: Floats) -> Floats:
        validation.memory(f"{self.correlation}'s correlation", X.shape[1], 6)
        return Covariance(latent_correlation(X, self.correlation)).repaired().root
