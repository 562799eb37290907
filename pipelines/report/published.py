"""Our figures beside the published ones, with a verdict. Nothing here feeds back into ours."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covlab.pipelines.config.schema import TableConfig
from covlab.pipelines.config.validate import metric_of
from covlab.pipelines.tasks.metrics import metric_named

from .aggregate import cell_of, chosen, hidden_fields
from .verdicts import Figure, verdict

FIXED = ["paper", "table", "value", "published", "published_sd"]


def read_published(file: Path) -> pd.DataFrame:
    """A row per figure. Its columns beyond `FIXED` are labels of our records."""
    rows = pd.read_csv(file, dtype={"published": str, "table": str}, comment="#")
    if missing := [name for name in FIXED if name not in rows]:
        raise ValueError(f"{file} lacks the column {missing[0]}.")
    return rows


def label_columns(rows: pd.DataFrame) -> list[str]:
    names = list(rows.columns)
    return [name for name in names[: names.index("value")] if name not in FIXED]


def compare(records: pd.DataFrame, table: TableConfig, published: pd.DataFrame) -> pd.DataFrame:
    keys = label_columns(published)
    records = chosen(records, table, strict=True)
    records = records.reindex(columns=list(dict.fromkeys([*records.columns, *keys])))
    cells = dict(iter(records.groupby([records[key].map(_plain) for key in keys], sort=False)))
    # A cell that mixes sizes or settings that the paper does not is not the paper's figure.
    cells = {at: cell for at, cell in cells.items() if not hidden_fields(cell, keys)}
    printed = {(_place(row, keys), row["value"]): row for row in published.to_dict("records")}
    compared = []
    for row in printed.values():
        value = row["value"]
        stand_ins = [
            ours for ours, theirs in table.stands_for.items() if theirs == row.get("solver")
        ]
        for labels in (row, *(row | {"solver": name} for name in stand_ins)):
            ours, theirs = _ours(cells.get(_place(labels, keys)), value), _theirs(row)
            name = value
            if metric_named(metric_of(value)).kind == "time":
                base = _place(row | table.baseline, keys)
                if labels is not row or base == _place(row, keys) or (base, value) not in printed:
                    continue
                ours = _ratio(ours, _ours(cells.get(base), value))
                unit = float(printed[base, value]["published"])
                theirs = {name: figure / unit for name, figure in theirs.items()}
                name = "time ratio"
            outcome = {"verdict": judged(metric_of(value), ours, theirs, row)}
            speed = metric_named(metric_of(value)).kind in ("time", "steps")
            outcome["counted"] = (
                "stand-in" if labels is not row else "speed" if speed else "estimates"
            )
            theirs.pop("rounding")
            place = {key: labels[key] for key in ("paper", "table", *keys)}
            compared.append(place | {"value": name, **ours, **theirs, **outcome})
    return pd.DataFrame(compared)


def _plain(label: Any) -> str:
    """The same text for 2 and 2.0, which a CSV file does not tell apart."""
    try:
        return f"{float(label):.10g}"
    except (TypeError, ValueError):
        return str(label)


def _place(labels: Any, keys: list[str]) -> tuple[str, ...]:
    return tuple(_plain(labels[key]) for key in keys)


def _ours(records: pd.DataFrame | None, value: str) -> dict[str, Any]:
    if records is None:
        return {"ours": np.nan, "sd": np.nan, "replicates": 0, "status": ""}
    cell = cell_of(records, [value])
    return {"ours": cell[value], "sd": cell[f"{value}_sd"]} | {
        k: cell[k] for k in ("replicates", "status")
    }


def _theirs(row: Any) -> dict[str, float]:
    rounding = 10.0 ** int(Decimal(row["published"]).as_tuple().exponent) / 2
    return {
        "published": float(row["published"]),
        "published_sd": row["published_sd"],
        "rounding": rounding,
    }


def _ratio(ours: dict[str, Any], base: dict[str, Any]) -> dict[str, Any]:
    unit = np.nan if "timeout" in base["status"] else base["ours"]
    return ours | {"ours": ours["ours"] / unit, "sd": ours["sd"] / unit}


def judged(metric: str, ours: dict[str, Any], theirs: dict[str, float], row: Any) -> str:
    """`row` is the published one, which may say how many replicates and which tolerance it had."""
    replicates, rule = row.get("published_replicates", np.nan), row.get("stopping_rule", np.nan)
    printed = Figure(
        theirs["published"],
        theirs["published_sd"],
        1 if np.isnan(replicates) else replicates,
        theirs["rounding"],
        rule,
    )
    found = Figure(ours["ours"], ours["sd"], ours["replicates"])
    return verdict(metric_named(metric).kind, found, ours["status"], printed)
