"""How many replicates each case gets, if `until` asks for a standard error.

Replicates are added in rounds, and each round's size depends on the results of the rounds before it
alone. So a run stops at the same number on any cluster, and after any interruption.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import pandas as pd

from covlab.pipelines.config.schema import Config, TableConfig
from covlab.pipelines.config.validate import keys_of
from covlab.pipelines.report.aggregate import summarise

from .plan import PlannedCase

# With fewer, a run would too often stop because its sample's spread happened to be small.
FIRST_ROUND = 15


def first_round(config: Config, case: PlannedCase) -> int:
    return min(FIRST_ROUND, case.replicates) if config.until.value else case.replicates


def next_count(count: int, error: float, wanted: float) -> int:
    """Return how many replicates to have in all, after `count` left this standard error."""
    needed = count * (error / wanted) ** 2 if error > wanted else 0
    return ceil(min(max(needed, count + 2, 1.1 * count), 2 * count))


def imprecise_cases(config: Config, records: pd.DataFrame) -> dict[tuple[str, str], float]:
    """Return the largest standard error of each case that has a cell which is not precise enough.

    A case is named by its entry and its title.
    """
    value, errors = str(config.until.value), dict[tuple[str, str], float]()
    for table in _watched(config):
        if (summary := summarise(records, table)).cells.empty or value not in summary.values:
            continue
        error, count = summary.cells[f"{value}_se"], summary.cells[f"{value}_n"]
        # A cell that has no value at all would not gain one.
        is_precise = (error <= config.until.se) & (count >= min(FIRST_ROUND, config.replicates))
        cells = error[~is_precise & (count > 0)].fillna(float("inf"))
        paths, of_paths = summary.observations.paths, summary.observations.cell_of_path
        for cell, entry, case in zip(of_paths, paths["entry"], paths["case"], strict=True):
            if cell in cells:
                errors[entry, case] = max(errors.get((entry, case), 0), cells[cell])
    return errors


def _watched(config: Config) -> Sequence[TableConfig]:
    """Return the tables that show the value. Without one, each case and solver is a cell."""
    value = str(config.until.value)
    tables = [
        replace(table, values=[value], against={})
        for table in config.tables.values()
        if value in table.values and "replicate" not in keys_of(table)
    ]
    return tables or [TableConfig(values=[value], selected=True)]
