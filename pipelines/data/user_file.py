"""A user's file as an experiment's data, read and cleaned as `covlab fit` does it."""

from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from covlab.solvers.inputs.covariance import CovarianceSet
from covlab.solvers.inputs.sample_info import NO_INFO
from covlab.solvers.inputs.transformation import Transformation

from .files.cleaning import clean, labelled
from .files.table import ReadOptions, read_table
from .sample import Sample

HINT = (
    " In an experiment, --KEY VALUE is data.params.KEY=VALUE; --n is samples, --samples is "
    "covariance=false, and --no-header is header=false. --transform, --min-present, "
    "--top-variance and --adjust are data.transform, data.min_present, data.top_variance and "
    "data.adjust."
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
    group_by: str | None = None,
    adjust: Any = None,
    keep_gaps: bool = False,
) -> Sample:
    """The path is percent-encoded, to pass through Hydra.

    With `keep_gaps`, as a polychoric correlation wants it, the samples keep their missing cells.
    """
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
        exclude=texts(exclude),
        group_by=group_by,
        split_by=split_by,
        adjust=texts(adjust),
        missing=missing,
        na=texts(na),
        header_rows=header_rows,
        names=names,
        table=table,
        pivot=",".join(texts(pivot)) or None,
        levels=[",".join(texts(levels))] if levels else [],
    )
    try:
        found = labelled(read_table(Path(unquote(path)).expanduser(), options))
        correlation = "polychoric" if keep_gaps else "pearson"
        cleaned = clean(found, missing, correlation, transformation, texts(skip_check))
        if isinstance(cleaned.data, CovarianceSet):
            raise ValueError("Groups with missing cells need --missing drop here.")
    except ValueError as error:
        raise ValueError(_hinted(str(error))) from None
    info = NO_INFO if cleaned.pairwise else cleaned.info  # A pairwise covariance is adjusted.
    return Sample(
        cleaned.data,
        names=cleaned.names,
        groups=cleaned.fold_groups,
        candidates=cleaned.candidates,
        cautions=[_hinted(str(finding)) for finding in cleaned.findings],
        classes=None if info.classes is None else np.array(info.labels, str)[info.classes],
        design=info.covariates,
    )


def texts(given: Any) -> list[str]:
    """Hydra gives one value or a list, and reads what it can as numbers."""
    return [
        str(each) for each in (given if isinstance(given, list) else [given]) if each is not None
    ]


def _hinted(message: str) -> str:
    """The reader names the flags of `covlab fit`."""
    return message + HINT if " --" in message else message
