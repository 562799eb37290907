"""Adaptive sieving: Algorithm 1 of Li, Jiang and Sun, "MARS" (JMLR 2023)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..penalty import L1, kkt_violation, l1_value, soft_threshold
from ..result import Solution
from ..stopping import Stopping
from ..threads import Team, team
from . import divergence
from .entries import Entries
from .problem import QuadraticProblem
from .screen import Outsiders, Screen
from .survey import Executor


@dataclass(frozen=True)
class Check:
    """How far the iterate is from optimal."""

    bounds: Floats
    outsiders: Outsiders
    kkt: float
    residual: float
    scale: float
    """The denominator of eta, or less."""


class Sieve(ABC):
    """Solve on a working set, look for violations outside it, admit them, and repeat."""

    admit = 1.0
    """Entries join the working set when their gradient passes this share of its bound."""
    keep = 0.0
    """Zeros leave it when their gradient falls below this share."""

    def __init__(self, problem: QuadraticProblem, *, executor: Executor | None = None) -> None:
        self.problem = problem
        self.screen = Screen(problem, executor)
        self.pinned = np.empty(0, np.int64)
        self.Y = np.empty_like(problem.factor)
        index = np.flatnonzero(np.isfinite(problem.penalty.diagonal))
        diagonal = problem.linear_at(index, index) / problem.covariance.variances[index]
        self.move_to(Entries(problem.covariance.p, problem.symmetric, index, index, diagonal))

    @abstractmethod
    def solve_reduced(
        self, entries: Entries, check: Check, penalty: L1, stopping: Stopping
    ) -> Floats:
        """Better values for `entries`, all others being zero. Spends at least one iteration."""

    def solve(self, penalty: L1, stopping: Stopping) -> Solution:
        scanned, rounds = self.screen.rows_scanned, 0
        self.pinned = self.pin(penalty)
        with team() as threads:
            while True:
                # A new lambda's first violations are remembered ones: no scan is needed for them.
                check = self.check(penalty, stopping, rounds > 0, threads)
                if not check.outsiders.complete and stopping.verdict(check.residual):
                    check = self.check(penalty, stopping, True, threads)
                status = stopping.verdict(check.residual)
                if not (stopping.paper and status):
                    divergence.check_size(self.problem, self.entries)
                if status:
                    break
                entries = self.working_set(check)
                values = self.solve_reduced(entries, check, penalty, stopping)
                rounds += 1
                if rounds > 2 and self.problem.covariance.singular:
                    step = entries.with_values(values - entries.values)
                    divergence.check_ray(self.problem, penalty, step)
                self.move_to(entries.with_values(values))
        entries = self.entries
        objective = self.loss + l1_value(entries.values, entries.copies * check.bounds)
        scans = (self.screen.rows_scanned - scanned) / entries.p
        details = {"rounds": rounds, "scans": scans}
        return Solution(status, entries.to_csr(), objective, check.residual, details)

    def pin(self, penalty: L1) -> Ints:
        """Put the discounted entries in the working set, since the screen knows no discounts."""
        if penalty.discounts is None and not len(self.pinned):
            return self.pinned
        keys = self.pinned[:0] if penalty.discounts is None else penalty.discounts.keys
        entries = self.entries
        if entries.symmetric:
            keys = keys[keys // entries.p <= keys % entries.p]
        # The screen does not look at the diagonal either, part of which a refit may have closed.
        wanted = np.union1d(keys, np.arange(entries.p) * (entries.p + 1))
        entries = entries.admit(np.setdiff1d(wanted, entries.keys, assume_unique=True))
        self.move_to(entries.select(np.isfinite(penalty.bounds(entries.rows, entries.cols))))
        return keys

    def working_set(self, check: Check) -> Entries:
        entries = self.entries
        near = np.abs(self.gradient) >= self.keep * check.bounds if self.keep else True
        kept = near | (entries.values != 0) | (entries.rows == entries.cols)
        kept[np.searchsorted(entries.keys, self.pinned)] = True
        return entries.select(kept).admit(check.outsiders.keys)

    def move_to(self, entries: Entries) -> None:
        self.entries, self.screen.moved = entries, True
        entries.times(self.problem.factor, out=self.Y)
        linear = self.problem.linear_at(entries.rows, entries.cols)
        self.gradient = entries.products(self.Y, self.problem.factor) - linear
        self.loss = float((entries.copies * entries.values) @ (self.gradient - linear)) / 2

    def check(self, penalty: L1, stopping: Stopping, thorough: bool, threads: Team) -> Check:
        entries, gradient = self.entries, self.gradient
        values, copies = entries.values, entries.copies
        bounds = penalty.bounds(entries.rows, entries.cols)
        outside = self.screen.search(
            self.Y, entries.by_rows, penalty, self.admit, thorough, threads
        )
        kkt = max(kkt_violation(values, gradient, bounds).max(initial=0.0), outside.worst)
        step = values - soft_threshold(values - gradient, bounds)
        distance = np.sqrt(copies @ step**2 + outside.squares)
        # The working set's part of |gradient| bounds eta from above, which is often enough.
        size = 1 + np.sqrt(copies @ values**2)
        scale = size + np.sqrt(copies @ gradient**2)
        if distance > (0 if stopping.paper else kkt * scale) and (
            stopping.paper or thorough or kkt <= stopping.tol
        ):
            scale = size + self.gradient_norm()
        residual = distance / scale if stopping.paper else max(kkt, distance / scale)
        return Check(bounds, outside, float(kkt), float(residual), float(scale))

    def gradient_norm(self) -> float:
        """The Frobenius norm of the whole gradient, from n x n matrices."""
        A, Y, Q = self.problem.factor, self.Y, self.problem.linear
        squares = np.vdot(Y.T @ Y, self.problem.gram)
        if self.problem.symmetric:
            mixed = A.T @ Y
            squares = (squares + np.vdot(mixed, mixed.T)) / 2
        if Q is None:
            squares += len(A) - 2 * np.vdot(Y, A)
        else:
            squares += np.vdot(Q, Q) - 2 * np.vdot(Y, Q @ A)
        return float(np.sqrt(max(squares, 0.0)))
