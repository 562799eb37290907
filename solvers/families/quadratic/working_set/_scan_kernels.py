"""Kernels of the scan for KKT violations. `kkt_scan.py` explains the method."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covlab.solvers.numerics.arrays import SINGLE_EPS, Floats, Ints, Singles
from covlab.solvers.numerics.jit import inline, kernel

TILE = 512  # Columns of a tile: with 256 rows of float32 it fits the second-level cache.
BATCH = 1024  # Candidate violations are gathered in batches of this size for the float64 check.


class Point(NamedTuple):
    """The iterate to check, with its problem. An empty `weights` or `linear` is the default."""

    A: Floats
    Y: Floats
    indptr: Ints
    """With `indices`, this gives the working set in CSR form. Its entries are not reported."""
    indices: Ints
    weights: Floats
    linear: Floats
    symmetric: bool
    lam: float
    admit: float
    """An entry is reported if its gradient per unit of weight exceeds this. It is at most `lam`."""


class ScanCache(NamedTuple):
    """Holds the largest values of |Y_i . A_j - Q_ij| / W_ij from the last scan of each row."""

    A: Singles
    """The factor, divided by `scale`."""
    scale: float
    inverse_weight: Floats
    """1 / the row's smallest positive weight."""
    Y: Singles
    """The row as it was scanned, times `scale`."""
    counts: Ints
    cols: NDArray[np.int32]
    sizes: Singles
    ceiling: Floats
    """No entry that is not in `cols` was larger."""
    largest: Singles
    """The maximum of each row of `sizes`."""
    error_bound: Floats
    """How far the row's entries can be, at the present Y, from what the scan saw."""


class RowViolations(NamedTuple):
    """Holds each row's largest violations, in the slots from `start[i]` to `start[i + 1]`."""

    start: Ints
    counts: Ints
    cols: Ints
    sizes: Floats
    worst: Floats
    """The row's largest KKT violation, stored or not. `squares` is their sum of squares."""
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
def _examine(point: Point, found: RowViolations, candidates: Ints) -> None:
    """Compute the gradient at these (row, column) pairs in float64, and record violations."""
    A, Y, indptr, indices, weights, linear, symmetric, lam, admit = point
    start, count, cols, sizes, worst, squares = found
    for s in range(len(candidates)):
        i, j = candidates[s, 0], candidates[s, 1]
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
    """Bound how far an entry of row i can be from its scanned value, by drift plus rounding."""
    drift = norm = 0.0
    for k in range(Y.shape[1]):
        value = np.float64(seen[i, k])
        drift += (Y[i, k] * scale - value) ** 2
        norm += value * value
    return float(np.sqrt(drift) + (Y.shape[1] + 8) * SINGLE_EPS * np.sqrt(norm))


@kernel
def recall(
    point: Point,
    cache: ScanCache,
    found: RowViolations,
    rows: Ints,
    moved: bool,
    limit: float,
    skip: bool,
) -> Ints:
    """Examine the cached entries, and return the rows whose other entries may exceed `limit`.

    With `skip` those rows are not examined, since they will be scanned. `moved` says that Y has
    changed.
    """
    Y, lam, admit = point.Y, point.lam, point.admit
    _, scale, inverse_weight, seen, counts, cols, sizes, ceilings, largest, error_bounds = cache
    candidates = np.empty((BATCH + cols.shape[1], 2), np.int64)
    stale = np.empty(len(rows), np.int64)
    waiting = stale_count = 0
    for i in rows:
        if moved:
            error_bounds[i] = _error_bound(Y, seen, scale, i) * inverse_weight[i]
        error_bound = error_bounds[i] + 4 * SINGLE_EPS * lam
        # Comparisons are negated here and below so that NaN counts as a failure.
        if not ceilings[i] + error_bound <= limit:
            stale[stale_count] = i
            stale_count += 1
            if skip:
                continue
        cutoff = np.float32(admit - error_bound)
        if largest[i] <= cutoff:
            continue
        for k in range(counts[i]):
            if not sizes[i, k] <= cutoff:
                candidates[waiting, 0], candidates[waiting, 1] = i, cols[i, k]
                waiting += 1
        if waiting >= BATCH:
            _examine(point, found, candidates[:waiting])
            waiting = 0
    _examine(point, found, candidates[:waiting])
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
    """Turn the tile's products into (product - Q) / W, in place."""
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
    point: Point,
    cache: ScanCache,
    found: RowViolations,
    rows: Ints,
    diagonal_cols: Ints,
    sigmas: float,
) -> None:
    """Compute every entry of these rows, cache the largest, and examine possible violations.

    `diagonal_cols` holds the column of each row's diagonal entry.
    """
    Y, lam = point.Y, point.lam
    A, scale, inverse_weight, seen, counts, cols, sizes, ceilings, largest, error_bounds = cache
    (p, rank), height = A.shape, len(rows)
    block, cutoffs = np.empty((height, rank), np.float32), np.empty(height)
    for a, i in enumerate(rows):
        for k in range(rank):
            block[a, k] = seen[i, k] = Y[i, k] * scale
        error_bounds[i] = _error_bound(Y, seen, scale, i) * inverse_weight[i]
        cutoffs[a] = point.admit - error_bounds[i] - 4 * SINGLE_EPS * lam
        counts[i] = largest[i] = 0
    buffer = np.empty(height * TILE, np.float32)
    flags, hits = np.empty(TILE, np.uint8), np.empty(2 * TILE, np.int64)
    candidates, waiting = np.empty((BATCH + TILE, 2), np.int64), 0
    for first in range(0, p, TILE):
        width = min(TILE, p - first)
        tile = buffer[: height * width].reshape(height, width)
        np.dot(block, A[first : first + width].T, tile)
        if len(point.weights) or len(point.linear):
            _weigh(point, rows, first, tile)
        for a, i in enumerate(rows):
            if first <= diagonal_cols[a] < first + width:
                tile[a, diagonal_cols[a] - first] = 0
            if first == 0:
                # Aim to fill half of the row's slots, judging its spread by the first tile.
                squares = np.float32(0)
                for k in range(width):
                    squares += tile[a, k] * tile[a, k]
                guess = sigmas * np.sqrt(squares / width)
                ceilings[i] = guess if guess < 0.85 * lam else 0.85 * lam
            cut = np.float32(min(ceilings[i], cutoffs[a]) * (1 - SINGLE_EPS))
            for h in range(_above(tile, a, cut, flags, hits)):
                j, size = first + hits[h], abs(tile[a, hits[h]])
                if j == diagonal_cols[a]:  # Its 0 passes the cutoff of a lambda below rounding.
                    continue
                if not size <= cutoffs[a]:
                    candidates[waiting, 0], candidates[waiting, 1] = i, j
                    waiting += 1
                if size > ceilings[i]:
                    cols[i, counts[i]], sizes[i, counts[i]] = j, size
                    counts[i] += 1
                    largest[i] = max(largest[i], size)
                    if counts[i] == cols.shape[1]:
                        _forget_smaller_half(cache, i)
            if waiting >= BATCH:
                _examine(point, found, candidates[:waiting])
                waiting = 0
    _examine(point, found, candidates[:waiting])


@kernel
def reported_keys(found: RowViolations, symmetric: bool) -> Ints:
    """Return the violations as row * p + column, in the upper triangle if `symmetric`."""
    p = len(found.counts)
    keys = np.empty(found.counts.sum(), np.int64)
    size = 0
    for i in range(p):
        for j in found.cols[found.start[i] : found.start[i] + found.counts[i]]:
            keys[size] = j * p + i if symmetric and j < i else i * p + j
            size += 1
    return keys
