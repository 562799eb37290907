"""The default graphical lasso: connected components, then block coordinate ascent on the dual.

A large component is first tried by the steps in `sparse/`, which hold no square array.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from covlab.solvers.core.certificate import Certificate
from covlab.solvers.core.components import solve_components
from covlab.solvers.core.penalties.l1 import L1
from covlab.solvers.core.result import Solution
from covlab.solvers.core.stopping import Stopping
from covlab.solvers.numerics import memory
from covlab.solvers.numerics.arrays import Floats, Ints, Rows
from covlab.solvers.numerics.cholesky import batches
from covlab.solvers.numerics.jit import kernel

from .ascent import Component, arrays_needed
from .problem import LikelihoodProblem
from .sparse.component import NotSparse, SparseComponent
from .sparse.screening import Executor, near_pairs
from .subproblem import Subproblem
from .sweeps import LARGE, Sweeps

SPARSE_FROM = 1000  # From this order, a component is first tried in sparse form.
EXTRAPOLATED = 5000  # Beyond this order, a path keeps no second W, to save memory.


@dataclass(frozen=True)
class Solved:
    """A component's state at the last lambda, on the correlation scale, kept for a warm start."""

    index: Ints
    S: Floats | None
    W: Floats
    B: Rows
    """Row j is the regression of variable j on the others."""
    start: Floats | None
    """W at the lambda before that one, if it was kept for extrapolation."""


