"""From samples, or a part of them, to the covariance that a solver is given."""

from dataclasses import dataclass

import numpy as np

from covlab.solvers._numerics.arrays import Ints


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
