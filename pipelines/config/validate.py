"""Checks of an experiment's tables and figures, before any work."""

import re
from collections.abc import Collection

from covlab.solvers._numerics import validation

from .schema import FigureConfig, TableConfig

REDUCED = re.compile(r"(\w+)\((\w+)\)")
REDUCTIONS = ("mean", "sum", "min", "max")


def parse_value(value: str) -> tuple[str, str]:
    """How a value is reduced along one path, and its metric."""
    match = REDUCED.fullmatch(value)
    return (match[1], match[2]) if match else ("mean", value)


def metric_of(value: str) -> str:
    return parse_value(value)[1]


def keys_of(table: TableConfig) -> list[str]:
    return [*table.rows, *([table.columns] if table.columns else [])]


def check_table(
    table: TableConfig,
    labels: Collection[str],
    metrics: Collection[str],
    swept: Collection[str] = (),
) -> None:
    """`swept` are the keys that the command sweeps, over which a table may pool too."""
    if not table.rows or not table.values:
        raise ValueError("A table needs rows and values.")
    for name in (*keys_of(table), *table.where, *table.baseline):
        validation.choice("table field", name, labels)
    for name in table.pool:
        if not name.startswith("vars."):
            validation.choice("table field", name, {*labels, "seed", *swept})
    if both := set(table.pool) & set(keys_of(table)):
        raise ValueError(f"A table cannot both show {min(both)} and pool it.")
    for reduction, metric in map(parse_value, table.values):
        validation.choice("reduction", reduction, REDUCTIONS)
        validation.choice("metric", metric, metrics)
    for value, way in table.best.items():
        validation.choice("value in `best`", value, table.values)
        validation.choice(f"best.{value}", way, ("least", "most", "none"))


def shown_by(figure: FigureConfig, labels: Collection[str] = ("n", "p")) -> TableConfig:
    """The table that holds a figure's points. `labels` are the fields that tell paths apart."""
    rows, values = list(figure.panels), ["pairs"]
    if figure.kind == "lines":
        along = figure.x if figure.x in labels and figure.x != "lambda" else "index"
        rows, values = list(dict.fromkeys([*rows, *figure.lines, along])), [figure.x, figure.y]
    values = [value for value in values if value not in rows]
    return TableConfig(
        rows=rows or ["data"], values=values, where=figure.where, selected=figure.selected
    )


def check_figure(figure: FigureConfig, labels: Collection[str], metrics: Collection[str]) -> None:
    validation.choice("figure kind", figure.kind, ("lines", "trace", "network", "pattern"))
    validation.choice("figure log", figure.log, ("", "x", "y", "xy"))
    check_table(shown_by(figure, labels), labels, metrics)
