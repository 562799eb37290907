"""Summarise records as a table's config says."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from covlab.pipelines.config.schema import TableConfig
from covlab.pipelines.config.validate import keys_of, metric_of, parse_value
from covlab.pipelines.tasks.score import NO_CHOICE

ALONG_PATHS = ("lambda", "index", "replicate")
# Together these name one case and solver. An older release's records lack some of them.
SETTING = ["job", "pooled_job", "entry", "case", "solver_entry", "arm"]


def _has_choices(records: pd.DataFrame) -> bool:
    return bool((records["selected"] & (records["status"] != "failed")).any())


def chosen(records: pd.DataFrame, table: TableConfig, strict: bool = False) -> pd.DataFrame:
    """The records that a table is about, with every column that it names."""
    keys = keys_of(table)
    wanted = [*keys, "lambda", *table.where, *map(metric_of, table.values)]
    records = records.reindex(columns=list(dict.fromkeys([*records.columns, *wanted])))
    if table.selected and _has_choices(records):
        records = records[records["selected"]]
    else:
        records = records[records["status"] != NO_CHOICE]
    for name, allowed in table.where.items():
        kept = records[name].isin(allowed if isinstance(allowed, list) else [allowed])
        # A run narrowed to other cases or solvers still gets its table.
        if kept.any() or name not in keys or strict:
            records = records[kept | records[name].isna()]
    return records


def _setting(records: pd.DataFrame) -> list[str]:
    return [name for name in SETTING if name in records]


def fields_of(records: pd.DataFrame) -> list[str]:
    """The labels of a case or solver, the most telling first."""
    varied = {
        name: None
        for title in pd.unique(records[["case", "arm"]].to_numpy().ravel())
        for name in re.findall(r", (\w+)=", title)
    }
    names = ["data", "solver", "n", "p", *varied, "entry", "solver_entry", "case", "arm"]
    return [name for name in dict.fromkeys(names) if name in records]


def hidden_fields(
    records: pd.DataFrame, keys: Sequence[str], swept: Sequence[str] = ()
) -> list[str]:
    """The fields that must join `keys`, so that only replicates share a cell."""
    # What failed before its data was read has no n or p, which must not count as another value.
    solved = records[records["status"] != "failed"]
    settings = solved.drop_duplicates(_setting(records))
    shown = [key for key in keys if key in records and key not in ALONG_PATHS]

    def cells(names: Sequence[str]) -> int:
        return (
            len(settings[list(dict.fromkeys(names))].astype(str).drop_duplicates()) if names else 1
        )

    hidden: list[str] = []
    for name in [*swept, *fields_of(records)] if len(settings) else []:
        if name in records and cells([*shown, *hidden, name]) > cells([*shown, *hidden]):
            hidden.append(name)
    return hidden


def keys_in(summary: pd.DataFrame) -> list[str]:
    return list(summary.columns[: list(summary.columns).index("replicates")])


def summarise(records: pd.DataFrame, table: TableConfig, swept: Sequence[str] = ()) -> pd.DataFrame:
    """One row per cell: its keys, replicates and status, and each value's mean and deviation.

    A field that varies within a cell becomes a key too, and so do a sweep's `swept` keys.
    """
    if pooled := [key for key in table.pool if key in swept]:
        swept = [key for key in swept if key not in pooled]
        # Jobs that differ in the pooled keys alone become one, in which each keeps its own paths.
        others = records[swept].astype(str).apply(tuple, axis=1) if swept else 0
        records = records.assign(pooled_job=records["job"], job=others)
        records["job"] = pd.factorize(records["job"])[0]
    if "job" not in records or records["job"].nunique() < 2:
        return _summarise_job(records, table, swept)
    parts = [_summarise_job(job, table, swept) for _, job in records.groupby("job")]
    if not (parts := [part for part in parts if not part.empty]):
        return pd.DataFrame()
    keys = list(dict.fromkeys(key for part in parts for key in keys_in(part)))
    # A key that one job needs is a field of the others too.
    table = replace(
        table,
        rows=[key for key in keys if key not in (table.columns, "lambda") or key in table.rows],
    )
    parts = [_summarise_job(job, table, swept) for _, job in records.groupby("job")]
    whole = pd.concat([part for part in parts if not part.empty], ignore_index=True)
    return _ordered(whole[[*keys, *(name for name in whole if name not in keys)]], keys)


def _summarise_job(records: pd.DataFrame, table: TableConfig, swept: Sequence[str]) -> pd.DataFrame:
    keys = list(dict.fromkeys([*table.rows, *swept, *keys_of(table)]))
    if table.selected and not _has_choices(records) and "lambda" not in keys:
        keys = [*keys, "lambda"]  # Nothing was selected, so show the whole path.
    records = chosen(records, table)
    keys += hidden_fields(records, [*keys, *table.pool])
    rows = [
        dict(zip(keys, key, strict=True))
        | cell_of(cell, [v for v in table.values if v not in keys])
        for key, cell in records.groupby(keys, sort=False, dropna=False)
    ]
    return _ordered(pd.DataFrame(rows), keys) if rows else pd.DataFrame()


def cell_of(records: pd.DataFrame, values: list[str]) -> dict[str, object]:
    paths = records[~records["status"].isin(["failed", NO_CHOICE])].groupby(
        [*_setting(records), "replicate"], sort=False
    )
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


def left_out(records: pd.DataFrame, table: TableConfig) -> list[str]:
    """The solvers that a table of chosen values lacks, since nothing chose a lambda for them."""
    present = set(chosen(records, table)["arm"])
    wanted = chosen(records, replace(table, selected=False))["arm"]
    return [name for name in dict.fromkeys(wanted) if name not in present]
