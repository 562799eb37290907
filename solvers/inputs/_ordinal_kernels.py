"""Kernels that find the correlation of two normal variables from the intervals that they lie in.

`ends[0]` and `ends[1]` hold the intervals' ends, with a row for each variable. They are equal for a
continuous variable, and NaN for a missing cell.
"""

import math

import numpy as np

from covlab.solvers.numerics.arrays import Floats, Ints
from covlab.solvers.numerics.jit import kernel

FAR = 9.0  # It stands for infinity: the normal tail beyond it is 1e-19.
LIMIT = 0.9999  # The largest correlation that is given.
# Gauss and Legendre's rules on (0, 1), end to end. A larger correlation needs more nodes.
_RULES = [np.polynomial.legendre.leggauss(count) for count in (6, 12, 24, 64)]
NODES = np.concatenate([(nodes + 1) / 2 for nodes, _ in _RULES])
WEIGHTS = np.concatenate([weights / 2 for _, weights in _RULES])
STARTS, UP_TO = np.array([0, 6, 18, 42, 106]), np.array([0.3, 0.7, 0.92])


@kernel
def _between(low: float, high: float) -> float:
    """The normal probability of an interval, without cancellation in either tail."""
    if low > 0:
        low, high = -high, -low
    return (math.erfc(-high / math.sqrt(2)) - math.erfc(-low / math.sqrt(2))) / 2


@kernel
def _corners(cell: Floats, rho: float) -> float:
    """The exponential in the bivariate density, summed over a rectangle's corners with signs."""
    total, scale = 0.0, -0.5 / (1 - rho * rho)
    for a in range(2):
        for b in range(2):
            h, k = cell[a], cell[2 + b]
            if abs(h) < FAR and abs(k) < FAR:
                total += (1 - 2 * (a ^ b)) * math.exp(scale * (h * h + k * k - 2 * rho * h * k))
    return total


@kernel
def _score(cells: Floats, rho: float) -> tuple[float, float]:
    """The log-likelihood's slope in rho, and the sum of the rows' squared slopes.

    A cell is the ends of two intervals, a count, and the probability at rho = 0. The probability's
    slope is the density at the corners (Plackett, 1954), which is integrated in arcsin(rho).
    """
    rule, angle, root = np.sum(abs(rho) > UP_TO), math.asin(rho), math.sqrt(1 - rho * rho)
    used = slice(STARTS[rule], STARTS[rule + 1])
    sines, weights = np.sin(angle * NODES[used]), angle * WEIGHTS[used] / (2 * math.pi)
    score = squares = 0.0
    for cell in cells:
        if cell[0] == cell[1]:  # Polyserial: the second interval, given the first value.
            z = cell[0]
            low, high = (cell[2] - rho * z) / root, (cell[3] - rho * z) / root
            slope = math.exp(-high * high / 2) * (rho * cell[3] - z)
            slope -= math.exp(-low * low / 2) * (rho * cell[2] - z)
            slope /= math.sqrt(2 * math.pi) * root**3 * max(_between(low, high), 1e-300)
        else:
            chance = cell[5]
            for node in range(len(sines)):
                chance += weights[node] * _corners(cell, sines[node])
            slope = _corners(cell, rho) / (2 * math.pi * root * max(chance, 1e-14))
        score += cell[4] * slope
        squares += cell[4] * slope * slope
    return score, squares


@kernel
def _maximise(cells: Floats, start: float, prior: float) -> float:
    """The rho that maximises the log-likelihood plus prior log(1 - rho^2), by guarded secants."""
    low, high, rho, before, last = -LIMIT, LIMIT, start, np.nan, np.nan
    for _ in range(100):
        score, curvature = _score(cells, rho)
        score -= 2 * prior * rho / (1 - rho * rho)
        if curvature < 1e-6 and not prior:
            break
        if score > 0:
            low = rho
        else:
            high = rho
        if (last - score) / (rho - before) > 0:
            curvature = (last - score) / (rho - before)
        before, last = rho, score
        rho += score / curvature
        if not low <= rho <= high:
            rho = (low + high) / 2
        if abs(rho - before) < 1e-6:
            break
    return rho


@kernel
def _cells(ends: Floats, codes: Ints, i: int, j: int) -> Floats:
    """The rows that have both variables. Rows with the same two codes share a cell."""
    n, width = ends.shape[2], codes[j].max() + 1
    pooled = codes[i].max() >= 0 and width > 0
    places = np.full((codes[i].max() + 1) * width if pooled else 0, -1)
    cells, size = np.empty((len(places) if pooled else n, 6)), 0
    for t in range(n):
        if np.isnan(ends[0, i, t]) or np.isnan(ends[0, j, t]):
            continue
        if pooled:
            key = codes[i, t] * width + codes[j, t]
            if places[key] >= 0:
                cells[places[key], 4] += 1
                continue
            places[key] = size
        cell = cells[size]
        cell[0], cell[1], cell[2], cell[3] = (
            ends[0, i, t],
            ends[1, i, t],
            ends[0, j, t],
            ends[1, j, t],
        )
        cell[4], cell[5] = 1.0, _between(cell[0], cell[1]) * _between(cell[2], cell[3])
        size += 1
    return cells[:size]


@kernel
def correlations(ends: Floats, codes: Ints, rows: Ints, cols: Ints, starts: Floats) -> Floats:
    """Each pair's estimate, and whether it needed the prior. Only `rows` may be continuous.

    Where no two samples are in opposite orders, as with an empty cell in a 2 x 2 table, the
    likelihood rises all the way to 1 or -1, however little the samples say. It is flat there.
    """
    found = np.zeros((2, len(rows)))
    for pair in range(len(rows)):
        cells = _cells(ends, codes, rows[pair], cols[pair])
        if _score(cells, 0.0)[1] > 0:
            found[0, pair] = _maximise(cells, starts[pair], 0.0)
            if abs(found[0, pair]) > LIMIT - 1e-5 or _score(cells, found[0, pair])[1] < 1:
                found[0, pair], found[1, pair] = _maximise(cells, starts[pair], 1.0), 1.0
    return found
