"""Correlations of ordinal variables, each of which is a normal variable cut at thresholds.

The thresholds are estimated first, and then each pair's correlation by maximum likelihood: the
two-step polychoric (Olsson, 1979) and polyserial (Olsson, Drasgow and Dorans, 1982) estimates.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from covlab.solvers.numerics import memory
from covlab.solvers.numerics.arrays import Floats, Ints, Mask
from covlab.solvers.numerics.threads import thread_pool

from . import _ordinal_kernels as kernels
from ._ordinal_kernels import FAR
from .covariates import Basis
from .rank import latent_correlation
from .spelling import fewer_variables

MOST_CATEGORIES = 11  # As on a scale from 0 to 10.


def distinct_counts(X: Floats) -> Ints:
    """Return the number of different values in each column, not counting NaN."""
    return 1 + np.sum(np.diff(np.sort(X, axis=0), axis=0) > 0, axis=0)


def is_ordinal(X: Floats) -> Mask:
    """Return which columns have few different values, which on average occur at least twice."""
    distinct = distinct_counts(X)
    return np.asarray(distinct <= np.minimum(MOST_CATEGORIES, np.sum(~np.isnan(X), axis=0) / 2))


@dataclass(frozen=True)
class Margin:
    """One variable's model: a standard normal one plus the covariates' effect, cut or scaled."""

    slopes: Floats
    cuts: Floats | None = None
    """The values halfway between an ordinal variable's categories."""
    thresholds: Floats | None = None
    """The thresholds between those categories, on the scale of the normal variable."""
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def fit(cls, values: Floats, design: Floats, ordinal: bool) -> Self:
        """Estimate the thresholds, or the centre and spread, and the covariates' slopes.

        A category that no row has is merged into its neighbours.
        """
        present = ~np.isnan(values)
        values, design = values[present], design[present]
        levels, codes = np.unique(values, return_inverse=True)
        if not ordinal and len(levels) > 1:
            design = np.column_stack([design, np.ones(len(values))])
            coefficients = np.linalg.lstsq(design, values)[0]
            spread = float(np.std(values - design @ coefficients)) or 1.0
            return cls(coefficients[:-1] / spread, centre=coefficients[-1], spread=spread)
        thresholds = ndtri(np.bincount(codes).cumsum()[:-1] / max(len(codes), 1))
        slopes = np.zeros(design.shape[1])
        if len(slopes) and len(thresholds):
            thresholds, slopes = _probit(codes, design, thresholds)
        return cls(slopes, (levels[1:] + levels[:-1]) / 2, thresholds)

    def ends(self, values: Floats, design: Floats) -> tuple[Floats, Ints]:
        """Return the ends of the interval of each row's normal variable, and the row's category.

        For a continuous variable, the two ends are equal and the category is -1.
        """
        if self.cuts is None or self.thresholds is None:
            z = (values - self.centre) / self.spread - design @ self.slopes
            return np.array([z, z]), np.full(len(z), -1)
        codes = self.cuts.searchsorted(values)
        ends = _intervals(codes, self.thresholds, design @ self.slopes)
        return np.where(np.isnan(values), np.nan, ends), codes


def _intervals(codes: Ints, thresholds: Floats, effects: Floats) -> Floats:
    bounds = np.concatenate([[-np.inf], thresholds, [np.inf]])
    ends = np.array([bounds[codes], bounds[codes + 1]]) - effects
    return np.array([ends[0].clip(-FAR, FAR - 2), ends[1].clip(2 - FAR, FAR)])


def _densities_over_chance(ends: Floats) -> tuple[Floats, Floats]:
    """Return each end's normal density over the interval's probability, and the probability."""
    low, high = np.where(ends[0] > 0, -ends[::-1], ends)
    chance = np.maximum(ndtr(high) - ndtr(low), 1e-300)
    return np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi) / chance, chance


