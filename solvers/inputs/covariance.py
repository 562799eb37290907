"""The sample covariance, in whichever form a solver needs."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh
from scipy.linalg.lapack import dpstrf

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Ints


class Covariance:
    """A p x p covariance or correlation matrix S, and the number of samples n if it is known.

    One made from samples holds the factor A, with S = A A', and forms S only when asked.
    """

    variances: Floats

    def __init__(self, S: ArrayLike, n: int | None = None) -> None:
        matrix = validation.numbers("The covariance", S)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"The covariance must be square, but its shape is {matrix.shape}.")
        validation.finite("The covariance", matrix)
        self._describe(matrix.diagonal().copy(), n, _column_names(S))
        deviations = np.sqrt(self.variances)
        self.matrix = validation.symmetric(
            "The covariance", matrix, np.outer(deviations, deviations)
        )
        self._root: Floats | None = None

    @classmethod
    def from_factor(
        cls, A: ArrayLike, n: int | None = None, names: Sequence[str] | None = None
    ) -> Self:
        """The covariance A A', for a factor with one row per variable."""
        factor = np.require(validation.numbers("The factor", A), requirements=["C", "W"])
        if factor.ndim != 2:
            raise ValueError(f"The factor must have two dimensions, not {factor.ndim}.")
        variances = np.einsum("ij,ij->i", factor, factor)
        if not np.isfinite(variances).all():
            validation.finite("The factor", factor)
        self = cls.__new__(cls)
        self._describe(variances, n, names)
        self._root = factor
        return self

    @classmethod
    def from_samples(
        cls,
        X: ArrayLike,
        *,
        standardize: bool = False,
        ddof: int = 0,
        names: Sequence[str] | None = None,
    ) -> Self:
        """X'X / (n - ddof) for the centred n x p samples X, or their correlation matrix."""
        samples, names = validation.numbers("The data", X), names or _column_names(X)
        if samples.ndim != 2:
            raise ValueError(f"The data must be n x p samples, but its shape is {samples.shape}.")
        n = len(samples)
        if n < 2:
            raise ValueError(f"At least two samples (rows) are needed, but the data has {n}.")
        if validation.integer("ddof", ddof, 0) >= n:
            raise ValueError(f"ddof must be less than the number of samples, {n}, not {ddof}.")
        validation.finite("The data", samples)
        # Shifting by a sample first leaves a constant column exactly zero.
        factor = np.subtract(samples.T, samples[0][:, None], order="C")
        factor -= factor.mean(axis=1, keepdims=True)
        factor *= 1 / np.sqrt(n - ddof)
        covariance = cls.from_factor(factor, n, names)
        if standardize:
            factor *= 1 / np.sqrt(covariance.variances)[:, None]
            covariance.variances = np.ones(covariance.p)
        return covariance

    def _describe(self, variances: Floats, n: int | None, names: Sequence[str] | None) -> None:
        self.variances = variances
        self.p = len(variances)
        self.n = None if n is None else validation.integer("n", n, 2)
        self.names = names
        if self.p < 2:
            raise ValueError(f"At least two variables (columns) are needed, not {self.p}.")
        for i in np.flatnonzero((variances <= 0) | np.isinf(variances))[:1]:
            if variances[i] == 0:
                raise ValueError(f"Column {self.label(i)} is constant: its variance is 0.")
            if variances[i] < 0:
                raise ValueError(
                    f"Entry ({i}, {i}) of the covariance is a negative variance, {variances[i]:g}."
                )
            raise ValueError(f"The variance of column {self.label(i)} overflows. Rescale it.")

    @property
    def tasks(self) -> Sequence["Covariance"]:
        return (self,)

    def label(self, i: int) -> str:
        """How messages refer to variable i."""
        return str(i) if self.names is None else f"{i} ({self.names[i]!r})"

    def standardized(self) -> "Covariance":
        """The correlation matrix."""
        scale = 1 / np.sqrt(self.variances)
        if self._root is not None:
            return Covariance.from_factor(self._root * scale[:, None], self.n, self.names)
        correlation = Covariance(self.matrix * np.outer(scale, scale), self.n)
        correlation.names = self.names
        return correlation

    @cached_property
    def matrix(self) -> Floats:
        """S, dense."""
        assert self._root is not None
        return self._root @ self._root.T

    def block(self, rows: slice | Ints, cols: slice | Ints = slice(None)) -> Floats:
        """Part of S. A wide factor gives it without forming the rest."""
        if self._root is None or self._root.shape[1] >= self.p:
            if isinstance(rows, slice) or isinstance(cols, slice):
                return self.matrix[rows, cols].copy()
            return self.matrix[rows].take(cols, axis=1)
        left = self._root[rows]
        return left @ (left if cols is rows else self._root[cols]).T

    def smallest_eigenvalue(self) -> float:
        return float(eigvalsh(self.matrix, subset_by_index=(0, 0))[0])

    def repaired(self) -> "Covariance":
        """S with the correlation's negative eigenvalues set to zero, and its variances kept."""
        if self._root is not None:
            return self
        values, vectors = np.linalg.eigh(self.standardized().matrix)
        root = vectors[:, values > 0] * np.sqrt(values[values > 0])
        root *= np.sqrt(self.variances / np.sum(root**2, axis=1))[:, None]
        return Covariance.from_factor(root, self.n, self.names)

    def indefinite(self) -> ValueError | None:
        """The error for a problem that has no solution because S has a negative eigenvalue."""
        if self._root is not None:
            return None
        values = eigvalsh(self.standardized().matrix)
        if values[0] >= -validation.ROUNDING * values[-1]:
            return None
        return ValueError(
            "The problem has no solution, since the covariance is not positive semidefinite "
            f"(smallest eigenvalue {self.smallest_eigenvalue():.3g}). "
            "repair=True, or --repair, mends that."
        )

    @property
    def root(self) -> Floats:
        """Some A with S = A A', at no cost if S came from samples: then it is p x n."""
        return self.factor if self._root is None else self._root

    @cached_property
    def factor(self) -> Floats:
        """A with S = A A'. It has fewer columns than rows exactly when S is singular."""
        if self._root is not None and self._root.shape[1] < self.p:
            return self._root
        # Pivoting on the correlation scale makes the rank independent of the units.
        deviations = np.sqrt(self.variances)
        correlation = self.matrix / np.outer(deviations, deviations)
        tolerance = max(self.p, 100) * 10 * np.finfo(float).eps
        lower, pivots, rank, _ = dpstrf(correlation, lower=True, tol=tolerance)
        factor = np.empty((self.p, rank))
        factor[pivots - 1] = np.tril(lower[:, :rank])
        if rank < self.p and self._root is None:
            factor = self._semidefinite_root(correlation, factor)
        return factor * deviations[:, None]

    def _semidefinite_root(self, correlation: Floats, pivoted: Floats) -> Floats:
        """The pivoted factor if it is exact, else the factor without S's rounding errors."""
        if np.abs(pivoted @ pivoted.T - correlation).max() <= 1e-10:
            return pivoted
        if error := self.indefinite():
            raise error
        values, vectors = np.linalg.eigh(correlation)
        kept = values > max(-2 * values[0], 1e-14 * values[-1])
        return np.ascontiguousarray(vectors[:, kept] * np.sqrt(values[kept]))

    @property
    def singular(self) -> bool:
        return self.factor.shape[1] < self.p

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """(U, d) with S = U diag(d) U' and d > 0, from the factor's thin SVD."""
        vectors, roots, _ = np.linalg.svd(self.factor, full_matrices=False)
        kept = roots > roots[0] * 1e-14
        return np.ascontiguousarray(vectors[:, kept]), roots[kept] ** 2

    def __repr__(self) -> str:
        return f"Covariance(p={self.p}, n={self.n})"


