"""A user's file as an experiment's data, read and cleaned as `covlab fit` does it."""

from pathlib import Path
from typing import Any
from urllib.parse import unquote

from covlab.solvers.inputs.transformation import Transformation

from .files.cleaning import clean
from .files.table import ReadOptions, read_table
from .sample import Sample

HINT = (
    " In an experiment, --KEY VALUE is data.params.KEY=VALUE; --n is samples, --samples is "
    "covariance=false, and --no-header is header=false. --transform, --min-present and "
    "--top-variance are data.transform, data.min_present and data.top_variance."
)


def load(
    path: str | None = None,
    transpose: bool = False,
    header: bool | None = None,
    samples: int | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    exclude: list[str] | None = None,
    missing: str | None = None,
    separator: str | None = None,
    covariance: bool | None = None,
    split_by: str | None = None,
    na: Any = None,
    header_rows: int | None = None,
    names: str | None = None,
    table: int | None = None,
    pivot: Any = None,
    levels: Any = None,
    skip_check: Any = None,
    transformation: Transformation | None = None,
) -> Sample:
    """The path is percent-encoded, to pass through Hydra."""
    if path is None:
        raise ValueError("Name your table with data=FILE.")
    options = ReadOptions(
        transpose=transpose,
        header=header,
        covariance=covariance,
        n=samples,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
        exclude=_texts(exclude),
        split_by=split_by,
        na=_texts(na),
        header_rows=header_rows,
        names=names,
        table=table,
        pivot=",".join(_texts(pivot)) or None,
        levels=[",".join(_texts(levels))] if levels else [],
    )
    try:
        found = read_table(Path(unquote(path)).expanduser(), options)
        cleaned = clean(found, missing, "pearson", transformation, _texts(skip_check))
    except ValueError as error:
        raise ValueError(_hinted(str(error))) from None
    return Sample(
        cleaned.data,
        names=cleaned.names,
        groups=cleaned.fold_groups,
        candidates=cleaned.candidates,
        cautions=[_hinted(str(finding)) for finding in cleaned.findings],
    )


def _texts(given: Any) -> list[str]:
    """Hydra gives one value or a list, and reads what it can as numbers."""
    return [
        str(each) for each in (given if isinstance(given, list) else [given]) if each is not None
    ]


def _hinted(message: str) -> str:
    """The reader names the flags of `covlab fit`."""
    return message + HINT if " --" in message else message
