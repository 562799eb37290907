"""How surprising a correlation of two rare variables is, such as two taxa seen in a few samples.

They can meet in a row or two by chance, and then correlate almost fully, so the t distribution's
tail is far too thin for them. A saddlepoint approximation gives the tail when one of them is drawn
anew from its own values.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from covlab.solvers.numerics.arrays import Floats, Ints

CHUNK, BISECTIONS = 2000, 10


def equivalent_z(Z: Floats, rows: Ints, cols: Ints, r: Floats) -> Floats:
    """The normal deviate that is as rare as the correlation r of each pair of rows of Z."""
    used, places = np.unique([rows, cols], return_inverse=True)
    (values, counts), (first, second) = _binned(Z[used]), places.reshape(2, -1)
    found = np.empty(len(r))
    for start in range(0, len(r), CHUNK):
        part = slice(start, start + CHUNK)
        a, b = values[first[part]], values[second[part]]
        b = np.where(r[part, None] < 0, -b[:, ::-1], b)
        reached = np.minimum(np.abs(r[part]), 0.999 * (a * b) @ counts)
        found[part] = np.sqrt(2 * _rate(a[:, :, None] * b[:, None], counts, reached))
    return found


def _binned(Z: Floats) -> tuple[Floats, Floats]:
    """Each row's sorted values in bins that double in size from both ends; and those sizes."""
    n = Z.shape[1]
    steps = 2 ** np.arange(int(np.log2(n / 2)) + 1)
    edges = np.unique([0, *steps, *(n - steps), n])
    counts = np.diff(edges).astype(float)
    means = np.add.reduceat(np.sort(Z), edges[:-1], axis=1) / counts
    means -= (means @ counts / n)[:, None]
    return means / np.sqrt(means**2 @ counts)[:, None], counts


def _rate(products: Floats, counts: Floats, reached: Floats) -> Floats:
    """The maximum of theta x - K(theta), where K is the sum's cumulant generating function."""
    shares = np.log(counts / counts.sum())
    low, high = np.zeros(len(reached)), np.full(len(reached), np.log(20 * counts.sum()))
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        tilted = np.exp(middle)[:, None, None] * products + shares
        short = np.sum(softmax(tilted, axis=2) * products, axis=2) @ counts < reached
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.maximum(np.exp(middle) * reached - logsumexp(tilted, axis=2) @ counts, 1e-6)
