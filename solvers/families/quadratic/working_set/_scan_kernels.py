"""Kernels of the screen. `screen.py` explains the method."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covlab.solvers._numerics.arrays import Floats, Ints, Singles
from covlab.solvers._numerics.jit import inline, kernel

TILE = 512  # Columns of a tile: with 256 rows of float32 it fits the second-level cache.
BATCH = 1024  # Suspects that are gathered before they are examined.
SINGLE_EPS = 2.0**-23


class Point(NamedTuple):
    """The iterate to check, with its problem. An empty `weights` or `linear` is the default."""

    A: Floats
    Y: Floats
    indptr: Ints
    """With `indices`, the working set by rows. Its entries are not reported."""
    indices: Ints
    weights: Floats
    linear: Floats
    symmetric: bool
    lam: float
    admit: float
    """Report entries whose gradient per unit of weight passes this. At most `level`."""


class ScanCache(NamedTuple):
    """What the last scan of each row saw of |Y_i . A_j - Q_ij| / W_ij."""

    A: Singles
    """The factor, divided by `scale`."""
    scale: float
    reach: Floats
    """1 / the row's smallest positive weight."""
    Y: Singles
    """The row as it was scanned, times `scale`."""
    counts: Ints
    cols: NDArray[np.int32]
    sizes: Singles
    ceiling: Floats
    """No entry that is not in `cols` was larger."""
    largest: Singles
    """Of `sizes`."""
    error_bound: Floats
    """How far the row's entries can be, at the present Y, from what the scan saw."""


class Worst(NamedTuple):
    """The worst entries of each row, in the slots from `start[i]` to `start[i + 1]`."""

    start: Ints
    counts: Ints
    cols: Ints
    sizes: Floats
    worst: Floats
    """With `squares`, the KKT violation of all the row's entries, whether kept or not."""
    squares: Floats


@inline
def _dot(X: Floats, i: int, Z: Floats, j: int) -> float:
    total = 0.0
    for k in range(X.shape[1]):
        total += X[i, k] * Z[j, k]
    return total


@inline
def _holds(indices: Ints, low: int, stop: int, j: int) -> bool:
    high = stop
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if indices[middle] < j else (low, middle)
    return low < stop and indices[low] == j


@kernel
def _examine(point: Point, found: Worst, suspects: Ints) -> None:
    """Take the gradient at these (row, column) pairs in float64."""
    A, Y, indptr, indices, weights, linear, symmetric, lam, admit = point
    start, count, cols, sizes, worst, squares = found
    for s in range(len(suspects)):
        i, j = suspects[s, 0], suspects[s, 1]
        if _holds(indices, indptr[i], indptr[i + 1], j):
            continue
        weight = weights[i, j] if len(weights) else 1.0
        shift = linear[i, j] if len(linear) else 0.0
        gradient, multiplicity = _dot(Y, i, A, j) - shift, 1.0
        if weight == np.inf or abs(gradient) <= admit * weight:
            continue
        if symmetric:
            # The row with the larger half reports the pair. Halves equal to rounding are
            # reported by both, so that no pair can fall between the two.
            mirror = _dot(Y, j, A, i) - shift
            if abs(mirror) > abs(gradient) * (1 + 1e-9):
                continue
            multiplicity += abs(gradient) > abs(mirror) * (1 + 1e-9)
            gradient = (gradient + mirror) / 2
            if abs(gradient) <= admit * weight:
                continue
        excess = abs(gradient) - lam * weight
        if excess > 0:
            worst[i] = max(worst[i], excess)
            squares[i] += multiplicity * excess * excess
        slot = start[i] + count[i]
        if slot < start[i + 1]:
            count[i] += 1
        else:
            slot = start[i]
            for other in range(slot + 1, start[i + 1]):
                if sizes[other] < sizes[slot]:
                    slot = other
            if sizes[slot] >= excess:
                continue
        cols[slot], sizes[slot] = j, excess


@inline
def _error_bound(Y: Floats, seen: Singles, scale: float, i: int) -> float:
    """How far an entry of row i can be from what its scan saw: drift plus rounding."""
    drift = norm = 0.0
    for k in range(Y.shape[1]):
        value = np.float64(seen[i, k])
        drift += (Y[i, k] * scale - value) ** 2
        norm += value * value
    return float(np.sqrt(drift) + (Y.shape[1] + 8) * SINGLE_EPS * np.sqrt(norm))


@kernel
def recall(
    point: Point, cache: ScanCache, found: Worst, rows: Ints, moved: bool, limit: float, skip: bool
) -> Ints:
    """Examine remembered entries, and return the rows whose others may pass `limit`.

    With `skip` those rows are not examined, since a scan will be. `moved` says that Y is new.
    """
    Y, lam, admit = point.Y, point.lam, point.admit
    _, scale, reach, seen, counts, cols, sizes, ceilings, largest, error_bounds = cache
    suspects = np.empty((BATCH + cols.shape[1], 2), np.int64)
    stale = np.empty(len(rows), np.int64)
    waiting = stale_count = 0
    for i in rows:
        if moved:
            error_bounds[i] = _error_bound(Y, seen, scale, i) * reach[i]
        error_bound = error_bounds[i] + 4 * SINGLE_EPS * lam
        # Comparisons are negated here and below so that NaN counts as a failure.
        if not ceilings[i] + error_bound <= limit:
            stale[stale_count] = i
            stale_count += 1
            if skip:
                continue
        alarm = np.float32(admit - error_bound)
        if largest[i] <= alarm:
            continue
        for k in range(counts[i]):
            if not sizes[i, k] <= alarm:
                suspects[waiting, 0], suspects[waiting, 1] = i, cols[i, k]
                waiting += 1
        if waiting >= BATCH:
            _examine(point, found, suspects[:waiting])
            waiting = 0
    _examine(point, found, suspects[:waiting])
    return stale[:stale_count]


