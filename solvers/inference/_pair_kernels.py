"""Kernels that take partial correlations given small sets of variables, and a few factors.

Z has a row of length 1 for each variable. The factors are F = V'Z. A factor is always used without
the terms of the variables under test, so that it is a function of the other variables alone.
"""

import numpy as np

from covlab.solvers.numerics.arrays import Floats, Ints
from covlab.solvers.numerics.jit import kernel

DEPENDENT = 1e-10  # A regressor with less than this share of its variance left is skipped.


@kernel
def _eliminate(G: Floats, count: int) -> int:
    """Factorise the first `count` rows of the Gram matrix G as L L', in its lower triangle.

    The later rows then hold their coordinates in that basis. Returns the rank.
    """
    rank = 0
    for a in range(len(G)):
        for b in range(min(a + 1, count)):
            total = G[a, b]
            for k in range(b):
                total -= G[a, k] * G[b, k]
            if b < a:
                G[a, b] = total / G[b, b] if G[b, b] > 0 else 0.0
            elif total > DEPENDENT * G[a, a]:
                G[a, a] = np.sqrt(total)
                rank += 1
            else:
                G[a, a] = 0.0
    return rank


@kernel
def _subtract_fit(B: Floats, G: Floats, count: int, row: int) -> float:
    """Turn a later row of B into its residual on the first `count`, and return its squared size."""
    for a in range(count - 1, -1, -1):
        weight = G[row, a] = G[row, a] / G[a, a] if G[a, a] > 0 else 0.0
        for b in range(a):
            G[row, b] -= weight * G[a, b]
        for t in range(B.shape[1]):
            B[row, t] -= weight * B[a, t]
    squares = 0.0
    for t in range(B.shape[1]):
        squares += B[row, t] ** 2
    return squares


@kernel
def _gather(
    Z: Floats, V: Floats, F: Floats, indptr: Ints, indices: Ints, i: int, j: int, most: int
) -> Floats:
    """As rows: the neighbours of i or j, the factors without those two, and then i and j."""
    members = np.empty(indptr[i + 1] - indptr[i] + indptr[j + 1] - indptr[j], np.int64)
    size = 0
    for place in range(max(indptr[i + 1] - indptr[i], indptr[j + 1] - indptr[j])):
        for end in (i, j):  # Each list has its strongest first, so a cut drops the weakest.
            if indptr[end] + place < indptr[end + 1] and size < most:
                k = indices[indptr[end] + place]
                new = k != i and k != j
                for earlier in range(size):
                    new &= members[earlier] != k
                if new:
                    members[size] = k
                    size += 1
    B, other = np.empty((size + len(F) + 2, Z.shape[1])), 1.0 if i != j else 0.0
    for t in range(Z.shape[1]):
        B[-2, t], B[-1, t] = Z[i, t], Z[j, t]
    for a in range(size):
        for t in range(Z.shape[1]):
            B[a, t] = Z[members[a], t]
    for f in range(len(F)):
        for t in range(Z.shape[1]):
            B[size + f, t] = F[f, t] - V[i, f] * Z[i, t] - other * V[j, f] * Z[j, t]
    return B


@kernel
def partial_correlations(
    Z: Floats, V: Floats, F: Floats, indptr: Ints, indices: Ints, rows: Ints, cols: Ints, most: int
) -> Floats:
    """For each pair: the correlation of its two residuals, the number of regressors, and the mean
    square of the residuals' product when each has variance 1."""
    found = np.zeros((3, len(rows)))
    for pair in range(len(rows)):
        B = _gather(Z, V, F, indptr, indices, rows[pair], cols[pair], most)
        G, count = np.dot(B, B.T), len(B) - 2
        found[1, pair] = _eliminate(G, count)
        first, second = _subtract_fit(B, G, count, count), _subtract_fit(B, G, count, count + 1)
        if min(first, second) > DEPENDENT:
            product = squares = 0.0
            for t in range(B.shape[1]):
                product += B[count, t] * B[count + 1, t]
                squares += (B[count, t] * B[count + 1, t]) ** 2
            found[0, pair] = product / np.sqrt(first * second)
            found[2, pair] = B.shape[1] * squares / (first * second)
    return found


@kernel
def residuals(
    Z: Floats, V: Floats, F: Floats, indptr: Ints, indices: Ints, rows: Ints, most: int
) -> Floats:
    """Each of these variables' residual on its neighbours and the factors, with length 1 or 0."""
    E = np.zeros((len(rows), Z.shape[1]))
    for place in range(len(rows)):
        B = _gather(Z, V, F, indptr, indices, rows[place], rows[place], most)
        G, count = np.dot(B, B.T), len(B) - 2
        _eliminate(G, count)
        left = _subtract_fit(B, G, count, count)
        if left > DEPENDENT:
            for t in range(Z.shape[1]):
                E[place, t] = B[count, t] / np.sqrt(left)
    return E
