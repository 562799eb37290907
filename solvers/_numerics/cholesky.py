"""Cholesky factorisations and log-determinants, dense and sparse."""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .arrays import Floats, Ints, row_blocks


def cholesky(matrix: Floats, overwrite: bool = False) -> tuple[Floats, float]:
    """A factor for `inverse`, and logdet, which is -inf unless the matrix is positive definite."""
    factor, failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=overwrite)
    logdet = -np.inf if failed else 2 * float(np.log(factor.diagonal()).sum())
    return factor, -np.inf if np.isnan(logdet) else logdet


def factorise(matrix: csr_array) -> tuple[Any, float]:
    """SuperLU's factors, and logdet, which is -inf unless the matrix is positive definite."""
    try:
        # Without pivoting, LU is LDL' in a minimum degree order.
        options = {"SymmetricMode": True}
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    except RuntimeError:  # Exactly singular.
        return None, -np.inf
    pivots = lu.U.diagonal()
    definite = np.array_equal(lu.perm_r, lu.perm_c) and (pivots > 0).all()
    return lu, float(np.log(pivots).sum()) if definite else -np.inf


DENSE = 600  # Up to this order, LAPACK is about as quick as Lanczos, and surer.
LARGEST_DENSE = 5000  # Beyond this order, a sparse matrix is never made dense.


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
