"""One scan in float32 for the pairs whose covariance is near lambda or above it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.inputs.covariance import Covariance, single_factor
from covlab.solvers.numerics.arrays import Floats, Ints, Singles
from covlab.solvers.numerics.jit import kernel
from covlab.solvers.numerics.threads import thread_pool

MARGIN = 0.02  # An unlisted pair's correlation is at least this far inside its bound.
HEIGHT, WIDTH = 512, 512
MOST_PER_ROW = 100  # With more listed pairs for each variable, the solution is not sparse.


class Stripe(NamedTuple):
    """Some rows of S's upper triangle. Like a D-trace tile, it can go to another machine."""

    first: int
    last: int
    lam: float

    def scan(self, A: Singles) -> Ints:
        """The pairs as keys i p + j. It stops early where they are too many."""
        p, width = A.shape
        # Rounding moves a product of two rows by at most this share of their lengths' product.
        margin = MARGIN + (width + 4) * 2.0**-23
        lengths = np.sqrt(np.einsum("ij,ij->i", A[self.first :], A[self.first :]))
        keys, count = np.empty(self.room, np.int64), 0
        for left in range(self.first, p, WIDTH):
            for top in range(self.first, min(self.last, left + WIDTH), HEIGHT):
                tile = A[top : min(top + HEIGHT, self.last)] @ A[left : left + WIDTH].T
                sizes = lengths[top - self.first :], lengths[left - self.first :]
                count = _list(tile, top, left, p, *sizes, self.lam, margin, keys, count)
                if count == len(keys):
                    return keys
        return keys[:count].copy()

    @property
    def room(self) -> int:
        return 4 * MOST_PER_ROW * (self.last - self.first)


Executor = Callable[[Iterable[Stripe]], Iterable[Ints]]


def near_pairs(covariance: Covariance, lam: float, executor: Executor | None) -> csr_array | None:
    """S at all pairs with |S| > lambda - MARGIN sd sd, and a few more. None if too many."""
    p, (A, scale) = covariance.p, single_factor(covariance)
    deviations = (np.sqrt(covariance.variances) / scale).astype(np.float32)
    if _sampled_per_row(A, deviations, lam / scale**2) > MOST_PER_ROW / 2:
        return None
    # A task on a cluster must be long enough to be worth sending.
    height = HEIGHT * (1 if executor is None else max(1, 2**21 // p))
    stripes = [Stripe(i, min(i + height, p), lam / scale**2) for i in range(0, p, height)]
    if executor is None:
        with thread_pool() as threads:
            found = threads.map(lambda stripe: stripe.scan(A), stripes)
    else:
        found = list(executor(stripes))
    rooms = {stripe.first: stripe.room for stripe in stripes}
    if any(len(keys) and len(keys) == rooms[keys[0] // p // height * height] for keys in found):
        return None
    rows, cols = np.divmod(np.sort(np.concatenate(found)), p)
    return csr_array((products(covariance.factor, rows, cols), (rows, cols)), (p, p))


def _sampled_per_row(A: Singles, deviations: Singles, lam: float) -> float:
    """Some rows tell early whether the whole scan is worth making."""
    rows = np.linspace(0, len(A) - 1, 48).astype(np.int64)
    bounds = (lam - MARGIN * deviations[row] * deviations for row in rows)
    tile = np.abs(A[rows] @ A.T)
    return float(np.mean([np.sum(row > bound) for row, bound in zip(tile, bounds, strict=True)]))


@kernel
def _list(
    tile: Singles,
    top: int,
    left: int,
    p: int,
    down: Singles,
    across: Singles,
    lam: float,
    margin: float,
    keys: Ints,
    count: int,
) -> int:
    bound = np.float32(lam)
    for a in range(len(tile)):
        slope, hits = np.float32(margin * down[a]), np.int32(0)
        for b in range(tile.shape[1]):  # Counting vectorises, and most rows have nothing to list.
            hits += np.int32(abs(tile[a, b]) + slope * across[b] > bound)
        for b in range(max(top + a + 1 - left, 0), tile.shape[1] if hits else 0):
            if abs(tile[a, b]) + slope * across[b] > bound and count < len(keys):
                keys[count] = (top + a) * p + left + b
                count += 1
    return count


@kernel
def products(A: Floats, rows: Ints, cols: Ints) -> Floats:
    """These entries of A A'."""
    found = np.empty(len(rows))
    for e in range(len(rows)):
        total = 0.0
        for t in range(A.shape[1]):
            total += A[rows[e], t] * A[cols[e], t]
        found[e] = total
    return found
