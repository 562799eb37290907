"""Kernels that work on one pair of variables at a time, in all classes at once.

Matrices are stacks, classes x p x p. `levels[0]` holds the weights of the l1 norm and of the
coupling off the diagonal, and `levels[1]` those on it. The coupling is the sum of the differences
between classes if `fused`, and otherwise the Euclidean norm over them.
"""

import numpy as np

from covlab.solvers.numerics.arrays import Floats, Ints
from covlab.solvers.numerics.jit import inline, kernel


@inline
def _soft(value: float, bound: float) -> float:
    return value - min(max(value, -bound), bound)


@inline
def _group_prox(a: Floats, b: Floats, l1: float, l2: float, x: Floats) -> None:
    squares = 0.0
    for k in range(len(x)):
        x[k] = _soft(b[k], l1)
        squares += x[k] ** 2
    # The solution's norm is the root of sum (x / (a norm + l2))^2 = 1. Newton's steps rise to it.
    norm, largest = 0.0, 0.0
    for k in range(len(x)):
        largest = max(largest, a[k])
    if squares > l2**2:
        norm = (np.sqrt(squares) - l2) / largest
        for _ in range(50):
            total = slope = 0.0
            for k in range(len(x)):
                term = (x[k] / (a[k] * norm + l2)) ** 2
                total += term
                slope += term * a[k] / (a[k] * norm + l2)
            step = total * (np.sqrt(total) - 1) / slope
            norm += step
            if not step > 1e-14 * norm:
                break
    for k in range(len(x)):
        x[k] = x[k] * norm / (a[k] * norm + l2) if norm > 0 else 0.0


@inline
def _fused_prox(a: Floats, b: Floats, l1: float, l2: float, x: Floats, work: Ints) -> None:
    """Give a set of classes one value, and split it in two while some would rather move away.

    `order` lists the classes from low to high, and `ends` has the end of each set at its start.
    """
    count, order, ends, start = len(x), work[0], work[1], 0
    for k in range(count):
        order[k], ends[k] = k, count
    while start < count:
        end, curvature = ends[start], 0.0
        size, pull = end - start, l2 * (count - end - start)  # From the sets above and below.
        total = size * pull
        for place in range(start, end):
            curvature += a[order[place]]
            total += b[order[place]]
        value = _soft(total, size * l1) / curvature
        for place in range(start, end):  # Sort by how much each would gain from rising.
            k, before = order[place], place
            x[k] = b[k] + pull - a[k] * value
            while before > start and x[order[before - 1]] > x[k]:
                order[before], before = order[before - 1], before - 1
            order[before] = k
        best, cut, up, down = 0.0, start, 0.0, 0.0
        for moved in range(1, size):
            up += x[order[end - moved]] - (l1 if value >= 0 else -l1)
            down -= x[order[start + moved - 1]] - (l1 if value > 0 else -l1)
            gain = max(up, down) - l2 * moved * (size - moved)
            if gain > best:
                best, cut = gain, end - moved if up >= down else start + moved
        if cut > start:
            ends[start], ends[cut] = cut, end
        else:
            for place in range(start, end):
                x[order[place]] = value
            start = end


@inline
def _prox(a: Floats, b: Floats, l1: float, l2: float, fused: bool, x: Floats, work: Ints) -> None:
    """Set x to the minimiser of sum(a x^2 / 2 - b x) plus the pair's penalty."""
    if l2 == 0:
        for k in range(len(x)):
            x[k] = _soft(b[k], l1) / a[k]
    elif fused:
        _fused_prox(a, b, l1, l2, x, work)
    else:
        _group_prox(a, b, l1, l2, x)


@kernel
def penalty_value(values: Floats, rows: Ints, cols: Ints, levels: Floats, fused: bool) -> float:
    """`values` has a row for each listed entry on or above the diagonal."""
    total = 0.0
    for entry in range(len(values)):
        sizes = squares = differences = 0.0
        for k in range(values.shape[1]):
            sizes += abs(values[entry, k])
            squares += values[entry, k] ** 2
            for other in range(k):
                differences += abs(values[entry, k] - values[entry, other])
        kind = int(rows[entry] == cols[entry])
        coupling = differences if fused else np.sqrt(squares)
        total += (2 - kind) * (levels[kind, 0] * sizes + levels[kind, 1] * coupling)
    return total


