"""Kernels of the methods that solve a lasso for one row and column at a time."""

import numpy as np

from covlab.solvers.numerics.arrays import Floats, Ints
from covlab.solvers.numerics.jit import inline, kernel

PASSES = 1000  # The most passes of coordinate descent in one column's problem.
BATCH = 16  # Columns are written together, since one by itself misses the cache at every row.


@inline
def _soft(value: float, bound: float) -> float:
    return value - min(max(value, -bound), bound)


@inline
def _mirror(W: Floats, i: int, first: int, last: int) -> None:
    """Bring row i's entries in these columns up to date."""
    for k in range(i + 1 if first <= i < last else first, last):
        W[i, k] = W[k, i]


@kernel
def _newton(G: Floats, slope: Floats, thresholds: Floats, x: Floats) -> bool:
    """Step toward the minimum on x's support, as far as no sign changes. Says whether one would."""
    support = np.flatnonzero(x)
    size = len(support)
    L, step = np.empty((size, size)), np.empty(size)
    for a in range(size):
        i = support[a]
        for b in range(a + 1):
            total = G[i, support[b]]
            for k in range(b):
                total -= L[a, k] * L[b, k]
            L[a, b] = total / L[b, b] if b < a else np.sqrt(total)
        if not L[a, a] > 0:
            return False
        total = -slope[i] - np.copysign(thresholds[i], x[i])
        for k in range(a):
            total -= L[a, k] * step[k]
        step[a] = total / L[a, a]
    length, blocking = 1.0, -1
    for a in range(size - 1, -1, -1):
        value = step[a] = step[a] / L[a, a]
        for k in range(a):
            step[k] -= value * L[a, k]
        i = support[a]
        if thresholds[i] > 0 and (x[i] + length * value) * x[i] < 0:
            length, blocking = -x[i] / value, a
    for a in range(size):
        i = support[a]
        change = -x[i] if a == blocking else length * step[a]
        x[i] += change
        for k in range(len(x)):
            slope[k] += change * G[i, k]
    return blocking >= 0


