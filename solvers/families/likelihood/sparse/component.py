"""The graphical lasso on one large component, with the fitted covariance W held sparse.

All columns solve their lassos at once against the same W, which then becomes B W, symmetrised.
These are Jacobi steps, which suit threads. If they diverge, the dense ascent takes over. The
inverse of a sparse, well-conditioned matrix decays fast, so W's small entries can be dropped.

The certificate needs no full factorisation. W is dual feasible, since its listed pairs are clipped
and the others are within the screening's margin. With R = I - M W, whose eigenvalues x are real
and at most r < 1 in size, the duality gap is

    tr(S M) + penalty - tr(M W) + sum (-x - log(1 - x)),

and the sum is at most |R|^2 / (2 (1 - r)). An incomplete factorisation proves M positive definite.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from covlab.solvers.core.certificate import NO_BOUNDS, Certificate, gap_unit
from covlab.solvers.core.penalties.l1 import L1
from covlab.solvers.core.stopping import Stopping
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.numerics import memory
from covlab.solvers.numerics.arrays import Floats, Ints, Rows
from covlab.solvers.numerics.threads import thread_pool

from . import _kernels as kernels
from .screening import MARGIN, products

DENSEST = 0.08  # If more than this share of W is non-zero, the dense ascent is quicker.
BYTES_PER_ENTRY = 100  # The memory that a sweep needs at its peak, for each stored entry of W.
MOST_NEIGHBOURS = 1000
PATIENCE = 8  # Sweeps within which the change must fall by a fifth.


class NotSparse(Exception):
    """Raised if the sparse solver does not suit a component. The message says why."""


class SparseComponent:
    """Solves one large connected component by Jacobi sweeps, with no square array."""

    def __init__(self, covariance: Covariance, penalty: L1, index: Ints, near: csr_array) -> None:
        """Set up the variables `index`. `near` holds S at their listed pairs above the diagonal."""
        self.factor, self.index, self.p, self.lam = (
            covariance.factor,
            index,
            len(index),
            penalty.lam,
        )
        variances = covariance.variances[index]
        self.scales, self.offset = variances**-0.5, float(np.log(variances).sum())
        self.diagonal = 1 + penalty.thresholds(index, index) / variances
        self.certificate, self.schur = NO_BOUNDS, self.diagonal.copy()
        self.M = csr_array(diags_array(1 / self.diagonal))
        self.keys, self.values, self.B = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
        pairs = near.tocoo()
        self._add_pairs(pairs.row.astype(np.int64), pairs.col.astype(np.int64), pairs.data)
        shrunk = self.values - np.clip(self.values, -self.thresholds, self.thresholds)
        self.W = Rows.of(self._with_diagonal(shrunk, self.diagonal))
        self.most = int(min(DENSEST * self.p**2, memory.limit() / BYTES_PER_ENTRY, 2**30))
        self.drop = 1e-4

    def objective_of_diagonal(self) -> float:
        return float(np.log(self.diagonal).sum() + self.p + self.offset)

    def solve(self, tol: float, stopping: Stopping) -> None:
        """Sweep until the certificate's residual is within `tol`, or a limit is reached."""
        changes: list[float] = [0.1]
        while self.certificate.residual(self.p) > tol:
            primal = min(self.certificate.primal, self.objective_of_diagonal())
            allowed = tol * gap_unit(primal, self.p)
            self.drop = min(self.drop, np.sqrt(allowed / self.p) / 100)
            if stopping.limit:
                self._certify(np.inf)
                return
            stopping.iterations += 1
            # A sweep may drop entries that are far smaller than the last sweep's change.
            changes.append(self._sweep(max(self.drop, changes[-1] / 50)))
            if len(changes) > PATIENCE + 1 and changes[-1] > 0.8 * max(
                changes[-PATIENCE - 1 : -PATIENCE + 2]
            ):
                raise NotSparse("its steps do not converge")
            if changes[-1] <= 5 * self.drop and not self._certify(allowed):
                self.drop /= 3

    def entries(self) -> tuple[Floats, Ints, Ints]:
        """Return the estimate's values, rows and columns, in the data's units."""
        M, scales = self.M.tocoo(), self.scales
        return M.data * (scales[M.row] * scales[M.col]), self.index[M.row], self.index[M.col]

    def _add_pairs(self, rows: Ints, cols: Ints, covariances: Floats) -> None:
        """Add these pairs, in both triangles, to those whose correlation is known."""
        added = np.concatenate([rows * self.p + cols, cols * self.p + rows])
        correlations = np.tile(covariances * (self.scales[rows] * self.scales[cols]), 2)
        keys = np.concatenate([self.keys, added])
        order = np.argsort(keys, kind="stable")
        self.keys, self.values = keys[order], np.concatenate([self.values, correlations])[order]
        self.B = np.concatenate([self.B, np.zeros(len(added))])[order]
        self.rows, cols = np.divmod(self.keys, self.p)
        self.thresholds = self.lam * (self.scales[self.rows] * self.scales[cols])
        starts = np.searchsorted(self.rows, np.arange(self.p + 1))
        self.S = Rows(starts, cols.astype(np.int32), self.values)
        if np.diff(starts).max() > MOST_NEIGHBOURS:
            raise NotSparse(f"a variable has over {MOST_NEIGHBOURS} possible neighbours")

    def _with_diagonal(self, values: Floats, diagonal: Floats) -> csr_array:
        listed = csr_array((values, self.S.cols, self.S.starts), (self.p, self.p))
        return csr_array(listed + diags_array(diagonal))

    def _by_rows(self, function: Callable[[int, int], Any]) -> list[Any]:
        """Call `function(first, last)` on ranges of rows in threads, and return the results."""
        with thread_pool() as threads:
            cuts = np.linspace(0, self.p, 4 * threads.size + 1).astype(int).tolist()
            return threads.map(lambda span: function(*span), list(pairwise(cuts)))

    def _sweep(self, drop: float) -> float:
        """Sweep once, dropping entries below `drop`, and return W's largest change."""
        S = self.S

        def regress(first: int, last: int) -> Any:
            W = self.W
            room = 3 * int(W.starts[last] - W.starts[first] + S.starts[last] - S.starts[first])
            while room <= 3 * self.most:
                state = self.diagonal, self.B, self.schur
                swept = kernels.regress(
                    first, last, S, self.thresholds, W, *state, drop, room + self.p
                )
                if len(swept[1]):
                    return swept
                room *= 3
            raise NotSparse("its fitted covariance is dense")

        parts = self._by_rows(regress)
        change, V = max(part[3] for part in parts), Rows.stacked(parts)
        del parts
        if not (self.schur.min() > 0 and change < 2):
            raise NotSparse("its steps diverge")
        if len(V.values) > self.most:
            raise NotSparse("its fitted covariance is dense")
        # V and the parts are each as large as W, so each is freed as soon as possible.
        del self.W
        parts = self._symmetrised(V)
        del V
        self.W, unlisted = Rows.stacked(parts), np.concatenate([part[3] for part in parts])
        if len(unlisted):
            rows, cols = np.divmod(unlisted, self.p)
            self._add_pairs(rows, cols, products(self.factor, self.index[rows], self.index[cols]))
            kernels.clip(self.S, self.thresholds, self.W)
        return float(change)

    def _symmetrised(self, V: Rows) -> list[Any]:
        matrix = csr_array((V.values, V.cols, V.starts.astype(np.int32)), (self.p, self.p))
        T = Rows.of(matrix.tocsc())
        return self._by_rows(lambda first, last: kernels.average(first, last, V, T, MARGIN, self.S))

    def _certify(self, allowed: float) -> bool:
        """Adopt the M that the regressions imply if its gap is within `allowed`.

        Returns whether it was. With an infinite `allowed`, a diagonal estimate replaces an M that
        cannot be proved positive definite.
        """
        half = -self.B / self.schur[self.rows]
        mirrored = half[
            np.searchsorted(self.keys, self.S.cols.astype(np.int64) * self.p + self.rows)
        ]
        edges = np.where(half * mirrored > 0, (half + mirrored) / 2, 0)
        M = self._with_diagonal(edges, 1 / self.schur)
        linear = (
            edges @ self.values + np.abs(edges) @ self.thresholds + self.diagonal @ (1 / self.schur)
        )
        rows, W = Rows.of(M), self.W
        parts = np.array(self._by_rows(lambda first, last: kernels.misfit(first, last, rows, W)))
        (trace, squares, _), radius = parts.sum(axis=0), parts[:, 2].max()
        radius = min(radius, np.sqrt(squares))
        gap = linear - (self.p - trace) + squares / (2 * (1 - radius)) if radius < 1 else np.inf
        if gap > allowed:
            return False
        if np.isfinite(logdet := self._logdet(M)):
            primal = float(linear - logdet + self.offset)
            self.M = M
            self.certificate = Certificate(primal, primal - max(gap, 0)).as_component(self.p)
        elif np.isfinite(allowed):
            raise NotSparse("its estimate could not be proved positive definite")
        else:
            self.M = csr_array(diags_array(1 / self.diagonal))
            self.certificate = Certificate(self.objective_of_diagonal(), -np.inf)
        return True

    def _logdet(self, M: csr_array) -> float:
        """Return the log-determinant of M, or NaN unless M is proved positive definite."""
        rows, room = Rows.of(M), 8 * len(self.W.values) + self.p
        proofs = (
            kernels.incomplete_logdet(rows, self.W, drop, True, room) for drop in (1e-2, 1e-3, 1e-4)
        )
        if not any(map(np.isfinite, proofs)):
            return np.nan
        # The error is of second order in the dropped entries. The finer factor may not fit in
        # `room`, so the coarser one is the fallback.
        drops = self.drop / 10, self.drop
        values = (kernels.incomplete_logdet(rows, self.W, drop, False, room) for drop in drops)
        return next(filter(np.isfinite, values), np.nan)
