"""Extreme eigenvalues and determinants of sparse symmetric matrices."""

import numpy as np
from scipy.linalg import eigvalsh
from scipy.linalg.lapack import dpotrf
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh

from .arrays import Floats, Ints, row_blocks
from .sparse_factor import factorise

DENSE = 600  # Up to this order, LAPACK is about as quick as Lanczos, and surer.
LARGEST_DENSE = 5000  # Beyond this order, a sparse matrix is never made dense.


def spectral_norm(matrix: csr_array) -> float:
    """Of any square matrix."""
    if (matrix != matrix.T).nnz:
        return spectral_norm(block_array([[None, matrix], [matrix.T, None]], format="csr"))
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


def log_determinant(matrix: csr_array) -> float:
    """Minus infinity if the matrix is not positive definite."""
    _, labels = connected_components(matrix, directed=False)
    total = 0.0
    for index in batches(labels):
        block = matrix[index][:, index]
        if len(index) > DENSE and (len(index) > LARGEST_DENSE or block.nnz < 8 * len(index)):
            total += factorise(block)[1]
        else:
            factor, failed = dpotrf(block.toarray(), clean=False, overwrite_a=True)
            total += -np.inf if failed else 2 * np.log(factor.diagonal()).sum()
    return float(total)


def logdet_gain(M: csr_array, E: csr_array) -> float:
    """A lower bound on logdet(inv(M) + E) - logdet(inv(M)), from sparse products alone.

    The gain is the sum of log(1 + x) over the eigenvalues x of ME, which are real. Where none is
    larger than r < 1 in size, log(1 + x) >= x - x^2 / (2 (1 - r)).
    """
    squares = row_sum = 0.0
    for rows in row_blocks(M.shape[0]):
        product = M[rows] @ E
        squares += product.multiply(E[rows] @ M).sum()
        row_sum = max(row_sum, abs(product).sum(axis=1).max())
    radius = min(row_sum, abs(squares) ** 0.5)
    return float(M.multiply(E).sum() - squares / (2 * (1 - radius))) if radius < 1 else -np.inf


def batches(labels: Ints, size: int = 64) -> list[Ints]:
    """The variables by component, sorted, with small components joined so that they are few."""
    counts = np.bincount(labels)
    small = np.where(counts < size, counts, 0)
    batch = np.where(counts < size, np.cumsum(small) // size, len(labels) + np.arange(len(counts)))
    order = np.argsort(batch[labels], kind="stable")
    return np.split(order, np.flatnonzero(np.diff(batch[labels][order])) + 1) if len(order) else []
