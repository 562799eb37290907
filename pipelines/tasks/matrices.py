"""A truth or an estimate, as a precision or as a covariance matrix, whichever is asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.numerics import memory
from covlab.solvers.numerics.arrays import Floats, Mask
from covlab.solvers.numerics.cholesky import LARGEST_DENSE, logdet
from covlab.solvers.numerics.filled import sparse_from
from covlab.solvers.numerics.sparse import scale_both_sides

T = TypeVar("T")
KINDS = ("precision", "covariance")
EPSILON = float(np.finfo(float).eps)
# Relative to a unit diagonal, an entry below ALWAYS_ROUNDING is a rounding error, and an entry
# above NEVER_ROUNDING is not. Between them, the condition number decides.
ALWAYS_ROUNDING, NEVER_ROUNDING = 1e-12, 1e-6


class Unknown(Exception):
    """Raised when a metric has no value. The message gives the reason, unless that is obvious."""


@dataclass
class Matrices:
    known: Mapping[str, csr_array]
    """The matrix in each kind in which it was given: precision, covariance or both."""
    name: str
    """The words that introduce the matrix in a message, such as "the true"."""
    cleaned: Callable[[csr_array], csr_array] | None = None
    """For a truth, a function that drops the entries that do not count as edges."""
    remembered: dict[tuple[str, str], Any] = field(default_factory=dict)
    """A cache of derived quantities. It holds an `Unknown` for one that could not be computed."""

    def as_a(self, kind: str) -> csr_array:
        """Return the precision or the covariance matrix. An inverse loses its rounding errors."""
        if (cleaned := self.cleaned) is not None:
            return self._once("cleaned", kind, lambda: cleaned(self._form(kind)))
        return self._form(kind)

    def _form(self, kind: str) -> csr_array:
        if kind in self.known:
            return self.known[kind]
        if not self.known:
            raise Unknown
        (known_kind,) = self.known
        return self._once(
            "matrix", kind, lambda: without_rounding(sparse_from(self.dense_inverse(known_kind)))
        )

    def dense_inverse(self, kind: str) -> Floats:
        name = f"{self.name} {kind} matrix"
        # Dropping tiny entries first would leave errors of their size in the inverse.
        matrix = self._form(kind)
        return self._once("inverse", kind, lambda: inverted(matrix, name))

    def logdet(self, kind: str) -> float:
        return self._once("logdet", kind, lambda: logdet(self.as_a(kind)))

    def _once(self, quantity: str, kind: str, compute: Callable[[], T]) -> T:
        """Return the cached result of `compute`, or raise its cached `Unknown` again."""
        if (quantity, kind) not in self.remembered:
            try:
                self.remembered[quantity, kind] = compute()
            except Unknown as error:
                self.remembered[quantity, kind] = error.with_traceback(None)
        if isinstance(cached := self.remembered[quantity, kind], Unknown):
            raise Unknown(*cached.args)
        return cast(T, cached)


def inverted(matrix: csr_array, name: str) -> Floats:
    """Return the dense inverse. Raise Unknown if the matrix is singular to working precision."""
    memory.require(f"Inverting {name}", matrix.shape[0], 4)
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
    """Return a mask of the stored entries that are as small as an inversion's rounding errors.

    Those errors are about the machine's precision times the matrix's condition number.
    """
    units = _units(matrix)
    sizes = np.abs(matrix.data) / (np.repeat(units, np.diff(matrix.indptr)) * units[matrix.indices])
    level = ALWAYS_ROUNDING
    if ((level < sizes) & (sizes < NEVER_ROUNDING)).any() and len(units) <= LARGEST_DENSE:
        scaled = scale_both_sides(matrix, 1 / units)
        # With smaller row sums, Gershgorin's discs bound the condition number.
        if abs(scaled).sum(axis=1).max() > 1.999:
            level = np.clip(EPSILON * np.linalg.cond(scaled.toarray(), 1), level, NEVER_ROUNDING)
    return sizes <= level


def without_rounding(matrix: csr_array) -> csr_array:
    """Return the matrix without its rounding errors, so that a truth keeps only its edges."""
    return _without(matrix, is_rounding(matrix))


def thresholded(matrix: csr_array, level: float) -> csr_array:
    """Return the matrix without the off-diagonal entries that are smaller in size than `level`."""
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
