"""From a table to the data that is fitted: groups, missing cells and constant columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from covlab.solvers import Covariance
from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.inputs.preparation import Preparation

from .header import pick
from .table import ReadOptions, Table, read_table

EXPERIMENT_HINT = (
    " In an experiment, --KEY VALUE is data.params.KEY=VALUE; --n is samples, --samples is "
    "covariance=false, and --no-header is header=false."
)


@dataclass(frozen=True)
class Cleaned:
    data: Floats | Covariance
    names: list[str]
    n: int | None
    left_out: dict[str, str]
    notes: list[str]
    pairwise: bool = False
    fold_groups: np.ndarray | None = None
    with_gaps: Floats | None = None
    """The samples behind a pairwise covariance."""


def by_group(table: Table) -> Iterator[tuple[str | None, Table]]:
    if table.groups is None:
        yield None, table
        return
    for label in dict.fromkeys(table.groups):
        rows = table.groups == label
        yield label, _rows_of(table, rows)


def _rows_of(table: Table, kept: np.ndarray) -> Table:
    labels = None if table.fold_groups is None else table.fold_groups[kept]
    return replace(
        table, values=table.values[kept], places=pick(table.places, kept), fold_groups=labels
    )


def clean(table: Table, missing: str | None, correlation: str = "pearson") -> Cleaned:
    """With pairwise deletion the result is a covariance, already of the kind `correlation`."""
    X, notes = table.values, list(table.notes)
    if table.covariance:
        kept = X.diagonal() != 0
        names, left_out = _without_constants(table, kept)
        return Cleaned(Covariance(X[kept][:, kept], table.n), names, table.n, left_out, notes)
    gaps = np.isnan(X)
    if gaps.any() and missing is None:
        i, j = np.argwhere(gaps)[0]
        raise ValueError(
            f"Missing cells: {gaps.sum()}, in {gaps.any(axis=1).sum()} of {len(X)} samples. The "
            f"first is {table.names[j]!r} at {table.places[i]}. Use --missing drop to leave those "
            "samples out, or --missing pairwise to use each pair's own samples."
        )
    if gaps.any() and validation.choice("missing", missing, ("drop", "pairwise")) == "drop":
        table = _rows_of(table, gaps.sum(axis=1) == 0)
        X = table.values
        notes.append(f"Dropped {len(gaps) - len(X)} samples with missing cells, so n = {len(X)}.")
    if len(X) < 2:
        raise ValueError(" ".join([f"At least two samples are needed, not {len(X)}.", *notes]))
    kept = np.fmax.reduce(X, axis=0) > np.fmin.reduce(X, axis=0)
    (names, left_out), X = _without_constants(table, kept), X[:, kept]
    if not np.isnan(X).any():
        return Cleaned(
            np.ascontiguousarray(X), names, len(X), left_out, notes, False, table.fold_groups
        )
    covariance, least = Preparation(correlation=correlation).pairwise(X, names)
    notes.append(
        f"Each pair uses its own samples: n = {covariance.n} on average, {least} at least."
    )
    return Cleaned(covariance, names, covariance.n, left_out, notes, pairwise=True, with_gaps=X)


def _without_constants(table: Table, kept: np.ndarray) -> tuple[list[str], dict[str, str]]:
    left_out = table.left_out | dict.fromkeys(pick(table.names, ~kept), "constant")
    if kept.sum() < 2:
        lost = "".join(
            f" {name[:60]!r} is left out as {why}." for name, why in [*left_out.items()][:5]
        )
        raise ValueError(f"At least two numeric variables are needed, not {kept.sum()}.{lost}")
    return pick(table.names, kept), left_out


def load(
    path: str | None = None,
    transpose: bool = False,
    header: bool | None = None,
    samples: int | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    exclude: list[str] | None = None,
    missing: str | None = None,
    separator: str | None = None,
    covariance: bool | None = None,
    split_by: str | None = None,
) -> dict[str, Any]:
    """A user's file as an experiment's data. The path is percent-encoded, to pass through Hydra."""
    if path is None:
        raise ValueError("Name your table with data=FILE.")
    options = ReadOptions(
        transpose=transpose,
        header=header,
        covariance=covariance,
        n=samples,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
        exclude=exclude or (),
        split_by=split_by,
    )
    try:
        cleaned = clean(read_table(Path(unquote(path)).expanduser(), options), missing)
    except ValueError as error:  # The reader names the flags of `covlab fit`.
        hint = EXPERIMENT_HINT if " --" in str(error) else ""
        raise ValueError(f"{error}{hint}") from None
    return {"X": cleaned.data, "names": cleaned.names, "groups": cleaned.fold_groups}
