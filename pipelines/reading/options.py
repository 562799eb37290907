"""What the user says about a file, and how a message asks for more."""

import csv
import io
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

AS_LABELS = ":labels"  # After a covariate's name, it says that its numbers are labels.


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
    adjust: Sequence[str] = ()
    missing: str | None = None
    subject: str | None = None

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(name.removesuffix(AS_LABELS) for name in self.adjust))

    @property
    def describing(self) -> list[str | None]:
        """The columns that describe the samples, and so are no variables."""
        return [self.group_by, self.split_by, self.subject, *self.covariates]


class NeedsOptions(ValueError):
    """The table can be read once `flags` are given."""

    def __init__(self, message: str, flags: str = "") -> None:
        super().__init__(message)
        self.flags = flags


def split_items(value: str) -> list[str]:
    """The items of A,B,C. One that has a comma of its own is in double quotes."""
    return [item.strip() for item in next(csv.reader([value], skipinitialspace=True), [])]


def join_items(items: Sequence[str]) -> str:
    """The reverse, ready to paste into a shell."""
    csv.writer(line := io.StringIO()).writerow(items)
    return shlex.quote(line.getvalue().strip())


def missing_flag(gaps: np.ndarray) -> str:
    """What to add to a command for a table with these gaps, after a space."""
    gaps = gaps[:, ~gaps.all(axis=0)]
    if not gaps.any():
        return ""
    return " --missing drop" if np.mean(~gaps.any(axis=1)) >= 0.25 else " --missing em"
