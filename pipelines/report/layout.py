"""Arrange a summary's figures in rows and columns, as its table's config says."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from covlab.pipelines.config.validate import VALUE, metric_of
from covlab.pipelines.tasks.columns import KIND, OVERLAP, RESCALED, STANDARDISED, UNITS
from covlab.pipelines.tasks.metrics import AGAINST_TRUTH, OF_GRAPHS, ON_TEST_ROWS
from covlab.solvers.registry import METHODS

from .aggregate import Summary
from .escaping import Typeset, latex_text
from .highlights import contests_in, identity, repeats
from .numbers import capped, is_time, label_text, style_of, with_interval, with_spread
from .observations import SOLVER_FIELDS, nested_order, separating
from .statistics import Mean
from .tables import TextTable

LatexLabels = Mapping[str, Mapping[str, str]]
"""For `data` and for `solver`, the LaTeX of each label that has one."""
SPREADS = {
    "sd": "(standard deviation)",
    "se": "(standard error)",
    "ci": "[95% confidence interval]",
}
OF_VALUES = "#value"  # Stands among the keys for `value`, which may be a field's name too.


def sheet_of(summary: Summary, latex: LatexLabels | None = None) -> TextTable:
    table, keys = summary.table, _row_keys(summary)
    if VALUE in table.rows and VALUE not in summary.keys:
        following = table.rows[table.rows.index(VALUE) + 1 :]
        keys.insert(min(map(keys.index, set(following) & set(keys)), default=len(keys)), OF_VALUES)
    sheet = _Layout(summary, keys, latex or {}).sheet()
    if table.columns and len(summary.values) > 1 and OF_VALUES not in keys:
        return replace(sheet, narrower=_Layout(summary, [*keys, OF_VALUES], latex or {}).sheet())
    return sheet


def _row_keys(summary: Summary) -> list[str]:
    """Put the settings that the table did not name before its solvers, to keep rivals together."""
    table, cells, paths = summary.table, summary.observations.cells, summary.observations.paths
    keys = [key for key in summary.keys if key != table.columns]
    first = next((place for place, key in enumerate(keys) if key in SOLVER_FIELDS), len(keys))
    settings = [
        key
        for key in keys[first:]
        if key not in (*table.rows, *SOLVER_FIELDS, "lambda", "rule")
        # All solvers have it, or it belongs to the case. Otherwise it is one solver's option.
        and (cells[key].notna().all() or not separating(paths, ["case"], [key]))
    ]
    return [*keys[:first], *settings, *(key for key in keys[first:] if key not in settings)]


@dataclass
class _Layout:
    summary: Summary
    keys: list[str]
    """Those that label a row."""
    latex: LatexLabels

    @cached_property
    def figures(self) -> list[dict[Any, Any]]:
        return self.summary.cells.to_dict("records")

    @cached_property
    def attempts(self) -> list[int]:
        """How many paths each cell has, with those that failed."""
        return np.bincount(self.summary.observations.cell_of_path).tolist()

    def sheet(self) -> TextTable:
        summary, table, is_stacked = self.summary, self.summary.table, OF_VALUES in self.keys
        across = [key for key in summary.keys if key == table.columns]
        values = [value for value in summary.values if value not in summary.keys]
        rows: dict[Any, dict[str, Any]] = {}
        columns: dict[Any, tuple[str, str]] = {}
        texts: dict[tuple[Any, Any], str] = {}
        places: dict[tuple[int, str], tuple[Any, Any]] = {}
        for cell, (figures, repeat) in enumerate(zip(self.figures, repeats(summary), strict=True)):
            block = identity(figures, across)
            group = self._label(across[0], figures[across[0]], named=True) if across else ""
            for value in values or [""]:
                labels = figures | {OF_VALUES: value}
                rows.setdefault(row := (identity(labels, self.keys), repeat), labels)
                is_first = is_stacked or value in values[:1]
                for part, (name, text) in self._entries(
                    cell, value, is_first and bool(across)
                ).items():
                    if is_stacked:
                        name = table.summary if part == "figure" else self._versus
                    columns.setdefault(column := (block, is_stacked or value, part), (group, name))
                    texts[row, column] = text
                places[cell, value] = row, (block, is_stacked or value, "figure")
                for name, text in {} if across else self._standing(cell).items():
                    texts[row, name] = text
        ordered = list(columns)
        # The reference has no contrast, so that column is first met after the later values'.
        ordered.sort(key=lambda column: [each[:2] for each in columns].index(column[:2]))
        headings = [columns[column] for column in ordered]
        if across and len(headings) == len({column[0] for column in ordered}):
            headings = [("", group) for group, _ in headings]
        extra = [] if across else list(self._standing(0))
        headings = [("", self._heading(key)) for key in self.keys] + headings
        headings += [("", name) for name in extra]
        names = pd.DataFrame([name for name, _ in rows], columns=range(len(self.keys)))
        listing = list(rows)
        listing = [listing[place] for place in nested_order(names, list(names))]
        row_at, column_at = ({key: i for i, key in enumerate(each)} for each in (listing, ordered))
        contests = contests_in(summary)
        winners = [
            places[each.cell, contest.value] for contest in contests for each in contest.winners
        ]
        return TextTable(
            Typeset(table.title, table.latex) if table.latex else table.title,
            [f"{group} {name}" if group else name for group, name in headings],
            [
                [self._label(key, rows[row][key]) for key in self.keys]
                + [texts.get((row, column), "") for column in (*ordered, *extra)]
                for row in listing
            ],
            len(self.keys),
            self._note(),
            headings,
            contests,
            {(row_at[row], len(self.keys) + column_at[column]) for row, column in winners},
            summary.values,
        )

    def _entries(self, cell: int, value: str, says_standing: bool) -> dict[str, tuple[str, str]]:
        """Return the heading and text of a cell's figure, and those of any contrast."""
        if not value:
            return {}
        text, heading, status = (
            self._figure(cell, value),
            self._heading(value),
            self.figures[cell]["status"],
        )
        if says_standing and "replicates" in self._standing(cell) and " of " not in text:
            text += f", {self.attempts[cell]} of {max(self.attempts)}"
        if says_standing and status != "converged":
            text += f" [{status}]"
        entries = {"figure": (heading, text)}
        if self.summary.table.against and self.summary.references[cell] != [cell]:
            entries["contrast"] = _joined(heading, self._versus), self._contrast(cell, value)
        return entries

    def _figure(self, cell: int, value: str) -> str:
        table, figures = self.summary.table, self.figures[cell]
        centre, style, count = figures[value], style_of(table, value), figures[f"{value}_n"]
        if table.summary == "median":
            quartiles = figures[f"{value}_q1"], figures[f"{value}_q3"]
            text = with_interval(centre, quartiles if count > 1 else (np.nan, np.nan), style)
        elif table.error == "ci":
            text = with_interval(
                centre, Mean(centre, figures[f"{value}_se"], count).interval, style
            )
        else:
            text = with_spread(centre, figures[f"{value}_{table.error}"], style)
        known = np.count_nonzero(~np.isnan(self.summary.numbers(cell, value)))
        text = capped(text, self.summary.is_lower_bound(cell, value))
        return (
            f"{text}, {known} of {self.attempts[cell]}" if 0 < known < self.attempts[cell] else text
        )

    def _contrast(self, cell: int, value: str) -> str:
        summary, table = self.summary, self.summary.table
        contrast, style = summary.contrast(cell, value), style_of(table, value)
        if table.compare == "ratio" and style == style_of(replace(table, digits=None), value):
            style = ".3g" if is_time(value) else ".3f"
        if table.error == "ci":
            text = with_interval(contrast.value, contrast.interval, style)
        else:
            text = with_spread(contrast.value, contrast.error, style)
        samples = summary.sample_count(cell)
        return f"{text}, {contrast.count} of {samples}" if 0 < contrast.count < samples else text

    def _standing(self, cell: int) -> dict[str, str]:
        """Return a cell's count and status, each if the table's cells are not all alike in it."""
        found = {"replicates": str(self.attempts[cell])} if len(set(self.attempts)) > 1 else {}
        return found | ({"status": self.figures[cell]["status"]} if self._has_trouble else {})

    @cached_property
    def _has_trouble(self) -> bool:
        return any(each["status"] != "converged" for each in self.figures)

    @cached_property
    def _reference(self) -> str:
        against, labels = self.summary.table.against, self.summary.labels
        found = next((labels[each[0]] for each in self.summary.references if each), against)
        first, *others = [self._label(key, found.get(key), named=True) for key in against]
        return ", ".join([first, *others]) if others else first

    @property
    def _versus(self) -> str:
        return _joined("vs", self._reference)

    def _heading(self, name: str) -> str:
        name = VALUE if name == OF_VALUES else name
        if not isinstance(heading := self.summary.table.headings.get(name, name), Mapping):
            return str(heading)
        text = str(heading.get("text", name))
        return Typeset(text, heading["latex"]) if "latex" in heading else text

    def _label(self, key: str, value: Any, named: bool = False) -> str:
        if key == OF_VALUES:
            return self._heading(value)
        text = label_text(key, value, named)
        return Typeset(text, self.latex[key][text]) if text in self.latex.get(key, ()) else text

    def _note(self) -> str:
        table, sentences = self.summary.table, []
        low, high = min(self.attempts), max(self.attempts)
        if high > 1:
            what = (
                "Median [quartiles]"
                if table.summary == "median"
                else f"Mean {SPREADS[table.error]}"
            )
            pooled = f", pooled over {' and '.join(table.pool)}" if table.pool else ""
            sentences.append(
                f"{what} over {high if low == high else f'{low} to {high}'} replicates{pooled}."
            )
        if table.against:
            how = "ratio to" if table.compare == "ratio" else "difference from"
            spread = SPREADS["ci" if table.error == "ci" else "se"]
            sentences.append(
                f"“vs” is the mean {how} {self._reference} on the same samples {spread}."
            )
        return " ".join([*sentences, *self._how_scored()])

    def _how_scored(self) -> list[str]:
        """Say on which matrix and in which units, wherever a reader could assume another."""
        paths, sentences = self.summary.observations.paths, []
        metrics = set(map(metric_of, self.summary.values))

        def found(column: str) -> set[Any]:
            return set(paths[column].dropna()) if column in paths else set()

        own_kinds = {METHODS[json.loads(each)[0]].estimates for each in found("problem")}
        if metrics & AGAINST_TRUTH.keys() and len(kinds := found(KIND)) == 1 and own_kinds - kinds:
            sentences.append(f"All are scored on the {kinds.pop()} matrix.")
        if metrics & ({*AGAINST_TRUTH, *ON_TEST_ROWS} - OF_GRAPHS - {"auc", "test_error"}):
            if STANDARDISED in found(UNITS):
                sentences.append("Estimates from standardised data are not scaled back.")
            if RESCALED in found(UNITS):
                sentences.append("Estimates from standardised data are scaled back to its units.")
        if found(OVERLAP) and max(self.attempts) > 1 and not all(map(is_time, self.summary.values)):
            sentences.append("The replicates share one data set, so no spread covers other data.")
        return sentences


def _joined(first: str, second: str) -> str:
    """Join two texts, and their LaTeX if either has its own."""
    text = f"{first} {second}"
    if isinstance(first, Typeset) or isinstance(second, Typeset):
        return Typeset(text, f"{latex_text(first)} {latex_text(second)}")
    return text
