"""Linear algebra on stacks of symmetric matrices: block-diagonal matrices, without the zeros.

All of it is NumPy's. SciPy has a BLAS of its own, whose idle threads would spin against these.
"""

import numpy as np
from scipy.sparse import block_diag, csr_array

from .arrays import Floats
from .dense import sparse, symmetrise


def symmetric_part(stack: Floats) -> Floats:
    result = stack.copy()
    for matrix in result:
        symmetrise(matrix)
    return result


def logdet(stack: Floats) -> float:
    """Minus infinity unless every matrix is positive definite."""
    try:
        value = 2 * float(np.log(np.linalg.cholesky(stack).diagonal(axis1=1, axis2=2)).sum())
    except np.linalg.LinAlgError:
        return -np.inf
    return -np.inf if np.isnan(value) else value


def invert(stack: Floats) -> Floats:
    return symmetric_part(np.linalg.inv(stack))


def from_spectrum(vectors: Floats, values: Floats) -> Floats:
    """For positive values. The result is exactly symmetric."""
    return np.array([root @ root.T for root in vectors * np.sqrt(values)[:, None, :]])


def identity(shape: tuple[int, ...]) -> Floats:
    return np.tile(np.eye(shape[-1]), (shape[0], 1, 1))


def joined(stack: Floats) -> csr_array:
    return csr_array(block_diag([sparse(matrix) for matrix in stack], format="csr"))
