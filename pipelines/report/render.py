"""A summary as people read it: in the terminal, as Markdown, and as CSV."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from ..config.schema import TableConfig
from ..terminal import console
from .tables import metric_of

DIGITS = {"objective": ".6f", "seconds": ".3g", "lambda": ".4g"}
RESIDUALS = ("residual", "kkt", "eta", "gap")
COUNTS = ("pairs", "nonzeros", "nonzeros_large", "iterations")


@dataclass(frozen=True)
class Sheet:
    """A table as text."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int
    """How many of the first columns name a row."""
    note: str

    @classmethod
    def of(cls, summary: pd.DataFrame, table: TableConfig) -> "Sheet":
        keys = list(summary.columns[: list(summary.columns).index("replicates")])
        values = [value for value in table.values if value not in keys]
        labels = [key for key in keys if key != table.columns]
        troubled = (summary["status"] != "converged").any()
        lines: dict[tuple[str, ...], dict[str, str]] = {}
        for cell in summary.to_dict("records"):
            line = lines.setdefault(tuple(label_text(key, cell[key]) for key in labels), {})
            for value in values:
                text = _figure(metric_of(value), cell[value], cell[f"{value}_sd"])
                if table.columns is None:
                    line[value] = text
                    continue
                column = label_text(table.columns, cell[table.columns], named=True)
                status = "" if cell["status"] == "converged" else f" [{cell['status']}]"
                line[column if len(values) == 1 else f"{column} {value}"] = text + status
            if troubled and table.columns is None:
                line["status"] = cell["status"]
        columns = list(dict.fromkeys(column for line in lines.values() for column in line))
        rows = [[*key, *(line.get(each, "") for each in columns)] for key, line in lines.items()]
        low, high = summary["replicates"].min(), summary["replicates"].max()
        count = str(high) if low == high else f"{low} to {high}"
        note = f"Mean (standard deviation) over {count} replicates." if high > 1 else ""
        return cls(table.title, labels + columns, rows, len(labels), note)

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
        header, *rows = ([_escaped(cell) for cell in row] for row in (self.header, *self.rows))
        grid = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        return "\n\n".join(filter(None, (f"## {_escaped(self.title)}", grid, self.note))) + "\n"


def write_table(summary: pd.DataFrame, sheet: Sheet, stem: Path) -> list[Path]:
    stem.parent.mkdir(parents=True, exist_ok=True)
    csv, markdown = (stem.with_name(stem.name + suffix) for suffix in (".csv", ".md"))
    summary.map(inert).to_csv(csv, index=False)
    markdown.write_text(sheet.markdown(), encoding="utf-8")
    return [csv, markdown]


def inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if formula else value


def label_text(key: str, value: Any, named: bool = False) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return "-"
    text = str(value).lower() if isinstance(value, bool) else f"{value:.10g}"
    if key == "lambda":
        text = f"{value:.4g}"
    return f"{key}={text}" if named else text


def _figure(metric: str, mean: float, deviation: float) -> str:
    if pd.isna(mean):
        return "-"
    style = DIGITS.get(
        metric, ".1e" if metric in RESIDUALS else ".0f" if metric in COUNTS else ".4f"
    )
    spread = ".2g" if style.endswith("g") else style
    return f"{mean:{style}}" + ("" if pd.isna(deviation) else f" ({deviation:{spread}})")


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]$&~]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))
