"""The factorisation M = L D L' of a sparse positive definite matrix, and solves with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, tril
from scipy.sparse.linalg import splu

from .arrays import Floats, Ints, kernel

NEGLIGIBLE = 1e-100  # An inverse decays along a chain, and subnormal numbers are slow.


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


@dataclass(frozen=True)
class SparseFactor:
    """L by columns, below its unit diagonal. Step k eliminates the variable `order[k]`."""

    order: Ints
    pivots: Floats
    indptr: Ints
    variables: Ints
    values: Floats

    @classmethod
    def of(cls, lu: Any) -> "SparseFactor":
        order, L = np.argsort(lu.perm_c), tril(lu.L, -1, "csc")
        L.eliminate_zeros()
        return cls(order, lu.U.diagonal(), L.indptr.astype(np.int64), order[L.indices], L.data)

    def solve(self, X: Floats) -> Floats:
        """Overwrite the p x k matrix X with inv(M) X."""
        _solve(self.order, self.pivots, self.indptr, self.variables, self.values, X)
        return X

    def inverse_columns(self, index: Ints) -> Floats:
        X = np.zeros((len(self.order), len(index)))
        X[index, np.arange(len(index))] = 1
        return self.solve(X)


@kernel
def _solve(
    order: Ints, pivots: Floats, indptr: Ints, variables: Ints, values: Floats, X: Floats
) -> None:
    """All right-hand sides advance together, which vectorises. SuperLU's own solve does not."""
    width = X.shape[1]
    row = np.empty(width)
    for step, j in enumerate(order):
        alive = False
        for k in range(width):
            row[k] = X[j, k] if abs(X[j, k]) > NEGLIGIBLE else 0.0
            alive |= row[k] != 0
            X[j, k] = row[k] / pivots[step]
        if alive:
            for e in range(indptr[step], indptr[step + 1]):
                i, value = variables[e], values[e]
                for k in range(width):
                    X[i, k] -= value * row[k]
    for step in range(len(order) - 1, -1, -1):
        j = order[step]
        for k in range(width):
            row[k] = X[j, k]
        for e in range(indptr[step], indptr[step + 1]):
            i, value = variables[e], values[e]
            for k in range(width):
                row[k] -= value * X[i, k]
        for k in range(width):
            X[j, k] = row[k] if abs(row[k]) > NEGLIGIBLE else 0.0
