"""Dual coordinate ascent on one dense component: its start, its sweeps, and when to certify.

The ascent keeps W positive definite only if it starts positive definite and inside the dual
feasible box, |W - S| <= thresholds. The textbook's warm start does not (Mazumder and Hastie, 2012),
so ours is moved into that box. Where no such start is at hand, QUIC solves the component, since it
needs none.
"""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from covlab.solvers.core.certificate import Certificate
from covlab.solvers.core.stopping import Stopping
from covlab.solvers.numerics.arrays import Floats, Ints
from covlab.solvers.numerics.cholesky import logdet
from covlab.solvers.numerics.dense import sparse
from covlab.solvers.numerics.jit import kernel
from covlab.solvers.numerics.threads import thread_pool

from ._lasso_kernels import precision
from .quic import Newton
from .subproblem import Subproblem
from .sweeps import LARGE, Sweeps

STRIDE = 1.35  # Over-relaxation. It about halves the sweeps where there are many.
# The largest violation that a sweep tolerates. A missing weak edge hardly changes the gap, so with
# more slack a path's graphs would lag a step behind its lambdas.
SLACK = 1e-4
CACHED = 600  # Up to this order, waking BLAS's threads costs more than they save.
ROUNDING = 1e-5  # Changes of W below this need float64.


