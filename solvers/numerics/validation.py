"""Checks of users' input. Each raises a ValueError that names the cause and the place."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .arrays import Floats

# Asymmetry up to this, relative to the entry's scale, is rounding: single precision leaves 1e-7.
ROUNDING = 1e-6


def unknown(kind: str, name: object, valid: Iterable[str]) -> ValueError:
    """Return the error for a mistyped name, which suggests the nearest valid one."""
    names = sorted(valid)
    nearest = get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    more = f", and {len(names) - 80} more" if len(names) > 80 else ""
    listed = (", ".join(names[:80]) or "none") + more
    return ValueError(f"Unknown {kind} {name!r}.{hint} Valid: {listed}.")


def choice(name: str, value: object, valid: Iterable[str]) -> str:
    names = list(valid)
    if not isinstance(value, str) or value not in names:
        raise unknown(name, value, names)
    return value


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def integer(name: str, value: object, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def numbers(name: str, value: Any) -> Floats:
    """Return `value` as float64. The result may share its memory, so never write to it."""
    if issparse(value):
        value = value.toarray()
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(value.astype(np.float64), np.nan)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "cmM":
            raise TypeError(f"found values of type {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers only: {error}.") from None


def finite(name: str, matrix: Floats) -> None:
    if not np.isfinite(matrix).all():
        places = np.argwhere(~np.isfinite(matrix))
        row, column = places[0]
        kind = "NaN" if np.isnan(matrix[row, column]) else "infinity"
        raise ValueError(
            f"{name} has {kind} at row {row}, column {column}, counting from 0 "
            f"(values that are not finite: {len(places)})."
        )


def square(name: str, value: Any, p: int) -> Floats:
    matrix = numbers(name, value)
    if matrix.shape != (p, p):
        raise ValueError(f"{name} must have shape ({p}, {p}), not {matrix.shape}.")
    return matrix


def symmetric(name: str, matrix: Floats, scale: Floats | float) -> Floats:
    """Return a symmetric copy of `matrix`, which may be asymmetric only by rounding."""
    with np.errstate(invalid="ignore"):  # Equal infinities leave NaN, which passes.
        apart = np.abs(matrix - matrix.T) > ROUNDING * scale
    if apart.any():
        i, j = np.argwhere(apart)[0]
        raise ValueError(
            f"{name} is not symmetric: entry ({i}, {j}) is {matrix[i, j]:g}, "
            f"and entry ({j}, {i}) is {matrix[j, i]:g}."
        )
    return np.ascontiguousarray((matrix + matrix.T) / 2)
