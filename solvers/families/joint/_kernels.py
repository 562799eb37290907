"""Kernels that work on one pair of variables at a time, in all classes at once.

Matrices are stacks, classes x p x p. `levels[0]` holds the weights of the l1 norm and of the
coupling off the diagonal, and `levels[1]` those on it. The coupling is the sum of the differences
between classes if `fused`, and otherwise the Euclidean norm over them.

The Newton step and the ascent both inline the proximal map, so Numba's cache needs one file.
"""

import numpy as np

from covlab.solvers.numerics.arrays import Floats, Ints, Mask
from covlab.solvers.numerics.jit import inline, kernel

PASSES = 1000  # The most passes of coordinate descent in one column's problem.


@inline
def _soft(value: float, bound: float) -> float:
    return value - min(max(value, -bound), bound)


@inline
def _group_prox(a: Floats, b: Floats, l1: float, l2: float, x: Floats) -> None:
    """Set x to the minimiser of sum(a x^2 / 2 - b x + l1 |x|) plus l2 times the norm of x."""
    squares = 0.0
    for k in range(len(x)):
        x[k] = _soft(b[k], l1)
        squares += x[k] ** 2
    # The solution's norm is the root of sum (x / (a norm + l2))^2 = 1. Newton's method
    # approaches it from below.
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
    """Set x to the minimiser of sum(a x^2 / 2 - b x) plus the fused penalty.

    It gives a set of classes one common value, and splits the set in two whenever moving some of
    them up or down would lower the objective. `order` lists the classes from low to high. For the
    set that starts at position `start` of that list, `ends[start]` is where it ends.
    """
    count, order, ends, start = len(x), work[0], work[1], 0
    for k in range(count):
        order[k], ends[k] = k, count
    while start < count:
        end, curvature = ends[start], 0.0
        # `pull` is the coupling's force on each class, from the sets above and below this one.
        size, pull = end - start, l2 * (count - end - start)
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
def _prox_call(
    a: Floats, b: Floats, l1: float, l2: float, fused: bool, x: Floats, work: Ints
) -> None:
    """Call `_prox` outside the innermost loops, since each inlined copy is slow to compile."""
    _prox(a, b, l1, l2, fused, x, work)


@inline
def _penalty(x: Floats, l1: float, l2: float, fused: bool) -> float:
    sizes = squares = differences = 0.0
    for k in range(len(x)):
        sizes += abs(x[k])
        squares += x[k] ** 2
        for earlier in range(k):
            differences += abs(x[k] - x[earlier])
    return l1 * sizes + l2 * (differences if fused else np.sqrt(squares))


@kernel
def penalty_terms(values: Floats, rows: Ints, cols: Ints, levels: Floats, fused: bool) -> Floats:
    """Return the penalty of each listed entry, counted twice if it is off the diagonal.

    `values` has a row for each entry on or above the diagonal, and a column for each class.
    """
    terms = np.empty(len(values))
    for entry in range(len(values)):
        kind = int(rows[entry] == cols[entry])
        terms[entry] = (2 - kind) * _penalty(values[entry], levels[kind, 0], levels[kind, 1], fused)
    return terms


