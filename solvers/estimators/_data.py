"""From a user's table to the data that is fitted: missing cells and constant columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Ints, Mask
from covlab.solvers.inputs.covariance import Covariance


@dataclass(frozen=True)
class Prepared:
    data: Floats | Covariance
    """The kept rows and columns. Samples hold NaN only with missing="pairwise"."""
    columns: Ints
    """The position of each kept column in the user's table."""
    names: list[str] | None
    """What messages call the kept columns."""
    location: Floats
    """The mean of every column, kept or not."""
    rows: Mask | None = None
    """Which rows were kept. A covariance has none."""
    cautions: tuple[str, ...] = ()

    @property
    def has_gaps(self) -> bool:
        return not isinstance(self.data, Covariance) and bool(np.isnan(self.data).any())


def prepare(
    X: Floats | Covariance, labels: Sequence[Any] | None, missing: str | None, constant: str
) -> Prepared:
    if missing is not None:
        validation.choice("missing", missing, ("drop", "pairwise"))
    validation.choice("constant", constant, ("error", "isolate"))
    if isinstance(X, Covariance):
        if missing is not None or constant != "error":
            raise ValueError("missing and constant apply to samples, and this is a Covariance.")
        return Prepared(X, np.arange(X.p), X.names, np.zeros(X.p))
    cautions, rows = _cautions(X), _kept_rows(X, missing)
    X = X if rows.all() else X[rows]
    columns = _kept_columns(X, labels, constant)
    location = np.nansum(X, axis=0) / np.maximum(np.sum(~np.isnan(X), axis=0), 1)
    if len(columns) < X.shape[1]:
        # Messages must name the user's columns, and not their places among those that are left.
        X, labels = np.ascontiguousarray(X[:, columns]), labels or range(X.shape[1])
    names = None if labels is None else [str(labels[j]) for j in columns]
    return Prepared(X, columns, names, location, rows, cautions)


def complete_rows(X: Floats, missing: str | None) -> Mask:
    """Which rows have no NaN. Infinity is an error, and so is NaN unless `missing` allows it."""
    gaps = np.isnan(X)
    validation.finite("The data", np.where(gaps, 0.0, X) if gaps.any() else X)
    if gaps.any() and missing is None:
        row, column = np.argwhere(gaps)[0]
        raise ValueError(
            f"The data has NaN at row {row}, column {column}, counting from 0 (missing cells: "
            f'{gaps.sum()}). Use missing="drop" to leave those samples out, or missing="pairwise" '
            "to use each pair's own samples."
        )
    return np.logical_not(gaps.any(axis=1))


def _kept_rows(X: Floats, missing: str | None) -> Mask:
    complete = complete_rows(X, missing)
    if missing == "pairwise":
        return np.ones(len(X), bool)
    if complete.sum() < 2:
        raise ValueError(
            f'missing="drop" leaves {complete.sum()} of {len(X)} samples, and at least two are '
            'needed. Use missing="pairwise".'
        )
    return complete


def _kept_columns(X: Floats, labels: Sequence[Any] | None, constant: str) -> Ints:
    varies = np.fmax.reduce(X, axis=0) > np.fmin.reduce(X, axis=0)
    if constant == "error" and not varies.all():
        j = int(np.argmin(varies))
        label = "" if labels is None else f" ({labels[j]!r})"
        fault = "has no values" if np.isnan(X[:, j]).all() else "is constant: its variance is 0"
        raise ValueError(
            f'Column {j}{label} {fault}. Use constant="isolate" to leave it without edges.'
        )
    if varies.sum() < 2:
        raise ValueError(f"At least two columns that vary are needed, not {varies.sum()}.")
    return np.flatnonzero(varies)


def _cautions(X: Floats) -> tuple[str, ...]:
    n, p = X.shape
    if n != p or not np.allclose(X, X.T, rtol=validation.ROUNDING, atol=0, equal_nan=True):
        return ()
    return (
        f"X is square and symmetric, but it is read as {n} samples. If it is a covariance or "
        "correlation matrix of n samples, fit covlab.solvers.Covariance(X, n).",
    )
