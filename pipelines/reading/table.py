"""What a file's cells mean: row names, variables or a covariance, and what is left out."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from covlab.solvers import Covariance
from covlab.solvers.inputs.coding import is_missing
from covlab.solvers.inputs.dataset import Dataset
from covlab.solvers.inputs.findings import Finding
from covlab.solvers.numerics import validation
from covlab.solvers.numerics.arrays import Floats, Mask

from . import codes, covariates, identifiers, levels, long_tables, stacked
from .annotations import annotation_columns, names_the_variables
from .cells import Cells, Sheet, from_rows
from .formats import read_cells
from .genomics import recognise_counts
from .header import ParsedCells, distinct, pick, text
from .header_rows import split_header
from .numbers import parse
from .options import NeedsOptions, ReadOptions, missing_flag

__all__ = ["ReadOptions", "Table", "read_table"]

UNNAMED = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1")  # What R and pandas call the row names.
BY_ROW = ("values", "groups", "fold_groups", "subjects", "covariates")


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
    row_names: list[str] = field(default_factory=list)
    """As the file gives them, where it is read as it stands."""
    covariates: Floats | None = None
    """Those of --adjust, as columns of numbers with NaN where one is missing."""
    subjects: np.ndarray | None = None
    """Each sample's number under --subject, or NaN."""

    @property
    def dataset(self) -> Dataset:
        values = Covariance(self.values, self.n) if self.covariance else self.values
        subjects = None if self.subjects is None else self.subjects.astype(np.int64)
        data = Dataset(
            values, self.names, self.covariates, fold_groups=self.fold_groups, subjects=subjects
        )
        return replace(data, places=np.array(self.places, object)).with_classes(self.groups)

    def rows(self, kept: Mask) -> "Table":
        columns = {name: getattr(self, name) for name in BY_ROW}
        columns = {name: each[kept] for name, each in columns.items() if each is not None}
        return replace(self, places=pick(self.places, kept), **columns)

    def labelled(self) -> "Table":
        """Leave out the samples that lack a label for --group-by, --split-by or --subject."""
        columns = [
            labels
            for labels in (self.groups, self.fold_groups, self.subjects)
            if labels is not None
        ]
        if not (lacking := np.any([is_missing(labels) for labels in columns], axis=0)).any():
            return self
        note = f"Dropped {lacking.sum()} samples without a label."
        if lacking.all():
            raise ValueError(f"At least two samples are needed, not 0. {note}")
        return replace(self.rows(np.logical_not(lacking)), notes=[*self.notes, note])

    def by_group(self) -> dict[str | None, "Table"]:
        """Return the table of each label of --group-by, or this one under None."""
        if (groups := self.groups) is None:
            return {None: self}
        return {k: replace(self.rows(groups == k), groups=None) for k in dict.fromkeys(groups)}

    def without_constants(self) -> "Table":
        """Leave out the variables of a covariance whose variance is 0."""
        kept = self.values.diagonal() != 0
        left_out = self.left_out | dict.fromkeys(pick(self.names, ~kept), "constant")
        values, names = self.values[kept][:, kept], pick(self.names, kept)
        return replace(self, values=values, names=names, left_out=left_out)


def read_table(path: Path, options: ReadOptions) -> Table:
    try:
        return _interpret(
            _chosen(read_cells(path, options.sheet, options.separator), options), options
        )
    except (ValueError, OSError) as error:
        cause = f"{error.strerror}." if isinstance(error, OSError) and error.strerror else error
        raise ValueError(f"Cannot use {path}: {cause}") from None


def _chosen(found: Cells | Sheet, options: ReadOptions) -> Cells:
    """The file's only table, or the one that --table names."""
    parts = stacked.split(found.rows) if isinstance(found, Sheet) else []
    if options.table is not None and len(parts) < 2:
        raise ValueError("--table is for stacked tables, and this file has one table.")
    if isinstance(found, Cells):
        return found
    if len(parts) > 1 and not 1 <= (options.table or 0) <= len(parts):
        needs = _needs(found, replace(options, table=1))
        raise ValueError(f"{stacked.listing(parts)}\nChoose one, as with: --table 1{needs}")
    part = parts[(options.table or 1) - 1]
    cells = from_rows(part.rows, found.separator, (options.header_rows or 0) > 1)
    if len(parts) > 1:
        cells.notes = [f"Read table {options.table} of {len(parts)}: {part}."]
    cells.notes[:0] = found.notes
    return recognise_counts(cells)


def _needs(sheet: Sheet, options: ReadOptions) -> str:
    """The further flags that a table will ask for, so that one message is enough."""
    try:
        return missing_flag(np.isnan(_interpret(_chosen(sheet, options), options).values))
    except NeedsOptions as error:
        return f" {error.flags}"
    except ValueError:
        return ""


