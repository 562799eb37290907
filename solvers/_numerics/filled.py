"""Quick ways with sparse matrices that are in fact dense, as a ridge estimate is."""

import numpy as np
from scipy.sparse import csr_array

from .arrays import Floats


def is_mostly_filled(matrix: csr_array) -> bool:
    """Return whether dense arithmetic on this sparse matrix is quicker, in no more memory."""
    return 3 * matrix.nnz > 2 * matrix.shape[0] * matrix.shape[1]


def sparse_from(dense: Floats, copy: bool = True) -> csr_array:
    """Return a dense matrix's non-zero entries. SciPy's own way sorts them, and is far slower."""
    (height, width), present = dense.shape, dense != 0
    kind = np.int32 if dense.size < 2**31 else np.int64
    columns = np.empty(dense.shape, kind)
    columns[:] = np.arange(width, dtype=kind)
    if present.all():
        values = dense.flatten() if copy else dense.ravel()
        parts = values, columns.ravel(), width * np.arange(height + 1, dtype=kind)
    else:
        starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))]).astype(kind)
        parts = dense[present], columns[present], starts
    matrix = csr_array(parts, shape=dense.shape)
    matrix.has_canonical_format = True
    return matrix


def dense_view(matrix: csr_array) -> Floats:
    """Return the matrix as an array. That may share its memory, so never write to it."""
    is_full = matrix.format == "csr" and matrix.nnz == matrix.shape[0] * matrix.shape[1]
    if is_full and matrix.has_canonical_format:
        return matrix.data[: matrix.nnz].reshape(matrix.shape)
    return matrix.toarray()


def symmetric_part(matrix: csr_array) -> csr_array:
    if not is_mostly_filled(matrix):
        return csr_array((matrix + matrix.T) / 2)
    mean = dense_view(matrix).T.copy()
    mean += dense_view(matrix)
    mean /= 2
    return sparse_from(mean, copy=False)
