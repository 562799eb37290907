"""Gaussian models without band structure, which are built as dense matrices."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array

from covlab.solvers.arrays import Floats

from .models import Rng
from .sample import Sample


def random_graph(rng: Rng, n: int, p: int, density: float) -> Sample:
    """Each pair is an edge with this probability: the "random" graph of the R package huge."""
    edges = 0.3 * _random_pairs(rng, p, density)
    precision = edges + (abs(np.linalg.eigvalsh(edges)[0]) + 0.2) * np.eye(p)
    deviations = np.sqrt(np.linalg.inv(precision).diagonal())
    return _from_precision(rng, n, precision * np.outer(deviations, deviations))


def _random_pairs(rng: Rng, p: int, density: float) -> Floats:
    upper = np.triu(rng.random((p, p)) < density, 1)
    return (upper | upper.T).astype(float)


def _from_precision(rng: Rng, n: int, precision: Floats) -> Sample:
    upper = np.linalg.cholesky(precision).T
    return Sample(
        solve_triangular(upper, rng.standard_normal((n, len(upper))).T).T, csr_array(precision)
    )
