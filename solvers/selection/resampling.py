"""From samples, or a part of them, to the covariance that a solver is given."""

from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Floats, Ints
from ..correlation import latent_correlation
from ..covariance import Covariance


def assign_folds(n: int, folds: int, rng: np.random.Generator | None) -> Ints:
    """Each sample's fold: at random, or in rotation without `rng`."""
    if not 2 <= folds <= n or n - -(-n // folds) < 2:
        raise ValueError(f"{n} samples cannot be split into {folds} folds.")
    labels = np.arange(n) % folds
    return labels if rng is None else rng.permutation(labels)


@dataclass(frozen=True)
class Resample:
    """Number `index` of `count` folds, subsamples or bootstrap samples."""

    kind: str
    index: int
    count: int
    shuffle: bool = True

    @property
    def stream(self) -> tuple[int, ...]:
        """Which random numbers it needs. The folds share theirs."""
        return {"fold": (1,), "subsample": (2, self.index), "bootstrap": (3, self.index)}[self.kind]

    def rows(self, n: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Those to fit, and those held out."""
        none = np.zeros(0, np.int64)
        if self.kind == "bootstrap":
            return rng.integers(n, size=n), none
        if self.kind == "subsample":  # Of the size that the R package huge takes.
            return rng.permutation(n)[: max(2, int(10 * n**0.5 if n > 144 else 0.8 * n))], none
        held_out = assign_folds(n, self.count, rng if self.shuffle else None) == self.index
        return np.flatnonzero(~held_out), np.flatnonzero(held_out)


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
        checks.memory(f"{self.correlation}'s correlation", X.shape[1], 6)
        return Covariance(latent_correlation(X, self.correlation)).repaired().root