def _interpret(cells: Cells, options: ReadOptions) -> Table:
    """The steps add their notes and findings to `cells`."""
    # A format that puts the variables in rows needs no --transpose, though --samples overrules it.
    overruled = options.covariance is False and cells.annotations is None
    if cells.variables_in_rows and not (options.transpose or overruled):
        cells.notes.append("In this format the rows are the variables, so --transpose is implied.")
        options = replace(options, transpose=True)
    parsed = parse(cells.values, cells.separator, options.decimal)
    parsed = codes.without_words(parsed, cells, options.na)
    body, options = split_header(cells, parsed, options)
    # Spreadsheets leave empty columns around a table.
    blank = np.isnan(body.numbers).all(axis=0) & ~body.words.any(axis=0)
    body = body.keep(~(blank & np.array([not name for name in body.header], bool)))
    if not body.values.size:
        raise ValueError("it has no rows of data.")
    body = levels.numbered(body, cells, options)
    if options.pivot is not None:
        table = _as_samples(long_tables.pivoted(body, cells, options), cells, options)
    else:
        long_tables.check_wide(body, cells, options)
        table = _as_wide(body, cells, options)
    table.notes[:0] = cells.notes
    table.findings[:0] = cells.findings
    table.left_out |= dict.fromkeys(options.exclude, "excluded")
    table.oriented = options.transpose or options.pivot is not None or options.covariance is False
    return table


def _as_wide(body: ParsedCells, cells: Cells, options: ReadOptions) -> Table:
    header = distinct(body.header)
    named_by = _name_column(body, cells, options)
    row_names = cells.row_names
    left_out = {}
    if named_by is not None:
        row_names = body.texts(named_by)
        counts = options.names is None and identifiers.counts_rows(body, options)
        if options.names is not None:
            cells.notes.append(f"The column {options.names!r} holds row names.")
        elif counts and not options.transpose and not _is_unnamed(body):
            left_out[header[0]] = "row numbers"
        else:
            cells.notes.append("The first column holds row names.")
    elif row_names is None and body.wordy[0]:
        row_names = body.texts(0)
    rest = np.arange(len(header)) != named_by
    if options.names is not None and _is_unnamed(body):
        rest[0] = False
    if named_by is not None:
        others = tuple(name for name in options.exclude if name != header[named_by])
        options = replace(options, exclude=others)
    body = body.keep(rest)
    if cells.annotations is not None:  # From here on, it counts among the remaining columns.
        cells.annotations = int(rest[: cells.annotations].sum())
    table = None if cells.variables_in_rows else _as_covariance(body, row_names, cells, options)
    if table is None and options.transpose:
        table = _as_transposed(body, row_names or [""] * len(body.rows), cells, options)
    elif table is None:
        if row_names and row_names[-1].lower() in ("total", "sum", "mean", "average"):
            raise ValueError(
                f"{body.rows[-1]} is called {row_names[-1]!r}, so it is no sample. Remove it."
            )
        if cells.variables_in_rows:
            cells.set_aside |= annotation_columns(body, cells)
        table = replace(_as_samples(body, cells, options), row_names=row_names or [])
    table.left_out = left_out | table.left_out
    return table


def _is_unnamed(body: ParsedCells) -> bool:
    return body.named and bool(UNNAMED.fullmatch(body.header[0]))


def _name_column(body: ParsedCells, cells: Cells, options: ReadOptions) -> int | None:
    """The column that names the rows, and so is no data."""
    header = distinct(body.header)
    if options.names is not None:
        return header.index(validation.choice("column for --names", options.names, header))
    if cells.row_names is not None:
        return None
    if _is_unnamed(body) or cells.variables_in_rows or identifiers.counts_rows(body, options):
        return 0
    return 0 if options.transpose and (body.wordy[0] or names_the_variables(body)) else None


def _as_transposed(
    body: ParsedCells, row_names: list[str], cells: Cells, options: ReadOptions
) -> Table:
    header, variables = distinct(body.header), distinct(row_names)
    for name in options.exclude:
        validation.choice("variable or column for --exclude", name, [*variables, *header])
    columns = [name for name in options.exclude if name not in variables]
    empty = np.isnan(body.numbers).all(axis=0) & ~body.words.any(axis=0)
    left_out = (
        dict.fromkeys(pick(header, empty), "empty")
        | cells.set_aside
        | annotation_columns(body, cells)
        | dict.fromkeys(pick(header, body.wordy), "text")
        | dict.fromkeys(columns, "excluded")
    )
    samples = np.array([name not in left_out for name in header], bool)
    if not samples.any():
        raise ValueError("none of its columns holds a sample of numbers.")
    body = body.keep(samples).transposed(row_names)
    places = [int(place.split()[-1]) - 1 for place in body.rows]
    labels = {name: column[places] for name, column in cells.column_labels.items()}
    table = _as_samples(
        body,
        replace(cells, labels=labels, set_aside={}),
        replace(options, exclude=[name for name in options.exclude if name not in columns]),
    )
    table.left_out = left_out | table.left_out
    return table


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
    if not np.isfinite(S).all():
        i, j = np.argwhere(~np.isfinite(S))[0]
        raise ValueError(
            f"the covariance at {body.rows[i]}, {body.columns[j]} is no finite number."
        )
    if options.group_by is not None:
        raise ValueError("--group-by needs samples, and this table is a covariance.")
    if options.adjust or options.subject is not None:
        flag = "--adjust" if options.adjust else "--subject"
        raise ValueError(f"{flag} needs samples, and this table is a covariance.")
    if codes.numeric(options.na):
        raise ValueError("--na is for samples, and this table is a covariance.")
    names = distinct(body.header if any(body.header) or not row_names else row_names)
    kept = _not_excluded(names, options)
    notes = ["The table is square and symmetric, so it is read as a covariance; see --samples."]
    return Table(
        S[kept][:, kept],
        pick(names, kept),
        [],
        True,
        options.n or cells.n,
        notes=[] if stated else notes,
    )