@kernel
def _forget_smaller_half(cache: ScanCache, i: int) -> None:
    cols, sizes = cache.cols[i], cache.sizes[i]
    low, high = cache.ceiling[i], 0.0
    for size in sizes:
        high = max(high, size)
    for _ in range(8):  # A few bisections come close enough to the median.
        middle = (low + high) / 2
        above = 0
        for k in range(len(sizes)):
            above += sizes[k] > middle
        low, high = (middle, high) if 2 * above > len(sizes) else (low, middle)
    count = 0
    for k in range(len(sizes)):
        cols[count], sizes[count] = cols[k], sizes[k]
        count += sizes[k] > high
    cache.counts[i], cache.ceiling[i] = count, high


@kernel
def _weigh(point: Point, rows: Ints, first: int, tile: Singles) -> None:
    """Turn products into sizes, (product - Q) / W."""
    weights, linear = point.weights, point.linear
    for a, i in enumerate(rows):
        for k in range(tile.shape[1]):
            shift = linear[i, first + k] if len(linear) else 0.0
            weight = weights[i, first + k] if len(weights) else 1.0
            tile[a, k] = (tile[a, k] - shift) / weight if weight > 0 else np.inf


@inline
def _above(tile: Singles, a: int, cut: np.float32, flags: NDArray[np.uint8], hits: Ints) -> int:
    """List in `hits` where row a of the tile passes `cut`. `flags` is scratch space."""
    width, count = tile.shape[1], 0
    for k in range(width):
        flags[k] = not abs(tile[a, k]) <= cut
    for k in range(width, TILE):
        flags[k] = 0
    # Nearly all flags are clear, so read them eight at a time.
    words = flags.view(np.uint64)
    for w in range(TILE // 8):
        hits[np.uint64(TILE + count)] = w
        count += words[w] != 0
    size = 0
    for c in range(count):
        for k in range(8 * hits[TILE + c], 8 * hits[TILE + c] + 8):
            hits[np.uint64(size)] = k
            size += flags[np.uint64(k)]
    return size


@kernel
def scan(
    point: Point, cache: ScanCache, found: Worst, rows: Ints, own: Ints, sigmas: float
) -> None:
    """Look at every entry of these rows, remember the largest, and examine those that may fail.

    `own` holds the column of each row's diagonal entry.
    """
    Y, lam = point.Y, point.lam
    A, scale, reach, seen, counts, cols, sizes, ceilings, largest, error_bounds = cache
    (p, rank), height = A.shape, len(rows)
    block, alarms = np.empty((height, rank), np.float32), np.empty(height)
    for a, i in enumerate(rows):
        for k in range(rank):
            block[a, k] = seen[i, k] = Y[i, k] * scale
        error_bounds[i] = _error_bound(Y, seen, scale, i) * reach[i]
        alarms[a] = point.admit - error_bounds[i] - 4 * SINGLE_EPS * lam
        counts[i] = largest[i] = 0
    buffer = np.empty(height * TILE, np.float32)
    flags, hits = np.empty(TILE, np.uint8), np.empty(2 * TILE, np.int64)
    suspects, waiting = np.empty((BATCH + TILE, 2), np.int64), 0
    for first in range(0, p, TILE):
        width = min(TILE, p - first)
        tile = buffer[: height * width].reshape(height, width)
        np.dot(block, A[first : first + width].T, tile)
        if len(point.weights) or len(point.linear):
            _weigh(point, rows, first, tile)
        for a, i in enumerate(rows):
            if first <= own[a] < first + width:
                tile[a, own[a] - first] = 0
            if first == 0:
                # Aim to fill half of the row's slots, judging its spread by the first tile.
                squares = np.float32(0)
                for k in range(width):
                    squares += tile[a, k] * tile[a, k]
                guess = sigmas * np.sqrt(squares / width)
                ceilings[i] = guess if guess < 0.85 * lam else 0.85 * lam
            cut = np.float32(min(ceilings[i], alarms[a]) * (1 - SINGLE_EPS))
            for h in range(_above(tile, a, cut, flags, hits)):
                j, size = first + hits[h], abs(tile[a, hits[h]])
                if not size <= alarms[a]:
                    suspects[waiting, 0], suspects[waiting, 1] = i, j
                    waiting += 1
                if size > ceilings[i]:
                    cols[i, counts[i]], sizes[i, counts[i]] = j, size
                    counts[i] += 1
                    largest[i] = max(largest[i], size)
                    if counts[i] == cols.shape[1]:
                        _forget_smaller_half(cache, i)
            if waiting >= BATCH:
                _examine(point, found, suspects[:waiting])
                waiting = 0
    _examine(point, found, suspects[:waiting])


@kernel
def reported_keys(found: Worst, symmetric: bool) -> Ints:
    """The findings as row * p + column, in the upper triangle if `symmetric`."""
    p = len(found.counts)
    keys = np.empty(found.counts.sum(), np.int64)
    size = 0
    for i in range(p):
        for j in found.cols[found.start[i] : found.start[i] + found.counts[i]]:
            keys[size] = j * p + i if symmetric and j < i else i * p + j
            size += 1
    return keys
