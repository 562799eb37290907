"""Summarise records as a table's config says."""

import pandas as pd

from covlab.pipelines.config.schema import TableConfig
from covlab.pipelines.config.validate import keys_of, metric_of, parse_value

PATH = ["case", "arm", "replicate"]


def _has_choices(records: pd.DataFrame) -> bool:
    return bool((records["selected"] & (records["status"] != "failed")).any())


def chosen(records: pd.DataFrame, table: TableConfig, strict: bool = False) -> pd.DataFrame:
    """The records that a table is about, with every column that it names."""
    keys = keys_of(table)
    wanted = [*keys, "lambda", *table.where, *map(metric_of, table.values)]
    records = records.reindex(columns=list(dict.fromkeys([*records.columns, *wanted])))
    if table.selected and _has_choices(records):
        records = records[records["selected"]]
    for name, allowed in table.where.items():
        kept = records[name].isin(allowed if isinstance(allowed, list) else [allowed])
        # A run narrowed to other cases or solvers still gets its table.
        if kept.any() or name not in keys or strict:
            records = records[kept | records[name].isna()]
    return records


def summarise(records: pd.DataFrame, table: TableConfig) -> pd.DataFrame:
    """One row per cell: its keys, replicates and status, and each value's mean and deviation."""
    keys = keys_of(table)
    if table.selected and not _has_choices(records) and "lambda" not in keys:
        keys = [*keys, "lambda"]  # Nothing was selected, so show the whole path.
    records = chosen(records, table)
    rows = [
        dict(zip(keys, key, strict=True))
        | cell_of(cell, [v for v in table.values if v not in keys])
        for key, cell in records.groupby(keys, sort=False, dropna=False)
    ]
    return _ordered(pd.DataFrame(rows), keys) if rows else pd.DataFrame()


def cell_of(records: pd.DataFrame, values: list[str]) -> dict[str, object]:
    paths = records[records["status"] != "failed"].groupby(PATH, sort=False)
    counts = records["status"].value_counts()
    mixed = ", ".join(f"{count} {status}" for status, count in counts.items())
    cell = {"replicates": paths.ngroups, "status": mixed if len(counts) > 1 else counts.index[0]}
    for value in values:
        reduction, metric = parse_value(value)
        per_path = paths[metric].agg(reduction).where(paths[metric].count() > 0).astype(float)
        # Measured from one of them, equal values have no spread at all.
        cell |= {value: per_path.mean(), f"{value}_sd": (per_path - per_path.min()).std()}
    return cell


def _ordered(summary: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Nest the rows by their keys, each in the order in which the experiment lists it."""
    ranks = {
        depth: summary.groupby(keys[: depth + 1], sort=False, dropna=False).ngroup()
        for depth in range(len(keys))
    }
    return summary.loc[pd.DataFrame(ranks).sort_values(list(ranks)).index].reset_index(drop=True)
