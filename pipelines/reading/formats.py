"""Which format a file has, by its content, and the cells of the binary ones."""

import re
import warnings
import zipfile
from collections.abc import Callable, Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covlab.solvers.numerics import validation

from .cells import MOST_BYTES, MOST_CELLS, MOST_NUMBERS, Cells, Rows, Sheet, check_size
from .delimited import decoded, read_text
from .genomics import read_gct, read_series_matrix
from .packing import unpacked
from .r_objects import R_START, read_r
from .spss_stata import SPSS_START, STATA_START, read_spss, read_stata

FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"%PDF": "a PDF",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5": "a MATLAB file",
}


def read_cells(path: Path, part: str | None, separator: str | None) -> Cells | Sheet:
    """`part` names a sheet, an array or an R object."""
    if not path.exists():
        raise ValueError("there is no such file.")
    start = b""
    if not path.is_dir():
        if not path.is_file():
            raise ValueError("it is a pipe or a device. Save the table as a file first.")
        with path.open("rb") as file:
            start = file.read(16)
    if kind := next((kind for magic, kind in FOREIGN.items() if start.startswith(magic)), None):
        raise ValueError(f"it is {kind}. Save it as CSV or xlsx.")
    if path.is_dir():
        return _guarded(_zarr, path, part)
    readers: dict[bytes, Callable[[Path, str | None], Cells | Sheet]] = {
        b"PK\x03\x04": _zipped,
        b"PAR1\x15": _parquet,
        b"\x93NUMPY": _npy,
        SPSS_START: read_spss,
        STATA_START: read_stata,
    }
    for magic, reader in readers.items():
        if re.match(magic, start):
            return _guarded(reader, path, part)
    content = unpacked(path, start)
    if re.match(R_START, content):
        return _guarded(read_r, content, part)
    text, encoding = decoded(content)
    found = (
        read_series_matrix(text, separator)
        or read_gct(text, separator)
        or read_text(text, separator)
    )
    found.notes[:0] = [f"Read as {encoding}."] if encoding == "Windows-1252" else []
    return found


def _guarded(reader: Callable[..., Cells | Sheet], *arguments: object) -> Cells | Sheet:
    try:
        return reader(*arguments)
    except Exception as error:  # Each library has errors of its own for a damaged file.
        if type(error) is ValueError:
            raise
        raise ValueError(f"it is damaged ({type(error).__name__}: {error}).") from None


def _zipped(path: Path, part: str | None) -> Cells | Sheet:
    with zipfile.ZipFile(path) as archive:
        names, size = archive.namelist(), sum(each.file_size for each in archive.infolist())
    if "xl/workbook.xml" in names:
        check_size(size, MOST_BYTES, "bytes")
        return _xlsx(path, part)
    if not all(name.endswith(".npy") for name in names):
        raise ValueError("it is a zip archive, but no xlsx or npz. Unpack it, or save it as CSV.")
    check_size(size // 8, MOST_NUMBERS, "numbers")
    with np.load(path, allow_pickle=False) as arrays:
        return _named(dict(arrays), part)


def _xlsx(path: Path, part: str | None) -> Sheet:
    from openpyxl import load_workbook

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if part is not None:
            sheets = {part: sheets[validation.choice("sheet", part, sheets)]}
        tables = {title: _sheet_rows(sheet) for title, sheet in sheets.items()}
    # A sheet with hardly a number holds notes.
    numbers = {
        t: sum(isinstance(c, int | float) for _, row in rows for c in row)
        for t, rows in tables.items()
    }
    numeric = [title for title in tables if numbers[title] > 3]
    if len(numeric) > 1:
        raise ValueError(
            f"it has several sheets of numbers: {', '.join(numeric)}. Name one with --sheet."
        )
    title = (numeric or sorted(tables, key=lambda title: -len(tables[title])))[0]
    return Sheet(tables[title], notes=[f"Read the sheet {title}."] if len(tables) > 1 else [])


def _sheet_rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # Some programs write wrong ones.
    rows: Rows = []
    count = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        check_size(count := count + len(row), MOST_CELLS, "cells")
        if any(cell is not None for cell in row):
            rows.append((line, [cell.strip() if isinstance(cell, str) else cell for cell in row]))
        elif rows and rows[-1][1]:
            rows.append((line, []))
    return rows


def _parquet(path: Path, part: str | None) -> Cells:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as file:
        opened = ParquetFile(file)
        check_size(opened.metadata.num_rows * opened.metadata.num_columns, MOST_NUMBERS, "numbers")
        table = opened.read().to_pandas()
    header = [str(name) for name in table.columns]
    if not isinstance(table.index, pd.RangeIndex):
        labels = np.array([str(each) for each in table.index], object)
        return Cells.of_array(np.column_stack([labels, table.to_numpy(object)]), ["", *header])
    plain = all(isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in table.dtypes)
    return Cells.of_array(table.to_numpy(float if plain else object), header)


def _npy(path: Path, part: str | None) -> Cells:
    return _named({"X": np.load(path, mmap_mode="r", allow_pickle=False)}, None)


def _zarr(path: Path, part: str | None) -> Cells:
    if not any((path / name).exists() for name in ("zarr.json", ".zarray", ".zgroup")):
        raise ValueError("it is a folder, but no Zarr store.")
    import zarr

    opened = zarr.open(path, mode="r")
    return _named(dict(opened.arrays()) if isinstance(opened, zarr.Group) else {"X": opened}, part)


def _named(arrays: Mapping[str, Any], part: str | None) -> Cells:
    """`X` holds samples and `S` a covariance, with `n`. `variables` names, and `y` labels."""
    tables = [name for name, array in arrays.items() if len(array.shape) == 2]
    name = part or next((each for each in ("X", "S") if each in arrays), None)
    if name is None and len(tables) != 1:
        raise ValueError(
            f"it holds {len(tables)} tables. Name one with --sheet: {', '.join(tables)}."
        )
    name = validation.choice("array", name or tables[0], arrays)
    array = arrays[name]
    check_size(prod(array.shape), MOST_NUMBERS, "numbers")
    if array.dtype.names and len(array.shape) == 1:
        return Cells.of_array(np.array(array[...].tolist(), object), list(array.dtype.names))
    if len(array.shape) != 2 or array.dtype.kind not in "fiub":
        raise ValueError(
            f"it must hold a table of real numbers, not {array.dtype} of shape {array.shape}."
        )
    cells = Cells.of_array(np.array(array[...], float))
    if "variables" in arrays and arrays["variables"].shape == array.shape[1:]:
        cells.header = [str(each) for each in arrays["variables"][...]]
    cells.covariance = name == "S"
    if cells.covariance and "n" in arrays:
        cells.n = validation.integer("n", np.asarray(arrays["n"][...]).item(), 2)
    if name == "X" and "y" in arrays and arrays["y"].shape == array.shape[:1]:
        cells.labels = {"y": np.array([str(each) for each in arrays["y"][...]], object)}
    return cells
