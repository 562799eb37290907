"""Delimited text, in the usual encodings, packed or not."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import zlib
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from .cells import MOST_BYTES, MOST_CELLS, Cells, Rows, check_size, from_rows
from .numbers import is_number

PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
MARKS = {  # UTF-32's come first, since they start with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, start: bytes, separator: str | None) -> Cells:
    text, encoding = _decoded(_unpacked(path, start))
    text = text.replace("\r\r\n", "\n").rstrip("\x1a")
    if text[:4].lower() == "sep=" and text[5:6] in ("\r", "\n"):  # Excel's hint.
        separator, text = separator or text[4], text[5:]
    separator = separator or _separator(text)
    check_size(len(text) // 8 if separator == " " else text.count(separator), MOST_CELLS, "cells")
    cells = from_rows(_rows(text, separator), separator)
    cells.notes[:0] = [f"Read as {encoding}."] * (encoding == "Windows-1252")
    return cells


def _unpacked(path: Path, start: bytes) -> bytes:
    opener = next((each for magic, each in PACKED.items() if start.startswith(magic)), None)
    if opener is None:
        check_size(path.stat().st_size, MOST_BYTES, "bytes")
        return path.read_bytes()
    try:
        with opener(path, "rb") as file:
            content: bytes = file.read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"it cannot be unpacked: {error}.") from None
    check_size(len(content), MOST_BYTES, "bytes")
    return content


def _decoded(content: bytes) -> tuple[str, str]:
    marked = [name for mark, name in MARKS.items() if content.startswith(mark)]
    head = content[:2000]
    if not marked and head.count(0) > len(head) / 4:  # UTF-16 without its mark.
        marked = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in marked[:1] or ("utf-8-sig", "Windows-1252"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff"), encoding
    raise ValueError(
        "it is no text in UTF-8, UTF-16 or Windows-1252, and of no other known format."
    )


def _rows(text: str, separator: str, limit: int | None = None) -> Rows:
    """With a `limit` it is a trial, in which wrong quotes are no error."""
    lines = io.StringIO(text, newline=None)
    source = (
        (line.replace("\t", " ").strip() + "\n" for line in lines) if separator == " " else lines
    )
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in islice(reader, limit)]
    except csv.Error as error:
        if limit is not None:
            return []
        raise ValueError(
            f"line {reader.line_num} cannot be read; is a quote open? ({error})"
        ) from None
    for (before, _), (line, _) in pairwise([(0, []), *rows]) if limit is None else ():
        if line > before + 1 and _swallows_rows(text, before, line, separator):
            raise ValueError(
                f"a quote that opens on line {before + 1} takes in the lines after it."
            )
    return rows


def _swallows_rows(text: str, first: int, last: int, separator: str) -> bool:
    """A quoted cell may have line breaks, but not whole rows of numbers."""
    inner = islice(io.StringIO(text, newline=None), first, last)
    return sum(sum(map(is_number, line.split(separator)[:20])) > 1 for line in inner) > 1


def _separator(text: str) -> str:
    """The first that cuts the table's body into cells, some of them numbers."""
    for separator in "\t;|, ":
        rows = [row for _, row in _rows(text[:2_000_000], separator, 200) if any(row)]
        rows = rows[len(rows) // 2 :][:20]
        cells = [cell for row in rows for cell in row[:200] if cell]
        splits = sum(len(row) > 1 for row in rows) > len(rows) / 2
        # Cutting 1,5 2,5 at its commas leaves numbers too, but also cells such as 5 2.
        miscut = separator == "," and sum(map(_is_two_numbers, cells)) >= len(rows)
        if splits and any(map(is_number, cells)) and not miscut:
            return separator
    return next((each for each in "\t;" if each in text[:1000]), ",")


def _is_two_numbers(cell: str) -> bool:
    return len(parts := cell.split()) == 2 and parts[0].isdigit() and is_number(parts[1])
