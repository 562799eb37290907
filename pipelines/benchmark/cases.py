"""What the benchmark times."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..data import datasets, models


@dataclass(frozen=True)
class Work:
    """One call of `fit_path`."""

    data: Any
    grid: Sequence[float]
    options: Mapping[str, Any] = field(default_factory=lambda: {"standardize": True})


@dataclass(frozen=True)
class Case:
    title: str
    methods: tuple[str, ...]
    floor: str
    work: Callable[[], list[Work]]


def _model1(p: int, start: float, stop: float, count: int) -> list[Work]:
    X = models.banded(np.random.default_rng(0), 100, p, [0.2, 0.2]).X
    return [Work(X, np.linspace(start, stop, count).tolist())]


def _prostate() -> list[Work]:
    return [Work(datasets.load("prostate", "control").X, np.linspace(0.99, 0.65, 35).tolist())]


CASES = {
    "model1_10": Case(
        "Model 1, p = 2000, n = 100, 10 values from 0.39 to 0.30",
        ("dtrace", "mars"),
        "Gram",
        lambda: _model1(2000, 0.39, 0.30, 10),
    ),
    "model1_50": Case(
        "the same, 50 values from 1 to 0.30",
        ("dtrace", "mars"),
        "Gram",
        lambda: _model1(2000, 1, 0.30, 50),
    ),
    "prostate": Case(
        "prostate control, p = 6033, 35 values from 0.99 to 0.65", ("dtrace",), "Gram", _prostate
    ),
}
