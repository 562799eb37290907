"""Products of pairs of rows, with no p x p array."""

import numpy as np

from .arrays import Floats, Ints, tiles
from .threads import thread_pool

CHUNK = 2**20  # The most numbers that are gathered at once.


def unit_rows(A: Floats) -> Floats:
    """Scale each row to length 1. A row of zeros stays."""
    lengths = np.sqrt(np.einsum("ij,ij->i", A, A))
    return np.divide(A, np.where(lengths > 0, lengths, 1)[:, None], order="C")


def row_products(A: Floats, rows: Ints, cols: Ints) -> Floats:
    """Return these entries of A A'."""
    if 16 * len(rows) > len(A) ** 2:
        return (A @ A.T)[rows, cols]
    step = max(CHUNK // max(A.shape[1], 1), 1)
    parts = [slice(start, start + step) for start in range(0, len(rows) + 1, step)]
    with thread_pool() as threads:
        found = threads.map(lambda k: np.einsum("ij,ij->i", A[rows[k]], A[cols[k]]), parts)
    return np.concatenate(found)


def large_products(A: Floats, threshold: float) -> tuple[Ints, Ints]:
    """Find the entries of A A' above its diagonal that pass a threshold, by one float32 scan."""
    single = A.astype(np.float32)

    def scan(spans: tuple[slice, slice]) -> Ints:
        rows, cols = spans
        tile = single[rows] @ single[cols].T
        i, j = np.divmod(np.flatnonzero(np.abs(tile, out=tile) > threshold), tile.shape[1])
        i, j = i + rows.start, j + cols.start
        return np.array([i[i < j], j[i < j]])

    with thread_pool() as threads:
        first, second = np.concatenate(threads.map(scan, list(tiles(len(A)))), axis=1)
    return first, second
