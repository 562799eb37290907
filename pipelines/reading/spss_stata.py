"""SPSS and Stata files, through pyreadstat, which turns their own missing codes into NaN."""

from pathlib import Path
from typing import Any

import numpy as np

from covlab.solvers.inputs.findings import Finding

from .cells import MOST_CELLS, Cells, check_size
from .header import listed, text

SPSS_START = rb"\$FL[23]@\(#\)"
STATA_START = rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"


def read_spss(path: Path, part: str | None) -> Cells:
    return _read(path, part, "read_sav", "an SPSS")


def read_stata(path: Path, part: str | None) -> Cells:
    return _read(path, part, "read_dta", "a Stata")


def _read(path: Path, part: str | None, function: str, kind: str) -> Cells:
    if part is not None:
        raise ValueError(f"--sheet has no effect, since {kind} file holds one table.")
    try:
        import pyreadstat
    except ImportError:
        raise ValueError(
            f'it is {kind} file, which needs pyreadstat: pip install ".[stats]".'
        ) from None
    read = getattr(pyreadstat, function)
    _, about = read(path, metadataonly=True, user_missing=True)
    width = max(about.number_columns, 1)
    check_size((about.number_rows or 0) * width, MOST_CELLS, "cells")
    # An SPSS file need not say how many rows it has.
    frame, _ = read(path, row_limit=MOST_CELLS // width + 1)
    check_size(frame.size, MOST_CELLS, "cells")
    names = list(frame.columns)
    cells = Cells.of_columns([_column(frame[name]) for name in names], names)
    for name, labels in about.variable_value_labels.items():
        cells.labels[name] = np.array([text(labels.get(v, v)) for v in frame[name]], object)
    if declared := list(about.missing_ranges):
        cells.notes.append(f"The file's own missing codes apply to {listed(declared)}.")
    cells.findings += _nominal_codes(about)
    return cells


def _column(series: Any) -> np.ndarray:
    return series.to_numpy(float if series.dtype.kind in "fiu" else object)


def _nominal_codes(about: Any) -> list[Finding]:
    """SPSS calls most items nominal by default, so it counts only where others are ordinal."""
    measures = about.variable_measure
    nominal = [
        name
        for name, labels in about.variable_value_labels.items()
        if measures.get(name) == "nominal"
        and len(labels) > 2
        and about.readstat_variable_types[name] != "string"
    ]
    if not nominal or "ordinal" not in measures.values():
        return []
    return [
        Finding(
            "nominal_codes",
            f"The file calls {listed(nominal)} nominal.",
            "The codes of such categories have no order, and are no measurement.",
            f"Use --exclude {nominal[0]} or --group-by {nominal[0]}",
        )
    ]