@kernel
def scan(
    S: Floats, weights: Floats, M: Floats, W: Floats, levels: Floats, fused: bool, Z: Floats
) -> tuple[Ints, Ints]:
    """Write the upper triangles of a feasible dual point Z near W, and return the free entries.

    An entry is free if it is non-zero or violates optimality in some class. Z minimises each
    entry's share of the duality gap, which leaves a gap of second order in M's error.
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
            _prox_call(a, b, levels[kind, 0], levels[kind, 1], fused, x, work)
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
def _solve_column(
    V: Floats,
    s: Floats,
    variances: Floats,
    weights: Floats,
    levels: Floats,
    fused: bool,
    x: Floats,
    t: Floats,
    tol: float,
) -> bool:
    """Solve the problem of `ascent.py` for the entries x and the diagonal entries t, in place.

    V is the working set's block of W, s is its covariance with the column's variable, and
    `variances` is that variable's variance in each class. Returns False if the problem turns out
    to be unbounded.
    """
    (size, count), l1, l2 = x.shape, levels[0, 0], levels[0, 1]
    a, b, new, work = (
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty((2, count), np.int64),
    )
    pulls, rates, explained = np.zeros((count, size)), np.empty(count), np.empty(count)
    for k in range(count):
        for u in range(size):
            for v in range(size if x[u, k] != 0 else 0):
                pulls[k, v] += x[u, k] * V[k, u, v]
    order, state = np.arange(size), 1
    for _ in range(PASSES):
        # Variables that share a factor take hundreds of passes in any fixed order, and few in a
        # random one (Lee and Wright, 2019).
        for place in range(1, size):
            state = (state * 1103515245 + 12345) & 0x7FFFFFFF
            swap = state * (place + 1) >> 31
            order[place], order[swap] = order[swap], order[place]
        largest = 0.0  # The largest squared change of W, on the correlation scale.
        for k in range(count):
            rates[k] = weights[k] / t[k]
        for place in range(size):
            u = order[place]
            for k in range(count):
                a[k] = rates[k] * V[k, u, u]
                b[k] = a[k] * x[u, k] - rates[k] * pulls[k, u] - weights[k] * s[k, u]
            _prox(a, b, l1, l2, fused, new, work)
            for k in range(count):
                step, x[u, k] = new[k] - x[u, k], new[k]
                if step != 0:
                    largest = max(largest, step**2 * V[k, u, u] / (variances[k] * t[k] ** 2))
                    for v in range(size):
                        pulls[k, v] += step * V[k, u, v]
        # Then scale x and t together, by the factor at which the objective is least.
        linear = _penalty(t, levels[1, 0], levels[1, 1], fused)
        for u in range(size):
            linear += 2 * _penalty(x[u], l1, l2, fused)
        for k in range(count):
            quadratic = cross = 0.0
            for u in range(size):
                quadratic += x[u, k] * pulls[k, u]
                cross += x[u, k] * s[k, u]
            explained[k] = quadratic / t[k] ** 2
            linear += weights[k] * (t[k] * (explained[k] + variances[k]) + 2 * cross)
        if not linear > 0:
            return False
        factor = weights.sum() / linear
        for k in range(count):
            t[k] *= factor
            for u in range(size):
                x[u, k] *= factor
                pulls[k, u] *= factor
        # Last, take a Newton step in t, shortened so that no entry falls by more than half.
        for k in range(count):
            a[k] = weights[k] * (2 * explained[k] + 1 / t[k]) / t[k]
            b[k] = a[k] * t[k] - weights[k] * (variances[k] - explained[k] - 1 / t[k])
        _prox_call(a, b, levels[1, 0], levels[1, 1], fused, new, work)
        fall = 0.0
        for k in range(count):
            fall = max(fall, 1 - new[k] / t[k])
            largest = max(largest, (new[k] / t[k] - 1) ** 2)
        for k in range(count):
            t[k] = new[k] if fall <= 0.5 else t[k] + 0.5 / fall * (new[k] - t[k])
        if not largest > tol**2:
            break
    return True


@kernel
def _violators(
    S: Floats,
    weights: Floats,
    levels: Floats,
    fused: bool,
    j: int,
    w: Floats,
    is_member: Mask,
    slack: float,
) -> Ints:
    """Return the non-members at which w, column j of W, is dual infeasible, the worst first."""
    count, p = w.shape
    a, b, x, work = np.ones(count), np.empty(count), np.empty(count), np.empty((2, count), np.int64)
    suspects, violators, excess, size = np.zeros(p, np.bool_), np.empty(p, np.int64), np.empty(p), 0
    for k in range(count):
        for i in range(p):
            suspects[i] |= weights[k] * abs(w[k, i] - S[k, j, i]) > levels[0, 0]
    for i in range(p):
        if suspects[i] and not is_member[i]:
            for k in range(count):
                b[k] = weights[k] * (w[k, i] - S[k, j, i])
            _prox_call(a, b, levels[0, 0], levels[0, 1], fused, x, work)
            worst = 0.0
            for k in range(count):
                if x[k] != 0:
                    worst = max(worst, (x[k] / weights[k]) ** 2 / (S[k, i, i] * S[k, j, j]))
            violators[size], excess[size] = i, -worst
            size += worst > slack**2
    return violators[:size][np.argsort(excess[:size])]


@kernel
def dual_sweep(
    S: Floats,
    weights: Floats,
    levels: Floats,
    fused: bool,
    W: Floats,
    X: Floats,
    tol: float,
    slack: float,
    first: int,
    last: int,
) -> tuple[float, float]:
    """Update columns `first` to `last` of W in turn. Row j of X gets M's column j.

    Returns W's largest change on the correlation scale, and an estimate of the dual objective's
    gain. Both are NaN if a column's problem has no solution.
    """
    count, p = S.shape[:2]
    w, members, is_member = np.empty((count, p)), np.empty(p, np.int64), np.empty(p, np.bool_)
    t, variances, largest, gain = np.empty(count), np.empty(count), 0.0, 0.0
    inverse_variances, precisions = np.empty((count, p)), np.empty((count, p))
    for k in range(count):
        for i in range(p):
            inverse_variances[k, i], precisions[k, i] = 1 / S[k, i, i], X[k, i, i]
    for j in range(first, last):
        is_member[:] = False
        for k in range(count):
            t[k], variances[k] = X[k, j, j], S[k, j, j]
            for i in range(p):
                is_member[i] |= X[k, j, i] != 0
                w[k, i] = W[k, j, i]
        size, solved = 0, False
        for i in range(p):
            members[size] = i
            size += is_member[i] and i != j
        while True:
            violators = _violators(S, weights, levels, fused, j, w, is_member, slack)
            if solved and not len(violators):
                break
            for i in violators[: 16 + size]:  # Admit the worst, and keep the block small.
                members[size], is_member[i] = i, True
                size += 1
            V, s, x = (
                np.empty((count, size, size)),
                np.empty((count, size)),
                np.empty((size, count)),
            )
            for k in range(count):
                for u, i in enumerate(members[:size]):
                    x[u, k], s[k, u] = X[k, j, i], S[k, j, i]
                    for v in range(u + 1):
                        V[k, u, v] = V[k, v, u] = W[k, i, np.uint64(members[v])]
            solved = _solve_column(V, s, variances, weights, levels, fused, x, t, tol)
            if not solved:
                return np.nan, np.nan
            w[:] = 0.0
            for k in range(count):
                for u, i in enumerate(members[:size]):
                    X[k, j, i] = x[u, k]
                    if x[u, k] != 0:
                        _add(w[k], -x[u, k] / t[k], W[k, i])
        for k in range(count):
            X[k, j, j] = precisions[k, j] = t[k]
            w[k, j] = 1 / t[k]
            for i in members[:size]:
                w[k, j] -= X[k, j, i] / t[k] * w[k, i]
            squares = worst = 0.0
            for i in range(p):
                change = (w[k, i] - W[k, j, i]) ** 2
                squares += change * precisions[k, i]
                worst = max(worst, change * inverse_variances[k, i])
                W[k, j, i] = W[k, i, j] = w[k, i]
            gain += weights[k] * squares * t[k]
            largest = max(largest, worst / variances[k])
    return np.sqrt(largest), gain
