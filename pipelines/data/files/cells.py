"""A file's cells, before anything is known of what they mean."""

from dataclasses import dataclass, field

import numpy as np

from .numbers import MISSING, is_number

MOST_CELLS = 50_000_000  # Of text or of a spreadsheet, where each cell is a Python object.
MOST_BYTES = 2**30  # Of text or of a spreadsheet, unpacked.
MOST_NUMBERS = 1_000_000_000  # Of a binary file.

Rows = list[tuple[int, list]]
"""Each with its line or row in the file, from 1."""


@dataclass
class Cells:
    values: np.ndarray
    """Rows x columns: numbers, or objects that are text, numbers or None."""
    lines: np.ndarray
    header: list[str] | None = None
    typed: bool = False
    """Whether the format says what is a header, so that no row can be one."""
    separator: str = ""
    covariance: bool = False
    n: int | None = None
    """The number of samples, where the file holds a covariance and says so."""
    labels: dict[str, np.ndarray] = field(default_factory=dict)
    """Arrays beside the table, with a label per row."""
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of_array(cls, values: np.ndarray, header: list[str] | None = None) -> "Cells":
        return cls(values, np.arange(1, len(values) + 1), header, typed=True)


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        advice = " Parquet, npy and Zarr files may be larger." * (limit != MOST_NUMBERS)
        raise ValueError(f"it holds more than {limit:,} {what}, which is covlab's limit.{advice}")


def from_rows(rows: Rows, separator: str = "") -> Cells:
    """The table among the rows. Those of a spreadsheet, which has no separator, may end early."""
    rows = [(line, row) for line, row in rows if _filled(row)]
    if not rows:
        raise ValueError("it is empty.")
    first, last = _extent(rows)
    skipped = ", ".join(str(line) for line, _ in rows[:first] + rows[last:])
    rows = rows[first:last]
    width = _width(rows) if separator else max(len(row) for _, row in rows)
    check_size(width * len(rows), MOST_CELLS, "cells")
    values = np.full((len(rows), width), None, object)
    for index, (_, row) in enumerate(rows):
        # R's write.table leaves out the row names' own header.
        shift = int(bool(separator) and index == 0 and len(row) == width - 1)
        values[index, shift : shift + min(len(row), width)] = row[:width]
    notes = [f"Skipped as a title or a footnote: line {skipped}."] * bool(skipped)
    return Cells(values, np.array([line for line, _ in rows]), separator=separator, notes=notes)


def _filled(row: list) -> int:
    return len(row) - row.count("") - row.count(None)


def _is_word(cell: object) -> bool:
    return isinstance(cell, str) and not is_number(cell) and cell.lower() not in MISSING


def _extent(rows: Rows) -> tuple[int, int]:
    """Where the table lies between titles and footnotes."""
    sizes = [_filled(row) for _, row in rows]
    full = int(np.median(sizes[len(rows) // 2 :]))

    def is_remark(index: int) -> bool:
        """It starts with a word, and has far fewer cells than the table."""
        start = next(cell for cell in rows[index][1] if cell not in ("", None))
        few = sizes[index] == 1 < full or 2 * sizes[index] < full
        return _is_word(start) and (few or (start.startswith("#") and sizes[index] < full))

    first, last = 0, len(rows)
    while first < last - 1 and is_remark(first):
        first += 1
    # A blank line parts a title, however many cells it fills, from a header below.
    for index in range(first + 1, min(first + 10, last - 2)):
        words = sum(map(_is_word, rows[index][1]))
        if rows[index][0] > rows[index - 1][0] + 1 and words == sizes[index] >= max(full - 1, 2):
            first = index
            break
    while last > first + 1 and sizes[last - 1] == 1 and is_remark(last - 1):
        last -= 1
    return first, last


def _width(rows: Rows) -> int:
    lengths = [len(row) for _, row in rows[1:] or rows]
    width, header = int(np.bincount(lengths).argmax()), len(rows[0][1])
    if header == width - 1 and all(row[-1] == "" for _, row in rows[1:]):
        width -= 1  # The rows end in a separator, and the header does not.
    for index, (line, row) in enumerate(rows):
        if len(row) < width - (index == 0) or any(row[width:]):
            raise ValueError(f"line {line} has {len(row)} cells, and most lines have {width}.")
    return width
