"""A summary as people read it: in the terminal, and as Markdown, LaTeX and CSV."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from covlab.pipelines.config.schema import TableConfig
from covlab.pipelines.config.validate import metric_of
from covlab.pipelines.tasks.metrics import TIME, Metric, metric_named
from covlab.pipelines.terminal import console

from .escaping import inert, latex_text, markdown_text
from .published import label_columns

MARKS = {"reproduces": "✓", "differs": "✗", "not run": "?"}


@dataclass(frozen=True)
class TextTable:
    """A table as text."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int
    """How many of the first columns name a row."""
    note: str

    @classmethod
    def of(cls, summary: pd.DataFrame, table: TableConfig) -> "TextTable":
        keys = list(summary.columns[: list(summary.columns).index("replicates")])
        values = [value for value in table.values if value not in keys]
        labels = [key for key in keys if key != table.columns]
        troubled = (summary["status"] != "converged").any()
        lines: dict[tuple[str, ...], dict[str, str]] = {}
        for cell in summary.to_dict("records"):
            line = lines.setdefault(tuple(label_text(key, cell[key]) for key in labels), {})
            for value in values:
                text = _figure(metric_of(value), cell[value], cell[f"{value}_sd"])
                text = _capped(text, metric_of(value), cell["status"])
                if table.columns is None:
                    line[value] = text
                    continue
                column = label_text(table.columns, cell[table.columns], named=True)
                plain = cell["status"] == "converged" or value != values[0]
                status = "" if plain else f" [{cell['status']}]"
                line[column if len(values) == 1 else f"{column} {value}"] = text + status
            if troubled and table.columns is None:
                line["status"] = cell["status"]
        columns = list(dict.fromkeys(column for line in lines.values() for column in line))
        rows = [[*key, *(line.get(each, "") for each in columns)] for key, line in lines.items()]
        low, high = summary["replicates"].min(), summary["replicates"].max()
        count = str(high) if low == high else f"{low} to {high}"
        note = f"Mean (standard deviation) over {count} replicates." if high > 1 else ""
        return cls(table.title, labels + columns, rows, len(labels), note)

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
        totals = compared["verdict"].value_counts()
        note = "Ours vs published, as mean (standard deviation). "
        note += (
            ", ".join(f"{mark} {name}: {totals.get(name, 0)}" for name, mark in MARKS.items()) + "."
        )
        if table.baseline:
            note += (
                f" Times are ratios to {', '.join(f'{k} {v}' for k, v in table.baseline.items())}."
            )
        source = f"{compared['paper'].iloc[0]}, {', '.join(compared['table'].unique())}"
        return cls(f"Beside {source}", [*labels, "replicates", *columns], rows, len(labels), note)

    def latex(self) -> str:
        """It needs the packages booktabs and amssymb."""
        header, *rows = (
            " & ".join(map(latex_text, row)) + r" \\" for row in (self.header, *self.rows)
        )
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        caption = latex_text(f"{self.title}. {self.note}".strip())
        opening = [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{caption}}}",
            rf"\begin{{tabular}}{{{columns}}}",
        ]
        # Without \relax, a row that starts with [ or * would be read as an argument of the last.
        body = [
            r"\toprule",
            *(
                rf"\relax {line}" if line[0] in "[*" else line
                for line in (header, r"\midrule", *rows)
            ),
        ]
        return "\n".join([*opening, *body, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])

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


def write_table(summary: pd.DataFrame, sheet: TextTable, stem: Path) -> list[Path]:
    stem.parent.mkdir(parents=True, exist_ok=True)
    csv, markdown, latex = (stem.with_name(stem.name + end) for end in (".csv", ".md", ".tex"))
    summary.map(inert).to_csv(csv, index=False)
    markdown.write_text(sheet.markdown(), encoding="utf-8")
    latex.write_text(sheet.latex(), encoding="utf-8")
    return [csv, markdown, latex]


def label_text(key: str, value: Any, named: bool = False) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return "-"
    text = str(value).lower() if isinstance(value, bool) else f"{value:.10g}"
    if key == "lambda":
        text = f"{value:.4g}"
    return f"{key}={text}" if named else text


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
