"""Dual coordinate ascent on one dense component: its start, its sweeps, and when to certify.

The ascent keeps W positive definite only if it starts positive definite and inside the dual
feasible box, |W - S| <= thresholds. The textbook's warm start does not (Mazumder and Hastie, 2012),
so ours is moved into that box. If no such start can be found, QUIC solves the component, since it
needs none.
"""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from covlab.solvers.core.certificate import GROUP, NO_BOUNDS, gap_unit
from covlab.solvers.core.penalties.l1 import L1
from covlab.solvers.core.stopping import Stopping
from covlab.solvers.numerics import memory
from covlab.solvers.numerics.arrays import Floats, Ints, Rows
from covlab.solvers.numerics.cholesky import cholesky
from covlab.solvers.numerics.dense import mirror, sparse_rows
from covlab.solvers.numerics.threads import thread_pool

from ._lasso_kernels import feasible_share, move_into
from .newton import Newton
from .regressions import precision
from .sweeps import LARGE, Sweeps

STRIDE = 1.35  # The over-relaxation factor. It about halves the sweeps where there are many.
# The largest violation that a sweep tolerates. A missing weak edge hardly changes the gap, so with
# more slack a path's graphs would lag a step behind its lambdas.
SLACK = 1e-4
CACHED = 600  # Up to this order, waking BLAS's threads costs more than they save.
ROUNDING = 1e-5  # Changes of W below this need float64.
NEWTON_ARRAYS = 11  # The number of square arrays that the fallback holds, as `quic` does.


def arrays_needed(penalty: L1, rounded: bool) -> float:
    """Return how many float64 arrays of the component's order the ascent holds at its peak."""
    return (1.6 if rounded else 3.1) + (0 if penalty.is_uniform else 3)