class Glasso:
    """Splits the problem into connected components, and solves each by dual coordinate ascent."""

    def __init__(self, problem: LikelihoodProblem, *, executor: Executor | None = None) -> None:
        self.problem, self.executor = problem, executor
        self.solved: list[Solved] = []
        self.labels = np.zeros(0, np.int64)
        """Each variable's connected component at the present lambda."""
        self.lambdas, self.gap_ratio = (np.nan, np.nan), 0.0
        self.connected_from = -np.inf
        """At this lambda and below, all variables are known to form one component."""
        self.starts: dict[int, Floats] = {}
        """The last lambda's W for each large component, by its first variable."""
        self.places = np.full(problem.covariance.p, np.inf)
        """Each variable's position in the order of the sweeps, or infinity if it has none yet."""
        self.not_sparse: tuple[float, str] = -np.inf, ""
        """The lambda at which the sparse solver last failed, and why. Smaller lambdas skip it."""

    def solve(self, penalty: L1, stopping: Stopping) -> Solution:
        p, near = self.problem.covariance.p, self._near_pairs(penalty)
        labels = self.labels = self._components(penalty, near)
        sizes = np.bincount(labels)
        alone, joined = np.flatnonzero(sizes[labels] == 1), np.flatnonzero(sizes[labels] > 1)
        diagonal = self.problem.covariance.variances[alone] + penalty.thresholds(alone, alone)
        exact = float(np.log(diagonal).sum() + len(alone))
        components = [
            self._start(penalty, joined[batch], near) for batch in batches(labels[joined])
        ]
        self.solved = []

        def solve(place: int, tol: float) -> Certificate:
            components[place] = self._solve_component(components[place], penalty, tol, stopping)
            return components[place].certificate

        solvers = [partial(solve, place) for place in range(len(components))]
        status, total = solve_components(solvers, exact, p, stopping)
        dense = [part for part in components if isinstance(part, Component)]
        self.solved = [
            Solved(c.index, c.sweeps.S, c.sweeps.W, c.sweeps.B, self.starts.get(c.index[0]))
            for c in dense
        ]
        self.gap_ratio = max((c.measured_ratio for c in dense if c.sub.p > LARGE), default=0.0)
        self.lambdas, self.starts = (self.lambdas[1], penalty.lam), {}
        entries = [(1 / diagonal, alone, alone), *(part.entries() for part in components)]
        values, rows, cols = map(np.concatenate, zip(*entries, strict=True))
        matrix = csr_array((values, (rows.astype(np.int32), cols.astype(np.int32))), shape=(p, p))
        details = {"components": len(sizes), "largest_component": int(sizes.max())}
        if len(dense) < len(components):
            details["sparse_components"] = len(components) - len(dense)
        return Solution(status, matrix, total.primal, total.residual(p), details)

    def _components(self, penalty: L1, near: csr_array | None) -> Ints:
        if near is not None:
            return connected_components(abs(near) > penalty.lam, directed=False)[1]
        if penalty.lam <= self.connected_from and penalty.reweighting is None:
            return np.zeros(self.problem.covariance.p, np.int64)
        labels = self.problem.components(penalty)
        if not labels.any() and penalty.reweighting is None:
            self.connected_from = penalty.lam
        return labels

    def _near_pairs(self, penalty: L1) -> csr_array | None:
        """Return S at the pairs near or above lambda, or None if the sparse solver is ruled out."""
        covariance = self.problem.covariance
        if covariance.p < SPARSE_FROM or not (penalty.is_uniform and covariance.is_wide):
            return None
        if (near := near_pairs(covariance, penalty.lam, self.executor)) is None:
            self.not_sparse = penalty.lam, "too many covariances come near lambda"
        return near

    def _start(
        self, penalty: L1, index: Ints, near: csr_array | None
    ) -> Component | SparseComponent:
        """Return the solver for the variables `index`: sparse if possible, and otherwise dense."""
        if near is not None and len(index) >= SPARSE_FROM and penalty.lam > self.not_sparse[0]:
            try:
                return SparseComponent(
                    self.problem.covariance, penalty, index, near[index][:, index]
                )
            except NotSparse as cause:
                self.not_sparse = penalty.lam, str(cause)
        reason = self.not_sparse[1] if penalty.lam <= self.not_sparse[0] else ""
        subject = (
            f"glasso cannot go sparse at this lambda, since {reason}. So it"
            if reason
            else "glasso, at this lambda,"
        )
        memory.require(subject, len(index), arrays_needed(penalty, rounded=True))
        sub = self._subproblem(penalty, index)
        if not (rounded := sub.p > LARGE and sub.suits_rounding):
            memory.require(subject, sub.p, arrays_needed(penalty, rounded=False))
        return self._dense(self._ordered(sub), np.float32 if rounded else np.float64)

    def _subproblem(self, penalty: L1, index: Ints) -> Subproblem:
        labels = np.unique(self.labels[index], return_inverse=True)[1]
        return Subproblem(self.problem, penalty, index, labels)

    def _solve_component(
        self,
        component: Component | SparseComponent,
        penalty: L1,
        tol: float,
        stopping: Stopping,
    ) -> Component | SparseComponent:
        """Solve the component and return it, or the dense one that replaces a failed sparse one."""
        try:
            component.solve(tol, stopping)
        except NotSparse as cause:
            self.not_sparse = penalty.lam, str(cause)
            return self._solve_component(
                self._start(penalty, component.index, None), penalty, tol, stopping
            )
        return component

    def _ordered(self, sub: Subproblem) -> Subproblem:
        """Return the subproblem reordered so that correlated variables are side by side.

        The rows of W that they share then stay in the processor's cache.
        """
        index = sub.index
        if sub.p > LARGE and np.isinf(self.places[index]).mean() > 0.5:
            self.places[index[_chain(sub.correlations(np.float32))]] = np.arange(sub.p)
        ordered = index[np.argsort(self.places[index], kind="stable")]
        return sub if np.array_equal(ordered, index) else self._subproblem(sub.penalty, ordered)

    def _dense(self, sub: Subproblem, kind: type) -> Component:
        """Return a dense solver, warm-started from the last lambda's components within this one."""
        same = next((old for old in self.solved if np.array_equal(old.index, sub.index)), None)
        W, B = (same.W, same.B) if same else self._assembled(sub, kind)
        guess = None
        if LARGE < sub.p <= EXTRAPOLATED and self.solved:
            self.starts[sub.index[0]] = W.copy()
            guess = self._extrapolated(sub, W, sub.penalty.lam)
        sweeps = Sweeps(sub, W.astype(kind, copy=False), B, same.S if same else None)
        return Component(sweeps, guess, self.gap_ratio)

    def _places_in(self, sub: Subproblem) -> Iterator[tuple[Solved, Ints]]:
        """Yield each of the last lambda's components that overlap `sub`, with its places in `sub`.

        A variable that is outside `sub` has the place -1.
        """
        places = np.full(self.problem.covariance.p, -1)
        places[sub.index] = np.arange(sub.p)
        return ((old, places[old.index]) for old in self.solved if places[old.index].max() >= 0)

    def _assembled(self, sub: Subproblem, kind: type) -> tuple[Floats, Rows]:
        """Return a starting W and B for `sub`, assembled from the last lambda's components."""
        W: Floats = np.diag(sub.diagonal.astype(kind))
        entries = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        for old, places in self._places_in(sub):
            _scatter(old.W.astype(kind, copy=False), places, W)
            entries.append((places[old.B.row_of_entries], places[old.B.cols], old.B.values))
        rows, cols, values = map(np.concatenate, zip(*entries, strict=True))
        kept = np.flatnonzero((rows >= 0) & (cols >= 0))
        kept = kept[np.argsort(rows[kept], kind="stable")]
        starts = np.searchsorted(rows[kept], np.arange(sub.p + 1))
        return W, Rows(starts, cols[kept].astype(np.int32), values[kept])

    def _extrapolated(self, sub: Subproblem, W: Floats, lam: float) -> Floats | None:
        """Return W extrapolated linearly from the last two lambdas, or None if they do not suit.

        The extrapolation is exact on the edges that stay in the graph.
        """
        before, last = self.lambdas
        if not (before > last > lam and last - lam < 3 * (before - last)):
            return None
        guess, length = None, W.dtype.type((last - lam) / (before - last))
        for old, places in self._places_in(sub):
            if old.start is not None:
                ahead = (old.W + length * (old.W - old.start)).astype(W.dtype, copy=False)
                if old.W is W:
                    return ahead
                _scatter(ahead, places, guess := W.copy() if guess is None else guess)
        return guess


@kernel
def _chain(S: Floats) -> Ints:
    """Order the variables greedily: each is followed by the most correlated one that is left."""
    order = np.arange(len(S))
    for place in range(1, len(S)):
        last, best, largest = order[place - 1], place, 0.0
        for candidate in range(place, len(S)):
            size = abs(S[last, order[candidate]])
            if size > largest:
                best, largest = candidate, size
        order[place], order[best] = order[best], order[place]
    return order


@kernel
def _scatter(source: Floats, places: Ints, target: Floats) -> None:
    """Copy `source` into the rows and columns `places` of `target`, skipping negative places."""
    for a, i in enumerate(places):
        for b, j in enumerate(places):
            if i >= 0 and j >= 0:
                target[i, j] = source[a, b]
