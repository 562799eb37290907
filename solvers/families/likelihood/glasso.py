"""The default graphical lasso: connected components, then block coordinate ascent on the dual.

The ascent keeps W positive definite only if it starts positive definite and inside the dual
feasible box, |W - S| <= thresholds. The textbook's warm start does not (Mazumder and Hastie, 2012),
so ours is moved into that box. Where no such start is at hand, QUIC solves the component, since it
needs none.
"""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Ints
from covlab.solvers._numerics.cholesky import batches, logdet
from covlab.solvers._numerics.dense import sparse
from covlab.solvers._numerics.jit import kernel
from covlab.solvers._numerics.threads import thread_pool
from covlab.solvers.core.certificate import Certificate
from covlab.solvers.core.penalties.l1 import L1
from covlab.solvers.core.result import Solution
from covlab.solvers.core.stopping import Stopping

from ._lasso_kernels import dual_sweep, precision
from .problem import LikelihoodProblem
from .quic import Newton
from .subproblem import Subproblem

DENSE_ARRAYS = 8  # A component needs this many square arrays of its own order.
CACHED = 600  # Up to this order, a component is small: its matrices fit in the cache.
STRIDE = 1.35  # Over-relaxation. It about halves the sweeps where there are many.
# The largest violation that a sweep tolerates. A missing weak edge hardly changes the gap, so with
# more slack a path's graphs would lag a step behind its lambdas.
SLACK = 1e-4


@dataclass(frozen=True)
class Solved:
    """A component's state, on the correlation scale."""

    index: Ints
    W: Floats
    B: Floats
    """Row j is the regression of variable j on the others."""


class Glasso:
    """Splits the problem into connected components, and solves each by dual coordinate ascent."""

    def __init__(self, problem: LikelihoodProblem) -> None:
        self.problem = problem
        self.solved: list[Solved] = []
        self.places = np.full(problem.covariance.p, np.inf)
        """Each variable's place in the sweeps, if it has been given one."""

    def solve(self, penalty: L1, stopping: Stopping) -> Solution:
        p = self.problem.covariance.p
        labels = self.problem.components(penalty)
        sizes = np.bincount(labels)
        validation.memory("glasso, at this lambda,", int(sizes.max()), DENSE_ARRAYS)
        alone, joined = np.flatnonzero(sizes[labels] == 1), np.flatnonzero(sizes[labels] > 1)
        diagonal = self.problem.covariance.variances[alone] + penalty.thresholds(alone, alone)
        exact = float(np.log(diagonal).sum() + len(alone))
        members = (self._ordered(joined[each]) for each in batches(labels[joined]))
        subproblems = (Subproblem(self.problem, penalty, index) for index in members)
        components = [Component(sub, *self._warm_start(sub)) for sub in subproblems]
        # Each component gets its share of the gap. How much there is to share depends on the
        # objective, which is known well enough only once it has been solved for.
        primal = exact + sum(each.sub.objective_of_diagonal() for each in components)
        while True:
            allowed = stopping.tol * min(1 + 2 * abs(primal), 1 + 4 * p) / 1.5
            spent = most = stopping.iterations
            for component in components:
                stopping.iterations = spent  # The count is the most that any component takes.
                # On a small matrix, waking BLAS's threads costs more than they save.
                with thread_pool() if component.sub.p <= CACHED else nullcontext():
                    component.solve(allowed * component.sub.p / len(joined), stopping)
                most = max(most, stopping.iterations)
            stopping.iterations = most
            primal = exact + sum(each.certificate.primal for each in components)
            total = Certificate(primal, exact + sum(each.certificate.dual for each in components))
            if status := stopping.status(total.residual(p)):
                break
            stopping.iterations = max(most, spent + 1)
        self.solved = [Solved(each.sub.index, each.W, each.B) for each in components]
        entries = [(1 / diagonal, alone, alone), *(each.entries() for each in components)]
        values, rows, cols = map(np.concatenate, zip(*entries, strict=True))
        matrix = csr_array((values, (rows.astype(np.int32), cols.astype(np.int32))), shape=(p, p))
        details = {"components": len(sizes), "largest_component": int(sizes.max())}
        return Solution(status, matrix, primal, total.residual(p), details)

    def _ordered(self, index: Ints) -> Ints:
        """Put correlated variables side by side, so that the rows of W they share stay in cache."""
        if len(index) > CACHED and np.isinf(self.places[index]).mean() > 0.5:
            covariance = self.problem.covariance
            chain = _chain(covariance.block(index, index), covariance.variances[index] ** -0.5)
            self.places[index[chain]] = np.arange(len(index))
        return index[np.argsort(self.places[index], kind="stable")]

    def _warm_start(self, sub: Subproblem) -> tuple[Floats, Floats]:
        """Assemble W and B for a subproblem from the last lambda's components that it contains."""
        for old in self.solved:
            if np.array_equal(old.index, sub.index):
                return old.W, old.B
        W, B = np.diag(sub.diagonal), np.zeros((sub.p, sub.p))
        places = np.full(self.problem.covariance.p, -1)
        places[sub.index] = np.arange(sub.p)
        for old in self.solved:
            if (places[old.index] >= 0).any():
                _scatter(old.W, places[old.index], W)
                _scatter(old.B, places[old.index], B)
        return W, B


