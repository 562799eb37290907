"""A summary as people read it: in the terminal, and as Markdown, LaTeX and CSV."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from covlab.pipelines.config.schema import TableConfig
from covlab.pipelines.config.validate import metric_of
from covlab.pipelines.tasks.metrics import TIME, Metric, metric_named
from covlab.pipelines.terminal import console

from .escaping import markdown_text
from .highlights import Contest, Entrant, best_way
from .published import label_columns

MARKS = {"reproduces": "✓", "differs": "✗", "too few replicates": "~", "not run": "?"}
BOLD = "Bold marks the best of the solvers that converged in all replicates."
SOLVER_FIELDS = ("solver", "solver_entry", "arm")


@dataclass(frozen=True)
class TextTable:
    """A table as text."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int
    """How many of the first columns name a row."""
    note: str
    groups: Sequence[tuple[str, str]] = ()
    """Each column's group and its name within that, if the columns are grouped."""
    contests: Sequence[Contest] = ()
    """Each ranked value in each setting, also where only one solver has it."""

    @cached_property
    def best(self) -> set[tuple[int, int]]:
        """The rows and columns of the best values."""
        return {winner.place for contest in self.contests for winner in contest.winners}

    @property
    def headings(self) -> Sequence[tuple[str, str]]:
        return self.groups or [("", name) for name in self.header]

    @property
    def full_note(self) -> str:
        """The note for a format that shows the best values in bold."""
        return f"{self.note} {BOLD}".strip() if self.best else self.note

    @classmethod
    def of(cls, summary: pd.DataFrame, table: TableConfig) -> "TextTable":
        keys = list(summary.columns[: list(summary.columns).index("replicates")])
        values = [value for value in table.values if value not in keys]
        labels = [key for key in keys if key != table.columns]
        across = [key for key in keys if key == table.columns]
        cells = summary.to_dict("records")
        seen: Counter[tuple[str, ...]] = Counter()
        for cell in cells:  # Two jobs of a sweep may have the same labels. Neither hides the other.
            seen[_identity(cell, keys)] += 1
            cell["#"] = seen[_identity(cell, keys)]
        lines = {_identity(cell, [*labels, "#"]): cell for cell in cells}
        blocks = {_identity(cell, across): cell for cell in cells}
        names = [
            "".join(label_text(key, cell[key], named=True) for key in across)
            for cell in blocks.values()
        ]
        groups = [("", key) for key in labels]
        if across and len(values) == 1:
            groups += [("", name) for name in names]
        else:
            groups += [(name, value) for name in names for value in values]
        with_status = not across and (summary["status"] != "converged").any()
        if with_status:
            groups.append(("", "status"))
        rows = [
            [label_text(key, cell[key]) for key in labels] + [""] * (len(groups) - len(labels))
            for cell in lines.values()
        ]
        row_of = {line: row for row, line in enumerate(lines)}
        column_of = {block: len(labels) + i * len(values) for i, block in enumerate(blocks)}
        rivals: dict[tuple[str, tuple[str, ...]], list[Entrant]] = {}
        for cell in cells:
            row, first = row_of[_identity(cell, [*labels, "#"])], column_of[_identity(cell, across)]
            setting = _identity(cell, [key for key in (*keys, "#") if key not in SOLVER_FIELDS])
            converged = cell["status"] == "converged"
            for column, value in enumerate(values, first):
                metric, mean = metric_of(value), cell[value]
                text = _capped(_figure(metric, mean, cell[f"{value}_sd"]), metric, cell["status"])
                marked = across and column == first and not converged
                rows[row][column] = f"{text} [{cell['status']}]" if marked else text
                if not pd.isna(mean):
                    solver = next((str(cell[key]) for key in SOLVER_FIELDS if key in keys), "")
                    printed = _number(mean, _metric(metric).format)
                    entrant = Entrant(solver, mean, printed, converged, (row, column))
                    rivals.setdefault((value, setting), []).append(entrant)
            if with_status:
                rows[row][-1] = cell["status"]
        contests = [
            Contest(value, way, entrants)
            for (value, _), entrants in rivals.items()
            if (way := best_way(value, table))
        ]
        low, high = summary["replicates"].min(), summary["replicates"].max()
        count = str(high) if low == high else f"{low} to {high}"
        pooled = f", pooled over {' and '.join(table.pool)}" if table.pool else ""
        note = f"Mean (standard deviation) over {count} replicates{pooled}." if high > 1 else ""
        header = [f"{group} {name}" if group else name for group, name in groups]
        return cls(table.title, header, rows, len(labels), note, groups, contests)

    @classmethod
    def beside(cls, compared: pd.DataFrame, table: TableConfig) -> "TextTable":
        """A comparison with published figures. Only a short one shows rows that were not run."""
        keys = label_columns(compared)
        across = (
            table.columns if table.columns in keys and compared["value"].nunique() == 1 else "value"
        )
        labels = [key for key in keys if key != across]
        lines: dict[tuple[str, ...], dict[str, str]] = {}
        counts: dict[tuple[str, ...], int] = {}
        for cell in compared.to_dict("records"):
            if not cell["replicates"] and len(compared) > 16:
                continue
            metric, key = metric_of(cell["value"]), tuple(label_text(k, cell[k]) for k in labels)
            ours = _capped(_figure(metric, cell["ours"], cell["sd"]), metric, cell["status"])
            text = f"{ours} vs {_figure(metric, cell['published'], cell['published_sd'], True)}"
            column = label_text(across, cell[across], named=True)
            lines.setdefault(key, {})[column] = f"{text} {MARKS[cell['verdict']]}"
            counts[key] = max(counts.get(key, 0), cell["replicates"])
        columns = list(dict.fromkeys(column for line in lines.values() for column in line))
        rows = [
            [*k, str(counts[k]), *(line.get(c, "") for c in columns)] for k, line in lines.items()
        ]
        stand_ins = compared["counted"] == "stand-in"
        totals = compared.loc[~stand_ins, "verdict"].value_counts()
        note = "Ours vs published, as mean (standard deviation). "
        note += (
            ", ".join(f"{mark} {name}: {totals.get(name, 0)}" for name, mark in MARKS.items()) + "."
        )
        if stand_ins.any():
            names = ", ".join(compared.loc[stand_ins, "solver"].unique())
            note += f" These stand in for another solver, and are not counted: {names}."
        if table.baseline:
            note += (
                f" Times are ratios to {', '.join(f'{k} {v}' for k, v in table.baseline.items())}."
            )
        source = f"{compared['paper'].iloc[0]}, {', '.join(compared['table'].unique())}"
        return cls(f"Beside {source}", [*labels, "replicates", *columns], rows, len(labels), note)

    def show(self) -> None:
        screen = console()
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for index, name in enumerate(self.header):
            table.add_column(Text(name), justify="left" if index < self.labels else "right")
        for row in self.rows:
            table.add_row(*map(Text, row))
        # A narrow terminal folds cells at their spaces. No figure is ever cut, nor a log folded.
        size = screen.measure(table, options=screen.options.update_width(10_000))
        screen.width = max(screen.width, size.minimum) if screen.is_terminal else size.maximum
        screen.print(f"\n{self.title}", style="bold")
        screen.print(table, soft_wrap=False)
        if self.note:
            screen.print(self.note, style="dim")

    def markdown(self) -> str:
        rule = ["---"] * self.labels + ["---:"] * (len(self.header) - self.labels)
        header, *rows = ([markdown_text(cell) for cell in row] for row in (self.header, *self.rows))
        grid = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        return (
            "\n\n".join(filter(None, (f"## {markdown_text(self.title)}", grid, self.note))) + "\n"
        )