class Component:
    """Solves one connected component, or a batch of small ones."""

    def __init__(self, sweeps: Sweeps, guess: Floats | None, gap_ratio: float) -> None:
        """Start from `guess` if possible, and otherwise from the last lambda's W in `sweeps`.

        `guess` may be nearer to the solution, but need not be positive definite.
        """
        sub = self.sub = sweeps.sub
        self.sweeps, self.index = sweeps, sub.index
        self.M, self.certificate = Rows.empty(sub.p), NO_BOUNDS
        self.change, self.tol_factor, self.stride, self.failed = 0.1, 1.0, 1.0, False
        self.gain, self.gap_ratio = 0.0, 0.3 if sub.p <= LARGE else max(gap_ratio, 0.6)
        """The gap is estimated as `gap_ratio` times a sweep's gain, as a certificate is costly."""
        # With a singular S, W's margin of definiteness is about the size of the thresholds.
        typical = sub.typical_threshold
        self.smallest_scale = typical if typical and not sub.suits_rounding else np.inf
        self.measured_ratio = 0.0
        self.newton: Newton | None = None
        with self._blas():
            guessed = guess is not None and self._try_start(guess)
            if not (guessed or self._enter_box()):
                self._fall_back()
        if guessed:  # The guess is near the solution, so even the first sweep must be accurate.
            self.change = 0.005

    def _blas(self) -> AbstractContextManager[object]:
        """Return a context that keeps BLAS to one thread if the component is small."""
        return thread_pool() if self.sub.p <= CACHED else nullcontext()

    def _move_into_box(self, W: Floats, share: float = 1.0) -> None:
        move_into(self.sweeps.box, W, share)
        np.fill_diagonal(W, self.sub.diagonal)

    def _try_start(self, guess: Floats) -> bool:
        """Clip the guess into the box, and return whether it is positive definite.

        If it is, it becomes the starting W.
        """
        self._move_into_box(guess := guess.astype(self.sweeps.W.dtype, copy=False))
        if definite := _is_definite(guess):
            self.sweeps.W = guess
        return definite

    def _enter_box(self) -> bool:
        """Move W toward S until it is dual feasible, and return whether that gives a usable start.

        A mix of W and S is positive definite, though it may be too nearly singular to use.
        """
        sweeps = self.sweeps
        share = feasible_share(sweeps.box, sweeps.W)
        # A small share leaves W close to S, which may be singular. Clipping stays farther away.
        if share < 0.2 and self._try_start(sweeps.W.copy()):
            return True
        self._move_into_box(sweeps.W, share)
        return share > 1e-3 or _is_definite(sweeps.W, ROUNDING if sweeps.rounded else 1e-8)

    def _fall_back(self) -> None:
        """Switch to QUIC's Newton steps, starting from the diagonal estimate."""
        memory.require("glasso, at this lambda,", self.sub.p, NEWTON_ARRAYS)
        self.newton = Newton(self.sub, np.diag(1 / self.sub.diagonal))

    def _in_float64(self, W: Floats, B: Rows) -> None:
        """Restart the sweeps in float64, from this W and these regressions."""
        sub = self.sub
        memory.require("glasso, at this lambda and tol,", sub.p, arrays_needed(sub.penalty, False))
        self.sweeps.make_room()
        self.sweeps = Sweeps(sub, W.astype(float), B)

    def solve(self, tol: float, stopping: Stopping) -> None:
        """Iterate until the certificate's residual is within `tol`, or a limit is reached."""
        sub = self.sub
        unit = gap_unit(min(self.certificate.primal, sub.objective_of_diagonal()), sub.p)
        residual_ratio = self.gap_ratio / unit
        while self.certificate.residual(sub.p) > tol:
            if stopping.limit:
                self._settle()
                return
            stopping.iterations += 1
            if self.newton is not None:
                with self._blas():
                    self.newton.step()
                    self._settle()
            elif (gain := self._sweep()) * residual_ratio <= tol and self._is_even(gain, tol):
                self.M = precision(self.sweeps.B, self.sweeps.schur)
                self._certify(self.sweeps.rounded)
                ratio = self.certificate.residual(sub.p) / max(gain, 1e-300)
                residual_ratio = min(ratio, 100 * residual_ratio)
                self.tol_factor *= 0.3
                self.measured_ratio = min(max(self.measured_ratio, residual_ratio * unit), 3)

    def _is_even(self, gain: float, tol: float) -> bool:
        """Return whether no set of `GROUP` variables holds more of this gain than `tol` allows it.

        Without this test a few hard variables, joined to thousands of easy ones, stay unsolved.
        """
        if self.sub.p <= 2 * GROUP or not self.gain:
            return True
        share = np.partition(self.sweeps.gains, -GROUP)[-GROUP:].sum() / self.gain
        return bool(share * gain <= tol * (1 + 4 * GROUP))

    def _sweep(self) -> float:
        """Sweep once, and return the estimated dual gain, reduced if the gains are falling fast."""
        sub = self.sub
        # An inexact column must not use up W's margin of positive definiteness.
        margin = min(self.change, self.sweeps.schur.min() / 3, self.smallest_scale)
        tol = max(self.tol_factor * 0.03 * margin, 1e-14)
        if self.sweeps.rounded and tol < 0.01 * ROUNDING:
            self._in_float64(self.sweeps.W, self.sweeps.B)
            self._move_into_box(self.sweeps.W)
        sweeps, in_lanes = self.sweeps, self.sweeps.suits_lanes and not self.failed
        sweep = sweeps.in_lanes if in_lanes else sweeps.in_turn
        self.change = sweep((tol, min(3 * tol, SLACK), self.stride))
        # Over-relaxation is safe while the change is small relative to that margin.
        self.stride = STRIDE if self.change < sweeps.schur.min() and not self.failed else 1.0
        if np.isnan(self.change):
            self._in_float64(np.diag(sub.diagonal), Rows.empty(sub.p))
            self.tol_factor *= 1 if in_lanes else 1e-4
            self.change, self.failed = 0.1, True
            if self.tol_factor < 1e-6 or not self._enter_box():
                self._fall_back()
            return np.inf
        before, gain = self.gain, float(sweeps.gains.sum())
        self.gain = gain
        return gain * max(0.2, 2 * gain / before) if 2 * gain < before else gain

    def _certify(self, rounded: bool) -> None:
        self.sweeps.make_room()
        with self._blas():
            self.certificate = self.sub.certify(self.M, rounded)

    def _settle(self) -> None:
        """Store and certify the best positive definite estimate that is available."""
        if self.newton is not None:
            M, self.certificate = self.newton.M, self.newton.certify()
            B = sparse_rows(np.eye(self.sub.p) - M / M.diagonal()[:, None])
            self.M, self.sweeps = sparse_rows(M), Sweeps(self.sub, self.newton.W, B)
            return
        self.M = precision(self.sweeps.B, self.sweeps.schur)
        self._certify(False)
        while np.isinf(self.certificate.primal):
            self.M.values[self.M.row_of_entries != self.M.cols] /= 2
            self._certify(False)

    def entries(self) -> tuple[Floats, Ints, Ints]:
        """Return the estimate's values, rows and columns, in the data's units."""
        rows, cols, scales = self.M.row_of_entries, self.M.cols, self.sub.scales
        return self.M.values * (scales[rows] * scales[cols]), self.index[rows], self.index[cols]


def _is_definite(W: Floats, margin: float = 0.0) -> bool:
    """Return whether W - margin I is positive definite, without copying W.

    The Cholesky factor overwrites one triangle of W, which is then restored from the other.
    """
    diagonal = W.diagonal().copy()
    np.fill_diagonal(W, diagonal - margin)
    logdet = cholesky(W, overwrite=True)[1]
    np.fill_diagonal(mirror(W, False), diagonal)
    return bool(np.isfinite(logdet))