def _is_symmetric(S: Floats) -> bool:
    finite = np.nan_to_num(S, posinf=0, neginf=0)
    return bool(np.allclose(finite, finite.T, 1e-5, 1e-5 * np.abs(finite).mean()))


def _as_samples(body: ParsedCells, cells: Cells, options: ReadOptions) -> Table:
    names = distinct(body.header)
    left_out: dict[str, str] = {}
    kept = _not_excluded(names, options)
    groups = _labels("--group-by", options.group_by, body, cells, options)
    fold_groups = _labels("--split-by", options.split_by, body, cells, options)
    subjects = _labels("--subject", options.subject, body, cells, options)
    kept &= np.array([name not in options.describing for name in names], bool)
    adjusting = covariates.numeric_columns(body, cells, options)
    reasons = dict.fromkeys(pick(names, body.wordy), "text") | cells.set_aside
    if not options.transpose and options.pivot is None:
        candidates = kept & np.array([name not in reasons for name in names], bool)
        reasons |= identifiers.find(body, candidates, cells.findings)
    else:
        reasons |= identifiers.dates_by_name(body)
    left_out |= {name: reasons[name] for name in pick(names, kept) if name in reasons}
    if options.subject is None:
        cells.findings += identifiers.repeated(body, [*left_out, options.split_by])
    worded = kept & body.wordy
    kept &= np.array([name not in reasons for name in names], bool)
    cells.notes += levels.hints(body, worded, int(kept.sum()))
    body = codes.without_numbers(body, kept | adjusting, cells, options.na)
    empty = np.isnan(body.numbers).all(axis=0) & ~body.words.any(axis=0)
    left_out |= dict.fromkeys(pick(names, empty & kept), "empty")
    kept &= ~empty
    faults = (body.words | np.isinf(body.numbers)) & (kept | adjusting)
    if faults.any():
        i, j = np.argwhere(faults)[0]
        place = ", ".join((body.rows[i], body.columns[j])[:: -1 if options.transpose else 1])
        others = f" There are {faults.sum()} such cells." if faults.sum() > 1 else ""
        raise ValueError(
            f"{place} ({names[j]!r}) holds {text(body.values[i, j])[:60]!r}, which is not a finite "
            f"number.{others} Mend it, declare it missing with --na, or leave the variable out "
            "with --exclude."
        )
    values = np.ascontiguousarray(body.keep(kept).numbers)
    _refuse_totals(values, body.rows)
    codes.check(values, pick(names, kept), cells, options.na)
    codes.check(body.numbers[:, adjusting], pick(names, adjusting), cells, options.na)
    return Table(
        values,
        pick(names, kept),
        body.rows,
        groups=groups,
        fold_groups=fold_groups,
        subjects=None if subjects is None else _numbered(subjects),
        left_out=left_out,
        covariates=covariates.coded(body, adjusting, values, cells, options)
        if options.adjust
        else None,
    )


def _labels(
    flag: str, column: str | None, body: ParsedCells, cells: Cells, options: ReadOptions
) -> np.ndarray | None:
    """Return each sample's label in this column, or None for a sample that has no label."""
    if column is None:
        return None
    names = distinct(body.header)
    validation.choice(f"column for {flag}", column, dict.fromkeys([*cells.labels, *names]))
    texts = cells.labels[column] if column in cells.labels else body.texts(names.index(column))
    labels = np.array(texts, object)
    codes = [value.casefold() for value in options.na if value.lower() != "none"]
    blank = np.isin(labels, ["", "NaN", "#N/A"]) | np.isin([*map(str.casefold, labels)], codes)
    if blank.any() and options.missing is None:
        raise ValueError(
            f"the sample at {pick(body.rows, blank)[0]} has no label for {flag}. Use --missing "
            "drop to leave such samples out."
        )
    labels[blank] = None
    if "NA" in labels:
        seen = f"Some samples have the label NA for {flag}, and were taken as a group."
        option = "If it means that the label is missing, use --na NA --missing drop."
        cells.findings.append(Finding("missing_label", seen, "", option))
    return labels


def _numbered(labels: np.ndarray) -> Floats:
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([np.nan if label is None else numbers[label] for label in labels])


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
