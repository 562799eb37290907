"""One run's tables and figures. `covlab run` and `covlab report` both draw them here."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from covlab.pipelines.store import DamagedEntry, Store

from .aggregate import summarise
from .published import compare
from .results import RunResults
from .tables import TextTable, write_table


@dataclass
class Study:
    findings: RunResults
    sheets: dict[str, TextTable] = field(default_factory=dict)
    """By the name of their files."""
    pictures: dict[Path, str] = field(default_factory=dict)
    """Each PNG, with its title."""
    files: list[Path] = field(default_factory=list)
    verdicts: Counter[str] = field(default_factory=Counter)
    problems: list[str] = field(default_factory=list)

    @classmethod
    def write(cls, findings: RunResults, store: Store, folder: Path) -> "Study":
        self, config, records = cls(findings), findings.config, findings.records
        for key, table in config.tables.items():
            if not (summary := summarise(records, table)).empty:
                self._add(summary, TextTable.of(summary, table), folder, findings.stem(key))
            # At the smoke scale nothing is of the published size.
            if table.published and config.scale.name != "smoke":
                compared = compare(records, table, findings.published[table.published])
                self.verdicts.update(compared["verdict"])
                self._add(
                    compared,
                    TextTable.beside(compared, table),
                    folder,
                    findings.stem(key, "published"),
                )
        for key, figure in config.figures.items():
            from .figures import draw  # Matplotlib takes a second to import.

            try:
                files = draw(records, figure, store, folder / "figures" / findings.stem(key))
            except DamagedEntry as error:
                self.problems.append(
                    f"{key} needs a lost entry ({error}). Run {config.name} again."
                )
            else:
                self.pictures |= dict.fromkeys(files[:1], figure.title)
                self.files += files
        return self

    def _add(self, frame: pd.DataFrame, sheet: TextTable, folder: Path, name: str) -> None:
        self.files += write_table(frame, sheet, folder / "tables" / name)
        if sheet.rows:
            self.sheets[name] = sheet