def _probit(codes: Ints, design: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Fit an ordered probit regression, and return its thresholds and slopes.

    A slight ridge keeps them finite where all the rows of a group have the same category.
    """
    from scipy.optimize import minimize

    count, n = len(start), len(codes)

    def unpack(x: Floats) -> tuple[Floats, Floats]:
        return np.cumsum(np.append(x[0], np.exp(x[1:count]))), x[count:]

    def loss(x: Floats) -> tuple[float, Floats]:
        thresholds, slopes = unpack(x)
        (low, high), chance = _densities_over_chance(_intervals(codes, thresholds, design @ slopes))
        by_thresholds = (
            np.bincount(codes, low, count + 1)[1:] - np.bincount(codes, high, count + 1)[:-1]
        )
        by_steps = by_thresholds[::-1].cumsum()[::-1] * np.append(1, np.exp(x[1:count]))
        gradient = np.append(by_steps, (high - low) @ design + 0.1 * slopes)
        return float(0.05 * slopes @ slopes - np.log(chance).sum()) / n, gradient / n

    initial = np.concatenate([start[:1], np.log(np.diff(start)), np.zeros(design.shape[1])])
    limits = {"gtol": 1e-7, "ftol": 1e-14}
    return unpack(minimize(loss, initial, jac=True, method="L-BFGS-B", options=limits).x)


@dataclass(frozen=True)
class NormalScale:
    """Every variable's margin, learnt from training rows."""

    margins: list[Margin]
    basis: Basis | None

    @classmethod
    def fit(cls, rows: Floats, ordinal: Mask, covariates: Floats | None) -> Self:
        basis = None if covariates is None else Basis.fit(covariates)
        design = _design(basis, covariates, len(rows))
        return cls([Margin.fit(x, design, ordinal[j]) for j, x in enumerate(rows.T)], basis)

    def intervals(self, X: Floats, covariates: Floats | None) -> "Intervals":
        design = _design(self.basis, covariates, len(X))
        pairs = zip(self.margins, X.T, strict=True)
        ends, codes = zip(*(margin.ends(x, design) for margin, x in pairs), strict=True)
        ordinal = np.array([margin.cuts is not None for margin in self.margins])
        shared = np.array(codes) if not design.size else np.full(X.T.shape, -1)
        return Intervals(np.stack(ends, axis=1), shared, ordinal)


def _design(basis: Basis | None, covariates: Floats | None, n: int) -> Floats:
    return np.zeros((n, 0)) if basis is None or covariates is None else basis(covariates)


@dataclass(frozen=True)
class Intervals:
    """The intervals in which the latent normal variables lie, for some rows."""

    ends: Floats
    """The lower and upper ends, in the 2 x p x n array that the kernels take."""
    codes: Ints
    """A p x n array. Rows with one code share an interval, and -1 means that each has its own."""
    ordinal: Mask

    @cached_property
    def means(self) -> Floats:
        """The p x n array of each normal variable's expectation within its interval."""
        means = self.ends[0].copy()
        (low, high), _ = _densities_over_chance(self.ends[:, self.ordinal])
        means[self.ordinal] = low - high
        return means

    def correlation(self) -> tuple[Floats, int]:
        """Return the correlation matrix, and the number of pairs that needed the prior.

        The matrix may be indefinite.
        """
        memory.require("The polychoric correlation", len(self.ordinal), 10, fewer_variables())
        present = ~np.isnan(self.means).all(axis=1, keepdims=True)
        R = latent_correlation(np.where(present, self.means, 0).T, "pearson")
        first, second = np.nonzero(np.triu(self.ordinal[:, None] | self.ordinal, 1))
        rows, cols = np.where(self.ordinal[second], [first, second], [second, first])
        starts = R[rows, cols].clip(-0.9, 0.9)
        with thread_pool() as threads:
            parts = threads.map(
                lambda k: kernels.correlations(self.ends, self.codes, rows[k], cols[k], starts[k]),
                np.array_split(np.arange(len(rows)), 8 * threads.size),
            )
        values, bounded = np.concatenate(parts, axis=1)
        R[rows, cols] = R[cols, rows] = values
        return R, int(bounded.sum())


def repairs(smallest_eigenvalue: float, bounded: int) -> dict[str, str]:
    """Return a sentence, under a short name, on each repair that a polychoric matrix needed."""
    notes = {}
    if bounded:
        notes["empty_cells"] = (
            f"For {bounded} of the pairs, empty cells would give a correlation of 1 or -1, so a "
            "weak prior drew it towards zero."
        )
    if smallest_eigenvalue < 0:
        notes["indefinite"] = (
            "The pairs' correlations contradict each other (smallest eigenvalue "
            f"{smallest_eigenvalue:.3g}), so the matrix's negative eigenvalues were set to zero."
        )
    return notes