class Component:
    def __init__(
        self, sub: Subproblem, W: Floats, B: Floats, guess: Floats | None, gap_ratio: float
    ) -> None:
        """W and B are the last lambda's. `guess` may be nearer, but need not be definite."""
        self.sub, self.index = sub, sub.index
        self.objective_of_diagonal = sub.objective_of_diagonal
        self.M: Floats = np.empty((0, 0))
        self.certificate = Certificate(np.inf, -np.inf)
        self.change, self.tol_factor, self.stride, self.failed = 0.1, 1.0, 1.0, False
        self.gain, self.gap_ratio = 0.0, 0.3 if sub.p <= LARGE else max(gap_ratio, 0.6)
        """The gap is guessed as this multiple of a sweep's gain, since a certificate is dear."""
        # With a singular S, W's margin of definiteness is about the size of the thresholds.
        typical = sub.typical_threshold
        self.smallest_scale = typical if typical and not sub.suits_rounding else np.inf
        self.measured_ratio = 0.0
        self.newton: Newton | None = None
        self.sweeps = Sweeps(sub, W, B, sub.p > LARGE and sub.suits_rounding)
        with self._blas():
            guessed = guess is not None and self._take(guess)
            if not (guessed or self._enter_box()):
                self._fall_back()
        if guessed:  # It is near, so the first sweep's lassos must be accurate already.
            self.change = 0.005

    def _blas(self) -> AbstractContextManager[object]:
        return thread_pool() if self.sub.p <= CACHED else nullcontext()

    def _take(self, guess: Floats) -> bool:
        """Start from the guess, clipped into the box, if that is positive definite."""
        sweeps = self.sweeps
        _clip(sweeps.S, sweeps.thresholds, guess := guess.astype(sweeps.W.dtype, copy=False))
        np.fill_diagonal(guess, self.sub.diagonal)
        if definite := np.isfinite(logdet(guess)):
            sweeps.W = guess
        return bool(definite)

    def _enter_box(self) -> bool:
        """Move W toward S until it is feasible. A mix of the two is positive definite."""
        sub, sweeps = self.sub, self.sweeps
        share = _feasible_share(sweeps.S, sweeps.thresholds, sweeps.W)
        # That is close to S, which may be singular. Clipping stays farther away.
        if share < 0.2 and self._take(sweeps.W.copy()):
            return True
        _mix(sweeps.S, sweeps.W, share)
        np.fill_diagonal(sweeps.W, sub.diagonal)
        margin = ROUNDING if sweeps.rounded else 1e-8
        return share > 1e-3 or bool(
            np.isfinite(logdet(np.subtract(sweeps.W, margin * np.eye(sub.p))))
        )

    def _fall_back(self) -> None:
        self.newton = Newton(self.sub, np.diag(1 / self.sub.diagonal))

    def solve(self, allowed: float, stopping: Stopping) -> None:
        """Bring the duality gap down to `allowed`."""
        gap_ratio = self.gap_ratio
        while self.certificate.primal - self.certificate.dual > allowed:
            if stopping.limit:
                self._settle()
                return
            stopping.iterations += 1
            if self.newton is not None:
                with self._blas():
                    self.newton.step()
                    self._settle()
            elif (gain := self._sweep()) * gap_ratio <= allowed:
                self.M = self._estimate()
                with self._blas():
                    self.certificate = self.sub.certify(self.M, self.sweeps.rounded)
                gap = self.certificate.primal - self.certificate.dual
                gap_ratio = min(gap / max(gain, 1e-300), 100 * gap_ratio)
                self.tol_factor *= 0.3
                self.measured_ratio = min(max(self.measured_ratio, gap_ratio), 3)

    def _sweep(self) -> float:
        """Sweep once, and return the estimated dual gain, reduced if the gains are falling fast."""
        sub, sweeps = self.sub, self.sweeps
        least = sweeps.schur.min()
        # An inexact column must not use up W's margin of positive definiteness.
        margin = min(self.change, least / 3, self.smallest_scale)
        tol = max(self.tol_factor * 0.03 * margin, 1e-14)
        if sweeps.rounded and tol < 0.01 * ROUNDING:
            sweeps = self.sweeps = Sweeps(sub, sweeps.W, sweeps.B, False)
            _clip(sweeps.S, sweeps.thresholds, sweeps.W)
            np.fill_diagonal(sweeps.W, sub.diagonal)
        sweep = sweeps.in_lanes if sub.p > LARGE and not self.failed else sweeps.in_turn
        self.change, gain = sweep((tol, min(3 * tol, SLACK), self.stride))
        # Over-relaxation is safe while the change is small relative to that margin.
        self.stride = STRIDE if self.change < sweeps.schur.min() and not self.failed else 1.0
        if np.isnan(self.change):
            self.sweeps = Sweeps(sub, np.diag(sub.diagonal), np.zeros((sub.p, sub.p)), False)
            self.tol_factor *= 1e-4 if sweep == sweeps.in_turn else 1
            self.change, self.failed = 0.1, True
            if self.tol_factor < 1e-6 or not self._enter_box():
                self._fall_back()
            return np.inf
        before, self.gain = self.gain, gain
        return gain * max(0.2, 2 * gain / before) if 2 * gain < before else gain

    def _estimate(self) -> Floats:
        room = self.M if self.M.size else np.empty_like(self.sub.S)
        return precision(self.sweeps.B, self.sweeps.schur, room)

    def _settle(self) -> None:
        """Take the best positive definite estimate that is at hand."""
        if self.newton is not None:
            self.M, self.certificate = self.newton.M, self.newton.certify()
            B = np.eye(self.sub.p) - self.M / self.M.diagonal()[:, None]
            self.sweeps = Sweeps(self.sub, self.newton.W, B, False)
            return
        self.M = self._estimate()
        while np.isinf(logdet(self.M)):
            self.M = (self.M + np.diag(self.M.diagonal())) / 2
        self.certificate = self.sub.certify(self.M)

    def entries(self) -> tuple[Floats, Ints, Ints]:
        """Return the estimate's values, rows and columns, in the data's units."""
        entries, scales, index = sparse(self.M).tocoo(), self.sub.scales, self.sub.index
        values = entries.data * (scales[entries.row] * scales[entries.col])
        return values, index[entries.row], index[entries.col]


@kernel
def _feasible_share(S: Floats, thresholds: Floats, W: Floats) -> float:
    """Return the largest t <= 1 for which S + t (W - S) is dual feasible."""
    share, rounding = 1.0, 1e-14 if W.itemsize == 8 else 1e-6
    for i in range(len(S)):
        for j in range(i + 1):
            if share * abs(W[i, j] - S[i, j]) > thresholds[i, j] + rounding:
                share = thresholds[i, j] / abs(W[i, j] - S[i, j])
    return share


@kernel
def _mix(S: Floats, W: Floats, share: float) -> None:
    for i in range(len(S)):
        for j in range(len(S)):
            W[i, j] = S[i, j] + share * (W[i, j] - S[i, j])


@kernel
def _clip(S: Floats, thresholds: Floats, W: Floats) -> None:
    for i in range(len(S)):
        for j in range(len(S)):
            W[i, j] = min(max(W[i, j], S[i, j] - thresholds[i, j]), S[i, j] + thresholds[i, j])
