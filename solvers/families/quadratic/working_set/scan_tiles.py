"""Scans rows of the gradient in float32, on local threads or as tiles for remote workers."""

from collections.abc import Callable, Iterable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covlab.solvers.numerics.arrays import Floats, Ints, Singles
from covlab.solvers.numerics.threads import ThreadPool, thread_pool

from . import _scan_kernels as kernels

SLOTS = 64  # Entries cached per row.
BLOCK = 256  # Rows per call of the kernel.
ABSENT = np.empty((0, 0))


def empty_cache(A: Singles, scale: float, rows: int) -> kernels.ScanCache:
    return kernels.ScanCache(
        A,
        scale,
        np.ones(rows),
        np.zeros((rows, A.shape[1]), np.float32),
        np.zeros(rows, np.int64),
        np.empty((rows, SLOTS), np.int32),
        np.empty((rows, SLOTS), np.float32),
        np.full(rows, np.inf),
        np.zeros(rows, np.float32),
        np.zeros(rows),
    )


def scan_rows(
    point: kernels.Point,
    cache: kernels.ScanCache,
    found: kernels.RowViolations,
    rows: Ints,
    diagonal_cols: Ints,
    threads: ThreadPool,
) -> None:
    if len(rows):
        # How many standard deviations leave SLOTS / 2 of a row's entries outside.
        sigmas = -NormalDist().inv_cdf(min(SLOTS / 4 / len(cache.A), 0.5))
        # An even number of equal jobs keeps two threads busy to the end.
        count = 2 * -(-len(rows) // (2 * BLOCK)) if len(rows) > 32 else 1
        jobs = [slice(len(rows) * k // count, len(rows) * (k + 1) // count) for k in range(count)]
        threads.map(
            lambda k: kernels.scan(point, cache, found, rows[k], diagonal_cols[k], sigmas), jobs
        )


class Candidates(NamedTuple):
    """Holds each row's largest gradient entries, and an upper bound on its other entries."""

    rows: Ints
    counts: Ints
    cols: NDArray[np.int32]
    sizes: Singles
    ceiling: Floats
    largest: Singles


class Tile(NamedTuple):
    """A block of the gradient's rows. Scanning it needs only the result of `single_factor`."""

    rows: Ints
    Y: Singles
    lam: float

    @classmethod
    def of(cls, rows: Ints, Y: Floats, lam: float) -> "Tile":
        """Build a tile, leaving rows that would overflow float32 to be checked in float64."""
        kept = np.abs(Y).max(axis=1) < 1e30
        return cls(rows[kept], Y[kept].astype(np.float32), lam)

    def scan(self, A: Singles) -> Candidates:
        height, none, zero = len(self.rows), np.empty(0, np.int64), np.empty(0)
        cache = empty_cache(A, 1.0, height)
        # With an infinite `admit`, the kernel fills the cache and computes nothing in float64.
        point = kernels.Point(
            ABSENT, self.Y.astype(float), none, none, ABSENT, ABSENT, True, self.lam, np.inf
        )
        found = kernels.RowViolations(none, none, none, zero, zero, zero)
        with thread_pool() as threads:
            scan_rows(point, cache, found, np.arange(height), self.rows, threads)
        return Candidates(self.rows, *(getattr(cache, name) for name in Candidates._fields[1:]))


Executor = Callable[[Iterable[Tile]], Iterable[Candidates]]
"""An executor scans tiles, locally or remotely, and yields their candidates in any order."""
