"""From a user's table to the data that is fitted: its transformation, gaps and constant columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Ints, Mask
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.inputs.sample_info import NO_INFO, SampleInfo
from covlab.solvers.inputs.transformation import Candidates, Transformation, Transformed, varies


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
    fitted: Transformed | None = None
    candidates: Candidates | None = None
    info: SampleInfo = NO_INFO
    """Of the kept rows."""

    @property
    def has_gaps(self) -> bool:
        return not isinstance(self.data, Covariance) and bool(np.isnan(self.data).any())


def prepare(
    X: Floats | Covariance,
    labels: Sequence[Any] | None,
    missing: str | None,
    constant: str,
    transformation: Transformation,
    info: SampleInfo = NO_INFO,
) -> Prepared:
    if missing is not None:
        validation.choice("missing", missing, ("drop", "pairwise"))
    validation.choice("constant", constant, ("error", "isolate"))
    if isinstance(X, Covariance):
        if missing is not None or constant != "error":
            raise ValueError("missing and constant apply to samples, and this is a Covariance.")
        if transformation:
            raise ValueError("transformation, min_present and top_variance need samples.")
        return Prepared(X, np.arange(X.p), X.names, np.zeros(X.p))
    cautions, p = _cautions(X), X.shape[1]
    # Messages must name the user's columns, and not their places among those that are left.
    named = [str(label) for label in labels or range(p)]
    X, later = transformation.within(info.classes, X, named)
    present, info = transformation.present(X), info.of_rows(later)
    rows = _kept_rows(X if present.all() else np.where(present, X, 0.0), missing)
    rows &= known_covariates(info.covariates, missing)
    X, info = X if rows.all() else X[rows], info.of_rows(rows)
    usable = info.map(lambda own, _: _usable_columns(X[own], present, labels, constant))
    usable = usable or [_usable_columns(X, present, labels, constant)]
    fitted = transformation.fit(X, np.logical_and.reduce(usable), named, info)
    data, columns = fitted.apply(X), fitted.columns
    location = np.zeros(p) if transformation.kind else _means(X)
    location[columns] = _means(data)
    names = [named[j] for j in columns] if labels or len(columns) < p else None
    later[later] = rows
    candidates = None if np.isnan(data).any() else Candidates.of(X, varies(X), transformation)
    return Prepared(data, columns, names, location, later, cautions, fitted, candidates, info)


def known_covariates(covariates: Floats | None, missing: str | None) -> Mask | bool:
    """Which rows have all their covariates. Those that do not cannot be adjusted."""
    if covariates is None:
        return True
    if not (known := ~np.isnan(covariates).any(axis=1)).all() and missing is None:
        raise ValueError(
            f'A covariate is missing at row {np.argmin(known)}. Use missing="drop" to leave out '
            "such samples."
        )
    return np.asarray(known)


def _means(X: Floats) -> Floats:
    return np.nansum(X, axis=0) / np.maximum(np.sum(~np.isnan(X), axis=0), 1)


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


def _usable_columns(X: Floats, present: Mask, labels: Sequence[Any] | None, constant: str) -> Mask:
    usable = present & varies(X)
    if constant == "error" and (usable != present).any():
        j = int(np.argmax(usable != present))
        label = "" if labels is None else f" ({labels[j]!r})"
        fault = "has no values" if np.isnan(X[:, j]).all() else "is constant: its variance is 0"
        raise ValueError(
            f'Column {j}{label} {fault}. Use constant="isolate" to leave it without edges.'
        )
    if usable.sum() < 2:
        raise ValueError(f"At least two columns that vary are needed, not {usable.sum()}.")
    return usable


def _cautions(X: Floats) -> tuple[str, ...]:
    n, p = X.shape
    if n != p or not np.allclose(X, X.T, rtol=validation.ROUNDING, atol=0, equal_nan=True):
        return ()
    return (
        f"X is square and symmetric, but it is read as {n} samples. If it is a covariance or "
        "correlation matrix of n samples, fit covlab.solvers.Covariance(X, n).",
    )
