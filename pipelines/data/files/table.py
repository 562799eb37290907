"""What a file's cells mean: row names, variables or a covariance, and what is left out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from covlab.pipelines.data.finding import Finding
from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats

from .cells import Cells
from .formats import read_cells
from .header import ParsedCells, distinct, pick, text

UNNAMED = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1")  # What R and pandas call the row names.
DATES = re.compile(r"(.*[ _.])?(date|datum|datetime|timestamp)([ _.].*)?")


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. None leaves it to be found out."""

    transpose: bool = False
    header: bool | None = None
    covariance: bool | None = None
    n: int | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    exclude: Sequence[str] = ()
    group_by: str | None = None
    split_by: str | None = None
    na: Sequence[str] = ()
    header_rows: int | None = None
    names: str | None = None
    table: int | None = None
    pivot: str | None = None
    levels: Sequence[str] = ()


@dataclass
class Table:
    values: Floats
    """Samples x variables, with NaN where a cell is missing; or a covariance."""
    names: list[str]
    places: list[str]
    """Where each sample is in the file."""
    covariance: bool = False
    n: int | None = None
    groups: np.ndarray | None = None
    """Each sample's label under --group-by, and next under --split-by."""
    fold_groups: np.ndarray | None = None
    left_out: dict[str, str] = field(default_factory=dict)
    """Why, by name."""
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    oriented: bool = False
    """Whether the user or the format has said which way round the table is."""


def read_table(path: Path, options: ReadOptions) -> Table:
    try:
        return _interpret(read_cells(path, options.sheet, options.separator), options)
    except (ValueError, OSError) as error:
        cause = f"{error.strerror}." if isinstance(error, OSError) and error.strerror else error
        raise ValueError(f"Cannot use {path}: {cause}") from None


def _interpret(cells: Cells, options: ReadOptions) -> Table:
    notes = list(cells.notes)
    body = ParsedCells.of(cells, options.header, options.decimal, notes)
    # Spreadsheets leave empty columns around a table.
    blank = np.isnan(body.numbers).all(axis=0) & ~body.words.any(axis=0)
    body = body.keep(~(blank & np.array([not name for name in body.header], bool)))
    if not body.values.size:
        raise ValueError("it has no rows of data.")
    unnamed = body.named and bool(UNNAMED.fullmatch(body.header[0]))
    counts = _counts_rows(body, options)
    row_names = body.texts(0) if unnamed or counts or body.wordy[0] else None
    left_out = {body.header[0] or "V1": "row numbers"} if counts and not unnamed else {}
    if unnamed or counts or (options.transpose and row_names):
        notes += ["The first column holds row names."] * (not left_out)
        body = body.keep(np.arange(len(body.header)) > 0)
    table = _as_covariance(body, row_names, cells, options)
    if table is None and options.transpose:
        left_out |= dict.fromkeys(pick(distinct(body.header), body.wordy), "text")
        body = body.keep(~body.wordy).transposed(row_names or [""] * len(body.rows))
    elif (
        table is None and row_names and row_names[-1].lower() in ("total", "sum", "mean", "average")
    ):
        raise ValueError(
            f"{body.rows[-1]} is called {row_names[-1]!r}, so it is no sample. Remove it."
        )
    table = table or _as_samples(body, cells, options)
    table.notes[:0] = notes
    table.left_out = left_out | table.left_out | dict.fromkeys(options.exclude, "excluded")
    return table


def _counts_rows(body: ParsedCells, options: ReadOptions) -> bool:
    """Whether the first column is 1, 2, 3 and so on, or distinct whole numbers called an ID."""
    column = body.numbers[:, 0]
    if (
        len(column) < 4
        or body.header[0] in (options.group_by, options.split_by)
        or not np.isfinite(column).all()
    ):
        return False
    codes = (column % 1 == 0).all() and len(set(column)) == len(column)
    called_so = re.fullmatch(r"(\w*[ _.])?id|index", body.header[0].lower())
    return bool(codes and (called_so or set(np.diff(column)) == {1}))