def label_text(key: str, value: Any, named: bool = False) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple | dict):
        return f"{key}={value}" if named else str(value)
    if pd.isna(value):
        return "-"
    text = str(value).lower() if isinstance(value, bool | np.bool_) else f"{value:.10g}"
    if key == "lambda":
        text = f"{value:.4g}"
    return f"{key}={text}" if named else text


def _identity(cell: Any, keys: Sequence[str]) -> tuple[str, ...]:
    """A cell's labels with more digits than are printed, so that close values stay apart."""
    return tuple(label_text("", cell[key]) for key in keys)


def _metric(name: str) -> Metric:
    return TIME if name == "time ratio" else metric_named(name)


def _capped(text: str, metric: str, status: str) -> str:
    """A time that a limit cut off is only a lower bound."""
    timed = _metric(metric).kind == "time"
    return f"> {text}" if timed and "timeout" in status and text != "-" else text


def _figure(metric: str, mean: float, deviation: float, printed: bool = False) -> str:
    if pd.isna(mean):
        return "-"
    style = _metric(metric).format
    if printed and style.endswith("f"):
        style = ".10g"  # No digit that the paper does not have.
    spread = ".2g" if style == ".3g" else style
    return _number(mean, style) + ("" if pd.isna(deviation) else f" ({_number(deviation, spread)})")


def _number(value: float, style: str) -> str:
    return f"{value:.0f}" if style in (".2g", ".3g") and value >= 99.5 else f"{value:{style}}"
