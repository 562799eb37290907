"""Extreme eigenvalues of sparse symmetric matrices."""

import numpy as np
from scipy.linalg import eigvalsh
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh

from .arrays import Floats

DENSE = 600  # Up to this order, LAPACK is about as quick as Lanczos, and surer.


def spectral_norm(matrix: csr_array) -> float:
    if matrix.shape[0] <= DENSE or not matrix.count_nonzero():
        return float(np.abs(eigvalsh(matrix[:DENSE, :DENSE].toarray())).max())
    return abs(_lanczos(matrix, "LM"))


def smallest_eigenvalue(matrix: csr_array) -> float:
    """Taken component by component, since a sparse estimate has many."""
    _, labels = connected_components(matrix, directed=False)
    diagonal = matrix.diagonal()
    # The smallest diagonal entry is an upper bound, and Gershgorin's discs give lower ones.
    smallest = float(diagonal.min())
    discs = diagonal + np.abs(diagonal) - abs(matrix).sum(axis=1)
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    for label in dict.fromkeys(labels[np.argsort(discs)]):
        index = members[label]
        if discs[index].min() >= smallest:
            break
        block = matrix[index][:, index]
        if len(index) <= DENSE:
            smallest = min(smallest, eigvalsh(block.toarray(), subset_by_index=(0, 0))[0])
        else:
            smallest = min(smallest, _lanczos(block, "SA"))
    return float(smallest)


def _lanczos(matrix: csr_array, which: str) -> float:
    start: Floats = np.random.default_rng(0).standard_normal(matrix.shape[0])
    return float(eigsh(matrix, 1, which=which, v0=start, ncv=40, tol=1e-5)[0][0])
