"""A truth or an estimate, as a precision or as a covariance matrix, whichever is asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.numerics import validation
from covlab.solvers.numerics.arrays import Floats, Mask
from covlab.solvers.numerics.cholesky import LARGEST_DENSE, logdet
from covlab.solvers.numerics.filled import sparse_from
from covlab.solvers.numerics.sparse import scale_both_sides

T = TypeVar("T")
KINDS = ("precision", "covariance")
EPSILON = float(np.finfo(float).eps)
# Beside a unit diagonal, entries below the first are rounding errors, and above the second never.
ALWAYS_ROUNDING, NEVER_ROUNDING = 1e-12, 1e-6


class Unknown(Exception):
    """A metric has no value here. The reason is given unless it goes without saying."""


@dataclass
class Matrices:
    known: Mapping[str, csr_array]
    """The matrix in each form in which it was given."""
    name: str
    """What a message calls it."""
    cleaned: Callable[[csr_array], csr_array] | None = None
    """What drops the entries of a truth that are no edges."""
    remembered: dict[tuple[str, str], Any] = field(default_factory=dict)
    """What has been computed of it, or why that could not be."""

    def as_a(self, kind: str) -> csr_array:
        """Return the precision or the covariance matrix. An inverse has no rounding errors."""
        if (cleaned := self.cleaned) is not None:
            return self._once("cleaned", kind, lambda: cleaned(self._form(kind)))
        return self._form(kind)

    def _form(self, kind: str) -> csr_array:
        if kind in self.known:
            return self.known[kind]
        if not self.known:
            raise Unknown
        (other,) = self.known
        return self._once(
            "matrix", kind, lambda: without_rounding(sparse_from(self.dense_inverse(other)))
        )

    def dense_inverse(self, kind: str) -> Floats:
        name = f"{self.name} {kind} matrix"
        # Dropping tiny entries first would leave errors of their size in the inverse.
        matrix = self._form(kind)
        return self._once("inverse", kind, lambda: inverted(matrix, name))

    def logdet(self, kind: str) -> float:
        return self._once("logdet", kind, lambda: logdet(self.as_a(kind)))

    def _once(self, what: str, kind: str, compute: Callable[[], T]) -> T:
        if (what, kind) not in self.remembered:
            try:
                self.remembered[what, kind] = compute()
            except Unknown as error:
                self.remembered[what, kind] = error.with_traceback(None)
        if isinstance(found := self.remembered[what, kind], Unknown):
            raise Unknown(*found.args)
        return cast(T, found)


def inverted(matrix: csr_array, name: str) -> Floats:
    """Return the dense inverse, unless the matrix is singular to working precision."""
    validation.memory(f"Inverting {name}", matrix.shape[0], 4)
    dense, singular = matrix.toarray(), Unknown(f"{name} is singular")
    try:
        inverse = np.linalg.inv(dense)
    except np.linalg.LinAlgError:
        raise singular from None
    # The condition number is that of the correlations, so the variables' units do not matter.
    units = _units(matrix)
    sizes = (np.abs(dense) @ (1 / units) / units).max(), (np.abs(inverse) @ units * units).max()
    if not sizes[0] * sizes[1] * len(dense) * EPSILON < 1:
        raise singular
    return inverse


def is_rounding(matrix: csr_array) -> Mask:
    """Mark the stored entries that are no larger than the rounding errors of an inversion.

    Those errors are about the machine's precision times the matrix's condition number.
    """
    units = _units(matrix)
    sizes = np.abs(matrix.data) / (np.repeat(units, np.diff(matrix.indptr)) * units[matrix.indices])
    level = ALWAYS_ROUNDING
    if ((level < sizes) & (sizes < NEVER_ROUNDING)).any() and len(units) <= LARGEST_DENSE:
        scaled = scale_both_sides(matrix, 1 / units)
        if abs(scaled).sum(axis=1).max() > 1.999:  # Otherwise Gershgorin's discs bound it.
            level = np.clip(EPSILON * np.linalg.cond(scaled.toarray(), 1), level, NEVER_ROUNDING)
    return sizes <= level


def without_rounding(matrix: csr_array) -> csr_array:
    """Drop the rounding errors. What is left off a truth's diagonal are its edges."""
    return _without(matrix, is_rounding(matrix))


def thresholded(matrix: csr_array, level: float) -> csr_array:
    """Drop the entries off the diagonal that are smaller in size than `level`."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return _without(matrix, (np.abs(matrix.data) < level) & (rows != matrix.indices))


def _without(matrix: csr_array, dropped: Mask) -> csr_array:
    if not dropped.any():
        return matrix
    kept = matrix.copy()
    kept.data[dropped] = 0
    kept.eliminate_zeros()
    return kept


def _units(matrix: csr_array) -> Floats:
    roots = np.sqrt(np.abs(matrix.diagonal()))
    return np.where(roots > 0, roots, 1.0)


def truth_of(known: Mapping[str, csr_array], zero_below: float | None = None) -> Matrices:
    """Return a truth whose non-zeros are its edges: those above `zero_below`, or above rounding."""
    cleaned = without_rounding if zero_below is None else partial(thresholded, level=zero_below)
    return Matrices(known, "the true", cleaned)
