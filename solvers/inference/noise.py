"""The variance of a partial correlation, where categories or missing cells hide part of the data.

To first order, each correlation errs as the mean product of two scores does. A variable's score is
its expectation given what was observed, divided by the variance of that expectation. It is the
normal variable plus noise, and a residual collects the noise of every variable that it weighs.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from covlab.solvers.numerics.arrays import Floats, Ints

CHUNK = 2**22  # The most numbers in the pairs' series at once.


@dataclass(frozen=True)
class Noise:
    scores: Floats
    to_series: Floats
    """Turns a combination of the rows of Z into the same combination of the variables' scores."""
    shares: Floats
    """The share of the rows that has both of two variables."""
    reliability: float
    """The typical share of a normal variable's variance that its categories keep."""

    @classmethod
    def of(cls, means: Floats, Z: Floats) -> Self:
        """`means` has a row of expectations for each variable, with NaN for a missing cell.

        Z is a square, invertible factor of the correlation matrix.
        """
        present, means = 1.0 * ~np.isnan(means), np.nan_to_num(means)
        kept = np.mean(means**2, axis=1)
        scores = means / np.where(kept > 0, kept, 1)[:, None]
        reliability = float(np.median(kept / present.mean(axis=1)))
        shares = present @ present.T / means.shape[1]
        return cls(scores, np.linalg.solve(Z, scores), shares, reliability)

    @property
    def worth(self) -> float:
        """What a sample typically tells of a pair, beside one with no noise."""
        return float(self.reliability * np.median(self.shares.diagonal())) ** 2

    def inflation(self, series: Floats, rows: Ints, cols: Ints, overlap: Floats) -> Floats:
        """The variance over that from the normal variables themselves, in all the rows.

        `series` holds each variable's residual. `overlap` is how much of each must be added back
        to the other, so that neither is a residual on the other.
        """
        n, found = series.shape[1], np.empty(len(rows))
        for part in np.array_split(np.arange(len(rows)), 1 + len(rows) * n // CHUNK):
            first, second, back = series[rows[part]], series[cols[part]], overlap[part, None]
            first, second = first + back * second, second + back * first
            apart = np.mean(first**2, axis=1) * np.mean(second**2, axis=1)
            # The products vary more than that where the residuals are large in the same rows.
            products = first * second
            together = np.mean(products**2, axis=1) - 2 * products.mean(axis=1) ** 2
            together -= apart * np.sqrt(8 / n)  # Its own standard error, for Gaussian rows.
            found[part] = np.maximum(apart, together) / (1 - overlap[part] ** 2) ** 2
        # The scores allow for gaps that fall independently. Two variables may share fewer rows.
        own = self.shares.diagonal()
        expected = own[rows] * own[cols] / np.maximum(self.shares[rows, cols], 1 / n)
        return np.maximum(found * np.maximum(expected, 1), 1)
