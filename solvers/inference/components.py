"""How many of the leading principal components may be factors that most variables share.

A scale of a questionnaire, or a hub with its targets, gives a large component too. But it leaves a
typical pair of variables uncorrelated, and belongs in the network.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.special import ndtri

from covlab.solvers.numerics.arrays import Floats

MOST = 40
FEWEST_VARIABLES = 15  # Among fewer, a factor cannot be told from a dense network.
SAMPLED = 300  # Variables from which a typical pair is judged.
MARGIN = 1.5  # A factor's eigenvalue is at least this multiple of the largest that noise gives.
SLIGHT = 0.07  # A typical correlation below this needs no further factor.
# A typical correlation, times p, is about the eigenvalue that it implies. A network seldom gives
# the first of these. It never gives the second.
UNUSUAL, CERTAIN = 4.5, 15
HUB, COMPARED_UP_TO = 0.85, 1000


@dataclass(frozen=True)
class Components:
    values: Floats
    vectors: Floats
    noise: Floats
    """The mean eigenvalue of those that follow each."""

    @classmethod
    def of(cls, Z: Floats, n: int, count: int | None) -> "Components":
        """Find this many; or else those that stand above Marchenko and Pastur's edge."""
        p, rank = Z.shape
        most = min(n // 5, p // 6, rank - 1, MOST) if count is None else count
        if most < 1 or (count is None and p < FEWEST_VARIABLES):
            return cls(np.zeros(0), np.zeros((p, 0)), np.zeros(0))
        gram = Z @ Z.T if p <= rank else Z.T @ Z
        values, vectors = eigh(gram, subset_by_index=(len(gram) - most, len(gram) - 1))
        values, vectors = np.maximum(values[::-1], 1e-12), vectors[:, ::-1]
        vectors = vectors if p <= rank else Z @ vectors / np.sqrt(values)
        noise = np.maximum(p - np.cumsum(values), 1e-6 * p) / (p - np.arange(1, most + 1))
        if count is None:
            edge = noise * (1 + np.sqrt(p / n)) ** 2
            most = int(np.logical_and.accumulate(values > MARGIN * edge).sum())
        return cls(values[:most], vectors[:, :most], noise[:most])


def plausible_counts(Z: Floats, n: int, components: Components) -> list[int]:
    """Add factors for as long as they leave most pairs correlated."""
    p, most = len(Z), len(components.values)
    if not most:
        return [0]
    # They are spread evenly along the first component, whatever order the variables came in.
    sampled = np.argsort(np.abs(components.vectors[:, 0]))[:: -(-p // SAMPLED)]
    R = Z[sampled] @ Z[sampled].T
    typical = _beyond_chance(R, n, 0.4)  # Three pairs of five are correlated more than this.
    # Where a few blocks are strongly correlated within, chance moves whole blocks of pairs at once.
    if typical < max(UNUSUAL / p, (0.6 + 1.2 * _beyond_chance(R, n, 0.95)) / np.sqrt(n)):
        return [0]
    # A variable that follows the first component closely may be a hub of all the others.
    closest = np.abs(components.vectors[:, 0]).max() * np.sqrt(components.values[0])
    fewest, none = 1, [0] if closest > HUB and p <= COMPARED_UP_TO else []
    for count in range(1, most):
        start = components.vectors[sampled, :count] * np.sqrt(components.values[:count])
        # A factor with mixed signs can cancel another in half of the pairs.
        typical = _beyond_chance(_left_by_robust_fit(R, start), n, 2 / 3)
        if typical < SLIGHT:
            return [*none, *range(fewest, count + 1)]
        fewest = count + 1 if typical * p > CERTAIN else fewest
    return [*none, *range(fewest, most + 1)]


def _beyond_chance(S: Floats, n: int, share: float) -> float:
    """Return this quantile of the correlations' sizes, less the part that sampling gives them."""
    size = np.quantile(np.abs(S[np.triu_indices(len(S), 1)]), share) / S.diagonal().mean()
    return float(np.sqrt(max(size**2 - ndtri(0.5 + share / 2) ** 2 / n, 0)))


def _left_by_robust_fit(R: Floats, L: Floats) -> Floats:
    """Return R - L L' for the L with the least Huber loss, which few pairs cannot sway."""
    (p, count), apart = L.shape, ~np.eye(len(R), dtype=bool)
    for _ in range(20):
        misfit = np.maximum(np.abs(R - L @ L.T), 1e-12)
        weights = np.minimum(np.median(misfit) / misfit, 1) * apart
        grams = (weights @ (L[:, :, None] * L[:, None]).reshape(p, -1)).reshape(p, count, count)
        fitted = np.linalg.solve(grams + 1e-9 * np.eye(count), ((weights * R) @ L)[..., None])
        L = (L + fitted[..., 0]) / 2
    return R - L @ L.T
