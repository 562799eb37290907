"""The columns of a user's table that are no plain numbers: covariates, and ordered categories."""

from typing import Any

import numpy as np


def split_off(X: Any, adjust: Any) -> tuple[Any, dict[Any, np.ndarray], list[Any]]:
    """The other columns, the covariates by name, and the others' labels or positions."""
    import pandas as pd

    if not hasattr(X, "columns") and np.ndim(X) != 2:
        raise ValueError("adjust names columns of the samples, so X must be a table of them.")
    table = pd.DataFrame(X).infer_objects()
    several = isinstance(adjust, list | tuple | np.ndarray | pd.Index)
    is_label = isinstance(adjust, tuple) and adjust in list(table.columns)
    names = list(adjust) if several and not is_label else [adjust]
    if unknown := [name for name in names if list(table.columns).count(name) != 1]:
        raise ValueError(f"adjust names {unknown[0]!r}, and X does not have one such column.")
    covariates = {name: _values(table[name]) for name in names}
    rest = table.drop(columns=names)
    return rest if hasattr(X, "columns") else rest.to_numpy(), covariates, list(rest.columns)


def with_categories_numbered(X: Any) -> Any:
    """Replace each ordered categorical column by the places of its values."""
    ordered = (
        [getattr(each, "ordered", False) for each in X.dtypes] if hasattr(X, "isetitem") else []
    )
    if any(ordered):
        X = X.copy()
        for j in np.flatnonzero(ordered):
            X.isetitem(j, X.iloc[:, j].cat.codes.replace(-1, np.nan))
    return X


def _values(column: Any) -> np.ndarray:
    """Numbers, or else labels. A categorical column holds labels, whatever they look like."""
    if column.dtype.kind in "fiu":
        return column.to_numpy(float, na_value=np.nan)
    if column.dtype.kind == "M":
        return column.map(lambda time: time.timestamp(), "ignore").to_numpy(float, na_value=np.nan)
    return column.astype(object).to_numpy()