class CovarianceSet(Covariance):
    """The covariances of several data sets on the same variables, as one block-diagonal matrix."""

    def __init__(self, tasks: Sequence[Covariance]) -> None:
        if len(sizes := dict.fromkeys(task.p for task in tasks)) > 1:
            raise ValueError(
                f"The data sets must have the same variables, not {list(sizes)} of them."
            )
        self._tasks = tasks
        self._describe(np.concatenate([task.variances for task in tasks]), None, None)

    @property
    def tasks(self) -> Sequence[Covariance]:
        return self._tasks

    def indefinite(self) -> ValueError | None:
        return next(filter(None, (task.indefinite() for task in self.tasks)), None)


def as_covariance(data: Any, standardize: bool, ddof: int, repair: bool = False) -> Covariance:
    validation.flag("standardize", standardize)
    validation.flag("repair", repair)
    several = isinstance(data, list | tuple) and len(data) > 0
    if several and (isinstance(data[0], Covariance) or np.ndim(data[0]) == 2):
        return CovarianceSet([as_covariance(each, standardize, ddof, repair) for each in data])
    if not isinstance(data, Covariance):
        return Covariance.from_samples(data, standardize=standardize, ddof=ddof)
    if ddof != 0:
        raise ValueError("ddof applies to samples. A Covariance is used as it is given.")
    covariance = data.standardized() if standardize else data
    return covariance.repaired() if repair else covariance


def _column_names(table: Any) -> list[str] | None:
    return [str(name) for name in table.columns] if hasattr(table, "columns") else None
