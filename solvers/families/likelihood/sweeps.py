"""The dual ascent's sweeps. On a large matrix they use float32, and two lanes side by side.

W is only a means to the regressions B: the certificate is worked out from the estimate, in float64.
So W may be rounded, and each lane may keep a W of its own. The lanes do not depend on the number of
threads, and so neither does the result.
"""

from functools import partial

import numpy as np

from covlab.solvers.numerics.arrays import Floats
from covlab.solvers.numerics.threads import thread_pool

from ._lasso_kernels import dual_sweep, take_in
from .subproblem import Subproblem

LARGE = 200  # Above this order, the quicker ways pay.
LANES = 2
COLUMNS = 120  # About so many are swept by each lane before they exchange them.
How = tuple[float, float, float]
"""The tolerance, slack and stride of `dual_sweep`."""


class Sweeps:
    def __init__(self, sub: Subproblem, W: Floats, B: Floats, rounded: bool) -> None:
        kind = np.float32 if rounded else np.float64
        self.S, self.thresholds, self.W, self.B = (
            each.astype(kind, copy=False) for each in (sub.S, sub.thresholds, W, B)
        )
        self.schur, self.rounded = sub.diagonal.copy(), rounded
        self.copies: list[Floats] = []

    def in_turn(self, how: How) -> tuple[float, float]:
        """Returns W's largest change, and the estimated gain."""
        self.copies = []
        arrays = self.S, self.thresholds, self.W, self.B, self.schur
        change, _, gain = dual_sweep(*arrays, *how, 0, len(self.W))
        return change, gain

    def in_lanes(self, how: How) -> tuple[float, float]:
        """Each lane has its own part of the variables, whose neighbours are mostly in that part."""
        p = len(self.W)
        rounds = max(2, round(p / LANES / COLUMNS))
        # A column costs about the square of its neighbours, plus a few passes over its length.
        costs = np.cumsum(p + (np.count_nonzero(self.B[::8], axis=1) + p / 30) ** 2)
        shares = np.arange(LANES * rounds) / (LANES * rounds)
        cuts = np.append(8 * np.searchsorted(costs, shares * costs[-1]), p)
        spans = np.column_stack([cuts[:-1], cuts[1:]]).reshape(LANES, rounds, 2).tolist()
        self.copies = self.copies or [self.W, *(self.W.copy() for _ in range(LANES - 1))]
        schurs = [self.schur.copy() for _ in range(LANES)]
        swept: list[tuple[int, Floats]] = []
        results = []

        def run(turn: int, lane: int) -> tuple[int, Floats]:
            arrays = self.S, self.thresholds, self.copies[lane], self.B
            for other, (first, rows) in enumerate(swept):
                if other != lane:
                    take_in(*arrays, rows, first, np.arange(*spans[lane][turn - 1]))
            first, last = spans[lane][turn] if turn < rounds else (0, 0)
            results.append(dual_sweep(*arrays, schurs[lane], *how, first, last))
            self.schur[first:last] = schurs[lane][first:last]
            return first, self.copies[lane][first:last].copy()

        with thread_pool() as threads:
            for turn in range(rounds + 1):
                swept = threads.map(partial(run, turn), range(LANES))
                if np.isnan(results).any():
                    return np.nan, np.nan
        changes, _, gains = np.sort(results, axis=0).T  # The order of a sum must not vary.
        return float(changes[-1]), float(gains.sum())
