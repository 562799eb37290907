"""One run's tables and figures. `covlab run` and `covlab report` both draw them here."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from covlab.pipelines.config.schema import FigureConfig
from covlab.pipelines.config.validate import shown_by
from covlab.pipelines.store import DamagedEntry, Store

from .aggregate import chosen, fields_of, hidden_fields, left_out, summarise
from .escaping import inert
from .latex import latex_table
from .published import compare
from .results import RunResults
from .tables import TextTable
from .timings import timing_remarks


@dataclass
class Study:
    findings: RunResults
    sheets: dict[str, TextTable] = field(default_factory=dict)
    """By the name of their files."""
    pictures: dict[Path, str] = field(default_factory=dict)
    """Each PNG, with its title."""
    files: list[Path] = field(default_factory=list)
    verdicts: Counter[str] = field(default_factory=Counter)
    comparisons: list[str] = field(default_factory=list)
    """The names of the tables that are beside published ones."""
    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """What a reader might miss, although nothing went wrong."""

    @classmethod
    def write(cls, findings: RunResults, store: Store, folder: Path) -> "Study":
        self, config, records = cls(findings), findings.config, findings.records
        self.remarks += [*filter(None, [findings.unfinished]), *timing_remarks(findings)]
        for key, table in config.tables.items():
            if (summary := summarise(records, table, findings.sweep_keys)).empty:
                _remove(folder / "tables", findings.stem(key))
                self.remarks.append(f"The table {key} has no rows in this run.")
            else:
                self._add(summary, TextTable.of(summary, table), folder, findings.stem(key))
            if table.selected and not findings.sweep_keys and (names := left_out(records, table)):
                self.remarks.append(
                    f"The table {key} leaves out {', '.join(names)}: no lambda was selected."
                )
            # At the smoke scale nothing is of the published size.
            if table.published and config.scale.name != "smoke":
                compared = compare(records, table, findings.published[table.published])
                self.verdicts.update(compared.loc[compared["counted"] != "stand-in", "verdict"])
                self.comparisons.append(findings.stem(key, "published"))
                self._add(
                    compared,
                    TextTable.beside(compared, table),
                    folder,
                    findings.stem(key, "published"),
                )
        for key, figure in config.figures.items():
            from .figures import NotKept, draw  # Matplotlib takes a second to import.

            _remove(folder / "figures", findings.stem(key))
            try:
                files = draw(
                    records,
                    _separated(figure, findings),
                    store,
                    folder / "figures" / findings.stem(key),
                )
            except DamagedEntry as error:
                self.problems.append(
                    f"{key} needs a lost entry ({error}). Run {config.name} again."
                )
            except NotKept:
                self.problems.append(f"{key} needs estimates that only keep=all stores.")
            else:
                self.pictures |= dict.fromkeys(files[:1], figure.title)
                self.files += files
        return self

    def _add(self, frame: pd.DataFrame, sheet: TextTable, folder: Path, name: str) -> None:
        sheet = replace(sheet, note=f"{sheet.note} {self.findings.unfinished}".strip())
        self.files += write_table(frame, sheet, folder / "tables" / name)
        if sheet.rows:
            self.sheets[name] = sheet


def write_table(summary: pd.DataFrame, sheet: TextTable, stem: Path) -> list[Path]:
    stem.parent.mkdir(parents=True, exist_ok=True)
    csv, markdown, latex = (stem.with_name(stem.name + end) for end in (".csv", ".md", ".tex"))
    summary.map(inert).to_csv(csv, index=False)
    markdown.write_text(sheet.markdown(), encoding="utf-8")
    latex.write_text(latex_table(sheet, stem.name), encoding="utf-8")
    return [csv, markdown, latex]


def _remove(folder: Path, stem: str) -> None:
    """An earlier run's file must not pass for this one's."""
    for suffix in (".csv", ".md", ".tex", ".png", ".pdf"):
        (folder / (stem + suffix)).unlink(missing_ok=True)


def _separated(figure: FigureConfig, results: RunResults) -> FigureConfig:
    """Give a line or a panel of its own to each setting that the figure would mix with another."""
    lines = [] if figure.kind in ("network", "pattern") else figure.lines
    shown = [*figure.panels, *lines, *([figure.x] if figure.kind == "lines" else [])]
    records = chosen(results.records, shown_by(figure), strict=figure.kind != "lines")
    shown = [name for name in shown if name in (*results.sweep_keys, *fields_of(records))]
    hidden = hidden_fields(records, shown, swept=results.sweep_keys)
    if figure.kind == "trace":
        return replace(figure, lines=[*lines, *hidden])
    of_cases = [
        name for name in hidden if not lines or records.groupby("case")[name].nunique().max() < 2
    ]
    others = [name for name in hidden if name not in of_cases]
    return replace(figure, panels=[*figure.panels, *of_cases], lines=[*figure.lines, *others])
