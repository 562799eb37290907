"""The columns that --adjust names."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.inputs.sample_info import Coding

from .cells import Cells
from .header import ParsedCells, distinct
from .options import AS_LABELS, ReadOptions

BLANKS = ("", "na", "n/a", "nan", "#n/a", "null")  # "None" may be a label, as of a treatment.


def numeric_columns(body: ParsedCells, cells: Cells, options: ReadOptions) -> np.ndarray:
    """The covariates that are read and checked as variables are. The others are read as text."""
    names = distinct(body.header)
    for name in options.covariates:
        validation.choice("column for --adjust", name, dict.fromkeys([*cells.labels, *names]))
        if name in (options.group_by, *options.exclude):
            raise ValueError(f"--adjust {name} cannot go with --group-by or --exclude of it.")
    plain = {name for name in options.adjust if name not in (*cells.labels, *cells.set_aside)}
    return np.array([name in plain for name in names], bool) & ~body.wordy


def coded(body: ParsedCells, numeric: np.ndarray, cells: Cells, options: ReadOptions) -> Floats:
    """The covariates as columns of numbers. A note says how each was taken."""
    names, columns = distinct(body.header), {}
    for name in options.covariates:
        if name in names and numeric[names.index(name)]:
            columns[name] = body.numbers[:, names.index(name)]
        else:
            texts = cells.labels[name] if name in cells.labels else body.texts(names.index(name))
            columns[name] = _read(texts, options.na, may_be_numbers=name in options.adjust)
    coding = Coding.of(columns)
    cells.notes.append(f"Adjusted for {coding}.")
    numbers = (name for name, levels in coding.levels.items() if levels is None)
    if whole := next((name for name in numbers if not np.nansum(columns[name] % 1)), None):
        cells.notes.append(f"If the numbers in {whole} are labels, write {whole}{AS_LABELS}.")
    return coding(columns)


def _read(texts: Iterable[str], na: Sequence[str], may_be_numbers: bool) -> np.ndarray:
    blanks = {*BLANKS, *(value.casefold() for value in na if value.lower() != "none")}
    labels = np.array([None if each.casefold() in blanks else each for each in texts], object)
    numbers = np.asarray(pd.to_numeric(labels, errors="coerce"), float)
    return numbers if may_be_numbers and (np.isnan(numbers) == pd.isna(labels)).all() else labels
