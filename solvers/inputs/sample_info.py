"""What is known of the samples beside their variables: covariates to remove, and their classes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from covlab.solvers._numerics.arrays import Floats, Ints, Mask

T = TypeVar("T")
MOST_CODES = 12  # Up to so many different numbers are taken as labels, as for batches 1, 2 and 3.


@dataclass(frozen=True)
class SampleInfo:
    covariates: Floats | None = None
    """A row for each sample, from `Coding`."""
    classes: Ints | None = None
    """Each sample's class, as a place in `labels`."""
    labels: Sequence[Any] = ()

    def with_classes(self, labels: Any) -> "SampleInfo":
        """The classes are numbered in the order of their first samples."""
        given = np.asarray(labels, object).tolist()
        places = {label: place for place, label in enumerate(dict.fromkeys(given))}
        return replace(self, classes=np.array([places[each] for each in given]), labels=[*places])

    def of_rows(self, rows: Ints | Mask) -> "SampleInfo":
        covariates = None if self.covariates is None else self.covariates[rows]
        return SampleInfo(
            covariates, None if self.classes is None else self.classes[rows], self.labels
        )

    def map(self, function: Callable[[Mask, "SampleInfo"], T]) -> list[T]:
        """Call a function with each class's rows, and what else is known of them."""
        results = []
        for place, label in enumerate(self.labels):
            rows = np.asarray(self.classes == place)
            try:
                results.append(function(rows, SampleInfo(self.of_rows(rows).covariates)))
            except ValueError as error:
                raise type(error)(f"In the group {label!r}: {error}") from None
        return results


NO_INFO = SampleInfo()


@dataclass(frozen=True)
class Coding:
    """Turns named covariates into columns: one for a number, and one for each label."""

    levels: Mapping[Any, list[str] | None]
    """Each covariate's labels, or None if it is a number."""

    @classmethod
    def of(cls, columns: Mapping[Any, np.ndarray]) -> "Coding":
        levels: dict[Any, list[str] | None] = {}
        for name, column in columns.items():
            distinct = np.unique(_labels(column[~is_missing(column)]))
            if len(distinct) < 2:
                raise ValueError(f"The covariate {name!r} is constant or empty.")
            is_number = column.dtype.kind in "fiu"
            is_number &= len(distinct) > min(MOST_CODES, len(column) / 3)
            if not is_number and len(distinct) > len(column) / 2:
                raise ValueError(
                    f"The covariate {name!r} has {len(distinct)} labels in {len(column)} samples, "
                    "so removing it would leave little. If it is a number, mend its text cells."
                )
            levels[name] = None if is_number else distinct.tolist()
        return cls(levels)

    def __call__(self, columns: Mapping[Any, np.ndarray]) -> Floats:
        """A missing cell gives NaN."""
        parts = []
        for name, levels in self.levels.items():
            column, missing = columns[name], is_missing(columns[name])
            if levels is None:
                part = np.asarray(column, float)[:, None]
                if np.isinf(part).any():
                    raise ValueError(f"The covariate {name!r} has an infinite value.")
            else:
                part = _labels(column)[:, None] == np.array(levels)
                if (new := ~(part.any(axis=1) | missing)).any():
                    raise ValueError(f"The covariate {name!r} has the new label {column[new][0]}.")
            parts.append(np.where(missing[:, None], np.nan, part))
        return np.hstack(parts)

    def __str__(self) -> str:
        return ", ".join(
            f"{name} ({'a number' if levels is None else f'{len(levels)} labels'})"
            for name, levels in self.levels.items()
        )


def is_missing(column: np.ndarray) -> Mask:
    import pandas as pd

    return np.asarray(pd.isna(column))


def _labels(column: np.ndarray) -> np.ndarray:
    """As text, in which 1 and 1.0 are the same."""
    return (column.astype(float) if column.dtype.kind in "iu" else column).astype(str)
