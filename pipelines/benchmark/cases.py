"""What the benchmark times."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from covlab.solvers import Covariance, lambda_max
from covlab.solvers.sparsity import count_pairs

from ..data import datasets, dense_models, models

PEERS = ("sklearn", "gglasso", "r_glasso", "r_huge")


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
    peers: tuple[str, ...] = ()
    """Outside solvers in conf/solver, timed on request."""


def _model1(p: int, first: float, last: float, count: int, **options: Any) -> list[Work]:
    X = models.banded(np.random.default_rng(0), 100, p, [0.2, 0.2]).X
    return [Work(X, np.linspace(first, last, count).tolist(), {"standardize": True, **options})]


def _prostate() -> list[Work]:
    return [Work(datasets.load("prostate", "control").X, np.linspace(0.99, 0.65, 35).tolist())]


def _genes() -> list[Work]:
    options = {"penalize_diagonal": True, "tol": 1e-6}
    return [
        Work(Covariance(datasets.correlation(name)), [0.5], options)
        for name in datasets.GENE_MATRICES
    ]


def _random_graph() -> list[Work]:
    X = dense_models.random_graph(np.random.default_rng(0), 400, 1000, 0.3).X
    return [Work(X, [lambda_max(X, "glasso") / 2], {"penalize_diagonal": True})]


def _ar1() -> list[Work]:
    sample = dense_models.structured(np.random.default_rng(0), 1000, 500, [0.5])
    return [Work(sample.X, [0.1], {"groups": "diagonals", "tol": 1e-5, **sample.options})]


def _sparse_covariance() -> list[Work]:
    sample = dense_models.random_covariance(np.random.default_rng(0), 100, 1000, 0.02)
    assert sample.covariance is not None
    return [Work(sample.X, [count_pairs(sample.covariance)], {})]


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
    "model1_equals": Case(
        "Model 1 as above, 10 values, EQUAL's own rule at 1e-6",
        ("equals",),
        "Gram",
        lambda: _model1(2000, 0.39, 0.30, 10, stop="paper", tol=1e-6),
    ),
    "genes": Case(
        "four gene matrices, p = 587 to 1869, lambda 0.5, tol 1e-6",
        ("glasso",),
        "inverse",
        _genes,
        PEERS,
    ),
    "random_graph": Case(
        "random graph, p = 1000, n = 400, half of lambda_max",
        ("glasso", "sglasso"),
        "inverse",
        _random_graph,
        PEERS,
    ),
    "ar1": Case("ar1, p = 500, diagonal groups, norm 2, tol 1e-5", ("lgl",), "eigen", _ar1),
    "sparse_covariance": Case(
        "2% random covariance, p = 1000, n = 100, the true k",
        ("proxdist",),
        "eigen",
        _sparse_covariance,
    ),
}