def _as_covariance(
    body: ParsedCells, row_names: list[str] | None, cells: Cells, options: ReadOptions
) -> Table | None:
    if options.covariance is False:
        return None
    stated, body = options.covariance or cells.covariance, body.keep(~body.wordy)
    S, square = body.numbers, len(body.rows) == len(body.header) > 1
    if square and not body.words.any():  # One triangle is enough.
        upper = np.triu(np.ones(S.shape, bool), 1)
        if np.isnan(S[upper]).all() or np.isnan(S.T[upper]).all():
            S = np.where(np.isnan(S), S.T, S)
    mirrored = square and _is_symmetric(S)
    if not (stated or mirrored or (square and row_names == body.header)):
        if options.n is not None:
            raise ValueError("--n is for a covariance, and this table is not square and symmetric.")
        return None
    if not square:
        raise ValueError(
            f"a covariance is square, but this has {len(S)} rows and {S.shape[1]} columns."
        )
    for i, j in np.argwhere(~np.isfinite(S))[:1]:
        raise ValueError(
            f"the covariance at {body.rows[i]}, {body.columns[j]} is no finite number."
        )
    if options.group_by is not None:
        raise ValueError("--group-by needs samples, and this table is a covariance.")
    names = distinct(body.header if any(body.header) or not row_names else row_names)
    kept = _not_excluded(names, options)
    notes = ["The table is square and symmetric, so it is read as a covariance; see --samples."]
    return Table(
        S[kept][:, kept],
        pick(names, kept),
        [],
        True,
        options.n or cells.n,
        notes=notes * (not stated),
    )


def _is_symmetric(S: Floats) -> bool:
    finite = np.nan_to_num(S, posinf=0, neginf=0)
    return bool(np.allclose(finite, finite.T, 1e-5, 1e-5 * np.abs(finite).mean()))


def _as_samples(body: ParsedCells, cells: Cells, options: ReadOptions) -> Table:
    names = distinct(body.header)
    left_out: dict[str, str] = {}
    kept = _not_excluded(names, options)
    groups = _labels("--group-by", options.group_by, body, cells)
    fold_groups = _labels("--split-by", options.split_by, body, cells)
    kept &= np.array([name not in (options.group_by, options.split_by) for name in names], bool)
    # A spreadsheet's dates, and 20240131, are numbers. Only their name tells.
    dated = np.array([bool(DATES.fullmatch(name.lower())) for name in names], bool)
    dated &= (body.numbers > 10_000).all(axis=0)
    empty = np.isnan(body.numbers).all(axis=0)
    for reason, columns in (("text", body.wordy), ("dates", dated), ("empty", empty)):
        left_out |= dict.fromkeys(pick(names, columns & kept), reason)
        kept &= ~columns
    faults = (body.words | np.isinf(body.numbers)) & kept
    for i, j in np.argwhere(faults)[:1]:
        place = ", ".join((body.rows[i], body.columns[j])[:: -1 if options.transpose else 1])
        others = f" There are {faults.sum()} such cells." * int(faults.sum() > 1)
        raise ValueError(
            f"{place} ({names[j]!r}) holds {text(body.values[i, j])[:60]!r}, which is not a finite "
            f"number.{others} Mend it, write NA, or leave the variable out with --exclude."
        )
    values = np.ascontiguousarray(body.keep(kept).numbers)
    _refuse_totals(values, body.rows)
    return Table(
        values,
        pick(names, kept),
        body.rows,
        groups=groups,
        fold_groups=fold_groups,
        left_out=left_out,
    )


def _labels(flag: str, column: str | None, body: ParsedCells, cells: Cells) -> np.ndarray | None:
    if column is None:
        return None
    names = distinct(body.header)
    validation.choice(f"column for {flag}", column, [*names, *cells.labels])
    texts = body.texts(names.index(column)) if column in names else cells.labels[column]
    labels = np.array(texts, object)
    if unlabelled := pick(body.rows, np.isin(labels, ["", "NaN", "#N/A"])):
        raise ValueError(f"the sample at {unlabelled[0]} has no label for {flag}.")
    return labels


def _refuse_totals(values: Floats, rows: list[str]) -> None:
    """A spreadsheet's last row of sums or means would pass for a sample."""
    if len(values) > 5 and values.shape[1] > 1 and np.abs(values).max() < 1e100:
        above, last = values[:-1], values[-1]
        for name, count in (("sums", len(above)), ("means", 1)):
            if (np.abs(last / count - above.mean(axis=0)) < 1e-3 * above.std(axis=0)).all():
                raise ValueError(f"{rows[-1]} holds the {name} of the others. Remove it.")


def _not_excluded(names: list[str], options: ReadOptions) -> np.ndarray:
    for name in options.exclude:
        validation.choice("variable for --exclude", name, names)
    return np.array([name not in options.exclude for name in names], bool)
