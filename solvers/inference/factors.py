"""Common factors, such as a market or a batch: leading components that many variables share."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from covlab.solvers.numerics.arrays import Floats

from .scores import unit_rows

MOST = 40
MARGIN = 1.5  # A factor's eigenvalue is at least this multiple of the largest that noise gives.
SPREAD = 0.1  # It is shared by at least this part of the variables, or by a hundred.


@dataclass(frozen=True)
class Factors:
    V: Floats
    """A column of weights for each factor."""
    F: Floats
    """V'Z, with a row for each factor. The rows are orthogonal."""
    noise: float = 0.0
    """The mean eigenvalue of the other components."""

    def __len__(self) -> int:
        return len(self.F)

    @property
    def eigenvalues(self) -> Floats:
        return np.sum(self.F**2, axis=1)

    def first(self, count: int) -> "Factors":
        return Factors(np.ascontiguousarray(self.V[:, :count]), self.F[:count], self.noise)

    def removed_from(self, Z: Floats) -> Floats:
        """Shrink each factor to the size of an ordinary component.

        Removing it whole would leave the variables with a slight negative dependence.
        """
        if not len(self):
            return Z
        basis = unit_rows(self.F)
        return Z - (Z @ basis.T * (1 - np.sqrt(self.noise / self.eigenvalues))) @ basis


def leading_components(Z: Floats, n: int, count: int | None = None) -> Factors:
    """This many; or else those that stand well above the noise and are widely shared."""
    p, rank = Z.shape
    if count and count > (limit := min(n // 3, p // 2, rank - 1)):
        raise ValueError(f"These data allow for at most {limit} common factors, not {count}.")
    most = min(n // 5, p // 8, rank - 1, MOST) if count is None else count
    if most < 1:
        return Factors(np.zeros((p, 0)), np.zeros((0, rank)))
    gram = Z @ Z.T if p <= rank else Z.T @ Z
    values, vectors = eigh(gram, subset_by_index=(len(gram) - most, len(gram) - 1))
    values, vectors = np.maximum(values[::-1], 1e-12), vectors[:, ::-1]
    V = vectors if p <= rank else Z @ vectors / np.sqrt(values)
    left = np.maximum(p - np.cumsum(values), 1e-6 * p) / (p - np.arange(1, most + 1))
    if count is None:
        noise_edge = left * (1 + np.sqrt(p / n)) ** 2  # Marchenko and Pastur's.
        most = int(np.logical_and.accumulate(values > MARGIN * noise_edge).sum())
        V = V[:, :most]
        V = V[:, 1 / np.sum(V**4, axis=0) > min(SPREAD * p, 100)]
    return Factors(np.ascontiguousarray(V), V.T @ Z, float(left[max(most - 1, 0)]))