@kernel
def scan(
    S: Floats, weights: Floats, M: Floats, W: Floats, levels: Floats, fused: bool, Z: Floats
) -> tuple[Ints, Ints]:
    """Write the upper triangles of a feasible dual point Z near W, and list the free entries.

    Those are the ones that are non-zero or violate optimality in some class. Z minimises each
    entry's share of the gap, which leaves a gap of second order in M's error.
    """
    count, p = S.shape[:2]
    a, b, x, work = (
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty((2, count), np.int64),
    )
    listed, size, urgency = np.empty((2, p * (p + 1) // 2), np.int32), 0, np.empty(p)
    for i in range(p):
        urgency[:] = 0
        for k in range(count):
            s, w, m, z, later = S[k, i, i:], W[k, i, i:], M[k, i, i:], Z[k, i, i:], urgency[i:]
            for j in range(p - i):
                z[j] = w[j]
                later[j] += (m[j] != 0) | (weights[k] * abs(w[j] - s[j]) > levels[0, 0])
        for j in range(i, p):
            if not urgency[j]:
                continue
            for k in range(count):
                a[k] = weights[k] / (M[k, i, i] * M[k, j, j])
                b[k] = a[k] * M[k, i, j] + weights[k] * (W[k, i, j] - S[k, i, j])
            kind, free = int(i == j), False
            _prox(a, b, levels[kind, 0], levels[kind, 1], fused, x, work)
            for k in range(count):
                Z[k, i, j] = S[k, i, j] + (b[k] - a[k] * x[k]) / weights[k]
                free |= x[k] != 0 or M[k, i, j] != 0
            if free:
                listed[0, size], listed[1, size] = i, j
                size += 1
    return listed[0, :size].astype(np.int64), listed[1, :size].astype(np.int64)


@kernel
def sweep(
    W: Floats,
    weights: Floats,
    gradient: Floats,
    rows: Ints,
    cols: Ints,
    levels: Floats,
    fused: bool,
    values: Floats,
    U: Floats,
) -> float:
    """Minimise the Newton model over each free entry in turn, and return the size of the change.

    `values` holds the entries of M + D for the step D, and U is D W.
    """
    count, p = W.shape[:2]
    a, b, x, work = (
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty((2, count), np.int64),
    )
    column, step, change = np.empty((count, p), W.dtype), np.empty(1, W.dtype), 0.0
    for entry in range(len(rows)):
        i, j = rows[entry], cols[entry]
        for k in range(count):
            if i == j:  # Each row's list starts at the diagonal.
                for t in range(p):
                    column[k, t] = U[k, t, i]
            product = W[k, 0, 0] - W[k, 0, 0]
            for t in range(p):
                product += W[k, j, t] * column[k, t]
            a[k] = weights[k] * (W[k, i, i] * W[k, j, j] + (W[k, i, j] ** 2 if i != j else 0.0))
            b[k] = a[k] * values[entry, k] - gradient[entry, k] - weights[k] * product
        kind = int(i == j)
        _prox(a, b, levels[kind, 0], levels[kind, 1], fused, x, work)
        for k in range(count):
            if x[k] == values[entry, k]:
                continue
            change += (2 - kind) * a[k] * (x[k] - values[entry, k]) ** 2
            step[0], values[entry, k] = x[k] - values[entry, k], x[k]
            _add(U[k, i], step[0], W[k, j])
            column[k, i] += step[0] * W[k, j, i]
            if i != j:
                _add(U[k, j], step[0], W[k, i])
                column[k, j] += step[0] * W[k, i, i]
    return change


@inline
def _add(target: Floats, weight: float, source: Floats) -> None:
    for t in range(len(target)):
        target[t] += weight * source[t]


@kernel
def rounded(W: Floats) -> Floats:
    """W in float32, without the tiny entries whose products would be subnormal, and so slow."""
    single = np.empty(W.shape, np.float32)
    for k in range(len(W)):
        for i in range(W.shape[1]):
            least = 1e-12 * W[k, i, i]
            for j in range(W.shape[1]):
                single[k, i, j] = W[k, i, j] if abs(W[k, i, j]) > least else 0.0
    return single