class Component:
    """Solves one connected component, and falls back on QUIC if the ascent cannot proceed."""

    def __init__(self, sub: Subproblem, W: Floats, B: Floats) -> None:
        self.sub, self.W, self.B = sub, W, B
        self.schur = sub.diagonal.copy()
        self.M: Floats = np.empty((0, 0))
        self.certificate = Certificate(np.inf, -np.inf)
        self.change, self.tol_factor, self.stride, self.failed = 0.1, 1.0, 1.0, False
        self.gain = 0.0
        self.newton: Newton | None = None
        if not self._enter_box():
            self._fall_back()

    def _enter_box(self) -> bool:
        """Move W toward S until it is feasible. A mix of the two is positive definite."""
        sub, W = self.sub, self.W
        share = _feasible_share(sub.S, sub.thresholds, W)
        if share < 0.2:  # That is close to S, which may be singular. Clipping stays farther away.
            clipped = np.clip(W, sub.S - sub.thresholds, sub.S + sub.thresholds)
            np.fill_diagonal(clipped, sub.diagonal)
            if np.isfinite(logdet(clipped)):
                self.W = clipped
                return True
        _mix(sub.S, W, share)
        np.fill_diagonal(W, sub.diagonal)
        return share > 1e-3 or bool(np.isfinite(logdet(W - 1e-8 * np.eye(sub.p))))

    def _fall_back(self) -> None:
        self.newton = Newton(self.sub, np.diag(1 / self.sub.diagonal))

    def solve(self, allowed: float, stopping: Stopping) -> None:
        """Bring the duality gap down to `allowed`."""
        gap_ratio = 0.3  # The gap, as a multiple of the last sweep's estimated gain.
        while self.certificate.primal - self.certificate.dual > allowed:
            if stopping.limit:
                self._settle()
                return
            stopping.iterations += 1
            if self.newton is not None:
                self.newton.step()
                self._settle()
            elif (gain := self._sweep()) * gap_ratio <= allowed:
                self.M = precision(self.B, self.schur)
                self.certificate = self.sub.certify(self.M)
                gap = self.certificate.primal - self.certificate.dual
                gap_ratio = min(gap / max(gain, 1e-300), 100 * gap_ratio)
                self.tol_factor *= 0.3

    def _sweep(self) -> float:
        """Sweep once, and return the estimated dual gain, reduced if the gains are falling fast."""
        sub = self.sub
        # An inexact column must not use up W's margin of positive definiteness.
        tol = max(self.tol_factor * 0.03 * min(self.change, self.schur.min() / 3), 1e-14)
        self.change, _, gain = dual_sweep(
            sub.S, sub.thresholds, self.W, self.B, self.schur, tol, min(3 * tol, SLACK), self.stride
        )
        # Over-relaxation is safe while the change is small relative to that margin.
        self.stride = STRIDE if self.change < self.schur.min() and not self.failed else 1.0
        if np.isnan(self.change):
            self.W, self.B, self.failed = np.diag(sub.diagonal), np.zeros_like(self.B), True
            self.schur, self.change, self.tol_factor = (
                sub.diagonal.copy(),
                0.1,
                self.tol_factor * 1e-4,
            )
            if self.tol_factor < 1e-6 or not self._enter_box():
                self._fall_back()
            return np.inf
        before, self.gain = self.gain, gain
        return gain * max(0.2, 2 * gain / before) if 2 * gain < before else gain

    def _settle(self) -> None:
        """Take the best positive definite estimate that is at hand."""
        if self.newton is not None:
            self.M, self.W, self.certificate = self.newton.M, self.newton.W, self.newton.certify()
            self.B = np.eye(self.sub.p) - self.M / self.M.diagonal()[:, None]
            return
        self.M = precision(self.B, self.schur)
        while np.isinf(logdet(self.M)):
            self.M = (self.M + np.diag(self.M.diagonal())) / 2
        self.certificate = self.sub.certify(self.M)

    def entries(self) -> tuple[Floats, Ints, Ints]:
        """Return the estimate's values, rows and columns, in the data's units."""
        entries, scales, index = sparse(self.M).tocoo(), self.sub.scales, self.sub.index
        values = entries.data * (scales[entries.row] * scales[entries.col])
        return values, index[entries.row], index[entries.col]


@kernel
def _chain(S: Floats, scales: Floats) -> Ints:
    """Order the variables greedily: each is followed by the most correlated one that is left."""
    order = np.arange(len(S))
    for place in range(1, len(S)):
        last, best, largest = order[place - 1], place, 0.0
        for other in range(place, len(S)):
            size = abs(S[last, order[other]]) * scales[order[other]]
            if size > largest:
                best, largest = other, size
        order[place], order[best] = order[best], order[place]
    return order


@kernel
def _scatter(source: Floats, places: Ints, target: Floats) -> None:
    for a, i in enumerate(places):
        for b, j in enumerate(places):
            if i >= 0 and j >= 0:
                target[i, j] = source[a, b]


@kernel
def _feasible_share(S: Floats, thresholds: Floats, W: Floats) -> float:
    """Return the largest t <= 1 for which S + t (W - S) is dual feasible."""
    share = 1.0
    for i in range(len(S)):
        for j in range(i + 1):
            if share * abs(W[i, j] - S[i, j]) > thresholds[i, j] + 1e-14:
                share = thresholds[i, j] / abs(W[i, j] - S[i, j])
    return share


@kernel
def _mix(S: Floats, W: Floats, share: float) -> None:
    for i in range(len(S)):
        for j in range(len(S)):
            W[i, j] = S[i, j] + share * (W[i, j] - S[i, j])
