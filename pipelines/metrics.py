"""Measures of an estimate, by itself and against the truth. All stay sparse."""

from collections.abc import Callable
from math import nan

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.spectrum import smallest_eigenvalue, spectral_norm

VERSION = 1  # Raise it when a measure changes: stored scores are keyed by it.
LARGE = 1e-5

Metric = Callable[[csr_array, csr_array | None], float]


def count_large(matrix: csr_array, above: float = LARGE) -> int:
    """The off-diagonal entries above a size, in both triangles."""
    return int(np.sum(np.abs(matrix.data) > above) - np.sum(np.abs(matrix.diagonal()) > above))


def count_pairs(matrix: csr_array) -> int:
    return count_large(matrix, 0) // 2


def _true_positive_rate(estimate: csr_array, truth: csr_array) -> float:
    return float((estimate != 0).multiply(truth != 0).nnz / truth.nnz)


def _true_negative_rate(estimate: csr_array, truth: csr_array) -> float:
    zeros = truth.shape[0] ** 2 - truth.nnz
    return float(1 - ((estimate != 0) > (truth != 0)).nnz / zeros) if zeros else nan


def _against_truth(measure: Callable[[csr_array, csr_array], float]) -> Metric:
    return lambda estimate, truth: nan if truth is None else float(measure(estimate, truth))


METRICS: dict[str, Metric] = {
    "frobenius": _against_truth(lambda M, truth: float(np.linalg.norm((M - truth).data))),
    "spectral": _against_truth(lambda M, truth: spectral_norm(M - truth)),
    "infinity": _against_truth(lambda M, truth: abs(M - truth).sum(axis=1).max()),
    # Both rates count the diagonal, as the MARS paper does.
    "tp": _against_truth(_true_positive_rate),
    "tn": _against_truth(_true_negative_rate),
    "nonzeros": lambda M, _: count_large(M, 0),
    "nonzeros_large": lambda M, _: count_large(M),
    "min_eigenvalue": lambda M, _: smallest_eigenvalue((M + M.T) / 2),
}
