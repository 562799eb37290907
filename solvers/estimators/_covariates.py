"""The columns of a user's table that are no plain numbers: covariates, subjects and categories."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from covlab.solvers.inputs.coding import is_missing
from covlab.solvers.numerics.arrays import Ints


def split_off(X: Any, **parameters: Any) -> tuple[Any, dict[Any, np.ndarray], list[Any]]:
    """Take out the columns that these parameters list.

    Return the other columns, those that were taken by name, and the others' labels or positions.
    """
    import pandas as pd

    if not hasattr(X, "columns") and np.ndim(X) != 2:
        raise ValueError(
            f"{min(parameters)} names columns of the samples, so X must be a table of them."
        )
    table, taken = pd.DataFrame(X).infer_objects(), dict[Any, np.ndarray]()
    for parameter, names in parameters.items():
        if unknown := [name for name in names if list(table.columns).count(name) != 1]:
            raise ValueError(
                f"{parameter} names {unknown[0]!r}, and X does not have one such column."
            )
        taken |= {name: _values(table[name]) for name in names}
    rest = table.drop(columns=list(taken))
    return rest if hasattr(X, "columns") else rest.to_numpy(), taken, list(rest.columns)


def listed_columns(X: Any, adjust: Any) -> list[Any]:
    """Return `adjust` as a list. A tuple may be one column's label."""
    import pandas as pd

    if adjust is None:
        return []
    several = isinstance(adjust, list | tuple | np.ndarray | pd.Index)
    is_label = isinstance(adjust, tuple) and adjust in list(getattr(X, "columns", ()))
    return list(adjust) if several and not is_label else [adjust]


def subject_numbers(column: np.ndarray, known: Sequence[Any]) -> Ints:
    """Return each sample's place among the known subjects, or -1."""
    import pandas as pd

    if (missing := is_missing(column)).any():
        raise ValueError(f"subject is missing at row {missing.argmax()}. Leave such samples out.")
    return pd.Index(known).get_indexer(column)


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