@kernel
def _lasso(G: Floats, target: Floats, thresholds: Floats, x: Floats, tol: float) -> None:
    """Minimise x'Gx/2 - target'x + thresholds'|x| over x, in place."""
    size = len(x)
    slope, steps = -target, np.empty(size, G.dtype)
    for i in range(size):
        value, steps[i] = x[i], 1 / G[i, i]
        if value != 0:
            for k in range(size):
                slope[k] += value * G[i, k]
    # A Newton step costs about size / 6 passes, or twice as many in float32. It is taken when
    # passes have cost more.
    period = (6 + size // 8) * (8 // G.itemsize)
    for passes in range(1, PASSES):
        largest = G.dtype.type(0)
        for i in range(size):
            value = _soft(G[i, i] * x[i] - slope[i], thresholds[i]) * steps[i]
            change = value - x[i]
            if change != 0:
                x[i] = value
                largest = max(largest, abs(change) * G[i, i])
                for k in range(size):
                    slope[k] += change * G[i, k]
        if not largest > tol:
            return
        if passes % period == 0:
            # Where G is nearly singular, the passes make no headway and would undo a blocked step.
            while _newton(G, slope, thresholds, x) and passes > period:
                period = 2


@kernel
def _combine(W: Floats, members: Ints, x: Floats, out: Floats) -> None:
    """Set out = x' W[members], four rows at a time, since memory traffic is the cost."""
    kept = np.flatnonzero(x)
    out[:] = 0.0
    whole = len(kept) - len(kept) % 4
    for a in range(0, whole, 4):
        k0, k1, k2, k3 = kept[a], kept[a + 1], kept[a + 2], kept[a + 3]
        r0, r1, r2, r3 = members[k0], members[k1], members[k2], members[k3]
        x0, x1, x2, x3 = x[k0], x[k1], x[k2], x[k3]
        for k in range(len(out)):
            out[k] += x0 * W[r0, k] + x1 * W[r1, k] + x2 * W[r2, k] + x3 * W[r3, k]
    for a in range(whole, len(kept)):
        row, value = members[kept[a]], x[kept[a]]
        for k in range(len(out)):
            out[k] += value * W[row, k]


@kernel
def _regress(
    W: Floats,
    stale: int,
    j: int,
    s: Floats,
    thresholds: Floats,
    beta: Floats,
    w: Floats,
    tol: float,
    slack: float,
) -> float:
    """Solve column j's lasso, min b'Wb/2 - s'b + thresholds'|b| with b_j = 0, on a working set.

    `w` comes in as a guess at W beta, which picks the first set, and leaves as W beta itself.
    Violations up to `slack` are tolerated. W's columns from `stale` up to j lag behind its rows.
    Returns beta' W beta.
    """
    p = len(s)
    members, flags = np.empty(p, np.int64), np.zeros(-(-p // 8) * 8, np.uint8)
    words, size, margin = flags.view(np.uint64), 0, -1e-3 * slack - 1e-14
    while True:
        leeway = W.dtype.type(margin)
        for k in range(p):
            flags[k] = (beta[k] != 0) | (abs(w[k] - s[k]) > thresholds[k] + leeway)
        flags[j] = 0
        for k in members[:size]:
            flags[k] = 0
        first_violator = p
        for word in range(len(words)):
            if words[word]:
                for k in range(8 * word, 8 * word + 8):
                    if flags[k] and beta[k] != 0:
                        members[size] = k
                        size += 1
                    elif flags[k]:
                        first_violator -= 1
                        members[first_violator] = k
        violators = members[first_violator:].copy()
        if margin > 0 and not len(violators):
            break
        if len(violators) > 16 + size:  # Admit the worst, and keep the block small.
            excess = np.empty(len(violators))
            for a, k in enumerate(violators):
                excess[a] = thresholds[k] - abs(w[k] - s[k])
            violators = violators[np.argsort(excess)[: 16 + size]]
        for k in violators:
            members[size] = k
            size += 1
        chosen = members[:size]
        G, work = np.empty((size, size), W.dtype), np.empty((3, size), W.dtype)
        x, target, limits = work[0], work[1], work[2]
        for a, i in enumerate(chosen):
            x[a], target[a], limits[a] = beta[i], s[i], thresholds[i]
            _mirror(W, i, stale, j)
            for b in range(a + 1):
                G[a, b] = G[b, a] = W[i, np.uint64(chosen[b])]
        _lasso(G, target, limits, x, tol)
        for a, i in enumerate(chosen):
            beta[i] = x[a]
        _combine(W, chosen, x, w)
        margin = slack + 1e-14
    total = 0.0
    for k in members[:size]:
        total += beta[k] * w[k]
    return total


@kernel
def dual_sweep(
    S: Floats,
    thresholds: Floats,
    W: Floats,
    B: Floats,
    schur: Floats,
    tol: float,
    slack: float,
    stride: float,
    first: int,
    last: int,
) -> tuple[float, float, float]:
    """Take one glasso sweep over these columns of W, in W's own precision.

    Row j of B holds column j's regression coefficients, and `schur[j]` its residual variance.

    A column moves `stride` times the way to its optimum. Returns W's largest change, the sum of
    its changes' sizes, and an estimate of the gain in log det. The largest change is NaN if W has
    stopped being positive definite.
    """
    p, real = len(S), W.dtype.type
    w, weights, beyond = np.empty(p, W.dtype), (1 / schur).astype(W.dtype), real(stride - 1)
    largest, total, gain = real(0), 0.0, 0.0
    for j in range(first, last):
        stale = j - (j - first) % BATCH
        _mirror(W, j, stale, j)
        for k in range(p):
            w[k] = W[j, k]
        schur[j] = W[j, j] - _regress(W, stale, j, S[j], thresholds[j], B[j], w, tol, slack)
        if not schur[j] > 0:
            return np.nan, np.nan, np.nan
        w[j], weights[j] = W[j, j], 1 / schur[j]
        sizes, squares, records = real(0), real(0), np.int32(0)
        for k in range(p):
            value = w[k] + beyond * (w[k] - W[j, k])
            value = min(max(value, S[j, k] - thresholds[j, k]), S[j, k] + thresholds[j, k])
            change = abs(value - W[j, k])
            sizes += change
            squares += change * change * weights[k]
            records |= np.int32(change > largest)  # Unlike a maximum, this vectorises.
            w[k] = change
            W[j, k] = value
        for k in range(p if records else 0):
            largest = max(largest, w[k])
        if j + 1 in (stale + BATCH, last):
            _write_columns(W, stale, j + 1)
        total += sizes
        gain += squares / schur[j]
    return float(largest), total, gain


@kernel
def _write_columns(W: Floats, first: int, last: int) -> None:
    """Make these columns equal to their rows. Among themselves, the later row counts."""
    for i in range(len(W)):
        _mirror(W, i, first, last)


@kernel
def take_in(
    S: Floats, thresholds: Floats, W: Floats, B: Floats, rows: Floats, first: int, own: Ints
) -> None:
    """Put into W the `rows` that another lane swept, from `first` on, while this one swept `own`.

    Each missed the other's change. So where they cross, this lane's regressions are applied anew,
    as if it had come second.
    """
    last = first + len(rows)
    for i in range(first, last):
        for k in range(len(W)):
            W[i, k] = rows[i - first, k]
    for start in range(first, last, BATCH):
        for i in range(len(W)):
            if not first <= i < last:
                _mirror(W, i, start, min(start + BATCH, last))
    w = np.empty(len(rows), W.dtype)
    for j in own:
        w[:] = 0
        for i in _support(B[j]):
            row, weight = W[i, first:last], B[j, i]
            for k in range(len(w)):
                w[k] += weight * row[k]
        s, bounds, row = S[j, first:last], thresholds[j, first:last], W[j, first:last]
        for k in range(len(w)):
            row[k] = min(max(w[k], s[k] - bounds[k]), s[k] + bounds[k])
    for i in range(first, last):
        for j in own:
            W[i, j] = W[j, i]


@kernel
def _support(x: Floats) -> Ints:
    """As `np.flatnonzero`, but quick for a long vector that is mostly zero."""
    flags = np.zeros(-(-len(x) // 8) * 8, np.uint8)
    for k in range(len(x)):
        flags[k] = x[k] != 0
    found, size = np.empty(len(flags), np.int64), 0
    for word, any_set in enumerate(flags.view(np.uint64)):
        for k in range(8 * word, 8 * word + 8 if any_set else 0):
            found[size] = k
            size += flags[k]
    return found[:size]


@kernel
def lasso_sweep(S: Floats, thresholds: Floats, M: Floats, W: Floats, tol: float) -> None:
    """Take one sweep of S-GLasso's Algorithm 1. W is M's inverse, and stays so."""
    p = len(S)
    w, beta = np.empty(p), np.empty(p)
    for j in range(p):
        # W becomes the inverse of M without j, in which (9) is a lasso in beta = -w22 M[j].
        w[:] = W[j]
        for i in range(p):
            factor = w[i] / w[j]
            for k in range(p):
                W[i, k] -= factor * w[k]
        w22 = S[j, j] + thresholds[j, j]
        for k in range(p):
            beta[k] = -w22 * M[j, k]
        beta[j] = 0.0
        quadratic = _regress(W, j, j, S[j], thresholds[j], beta, w, tol, tol)
        for k in range(p):
            M[j, k] = M[k, j] = -beta[k] / w22 if beta[k] != 0 else 0.0
        M[j, j] = (1 + quadratic / w22) / w22
        w[j] = w22
        for i in range(p):
            factor = w[i] / w22
            for k in range(p):
                W[i, k] += factor * w[k]


@kernel
def precision(B: Floats, schur: Floats, M: Floats) -> Floats:
    """Write the M that glasso's regressions imply. An edge needs the same sign in both of them."""
    M[:] = 0.0
    for i in range(len(B)):
        M[i, i] = 1 / schur[i]
        for j in _support(B[i, :i]):
            if np.sign(B[i, j]) == np.sign(B[j, i]):
                M[i, j] = M[j, i] = -(B[i, j] / schur[i] + B[j, i] / schur[j]) / 2
    return M
