"""A configured solver, as tasks use it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from covlab.solvers import Covariance, Evaluation, Fit
from covlab.solvers.arrays import Floats
from covlab.solvers.path import Settings, descend
from covlab.solvers.registry import Problem

from ..config.schema import SolverConfig

COMMON_OPTIONS = ("tol", "warm_start", "stop", "max_iter", "max_seconds")
_warm: set[str] = set()


@dataclass(frozen=True)
class Solver:
    label: str
    method: str
    options: Mapping[str, Any]

    @classmethod
    def of(cls, label: str, config: SolverConfig) -> "Solver":
        common = {key: getattr(config, key) for key in COMMON_OPTIONS}
        options = {key: value for key, value in common.items() if value is not None}
        return cls(label, str(config.method or config.name), options | config.options)

    @cached_property
    def settings(self) -> Settings:
        return Settings.parse(self.method, self.options)

    def check(self) -> None:
        """Raise the ValueError that the options would raise on any data."""
        settings = self.settings
        if not any(isinstance(value, list) for value in settings.problem_options.values()):
            settings.problem(Covariance(np.eye(2)))

    def identity(self) -> Any:
        """Defaults are filled in, so that spelling one out changes no key."""
        settings, stopping = self.settings, self.settings.stopping
        limits = [stopping.tol, stopping.paper, stopping.max_iter, stopping.max_seconds]
        own = [settings.warm_start, settings.problem_options, settings.solver_options]
        return [self.method, settings.method.version, limits, own]

    def problem(self, covariance: Covariance) -> Problem:
        return self.settings.problem(covariance)

    def fit(self, problem: Problem, grid: Floats, seconds: float) -> list[Fit]:
        fits = {fit.tuning: fit for fit in descend(problem, self.settings, grid, seconds)}
        return [fits[value] for value in grid]

    def evaluate(self, problem: Problem, fit: Fit) -> Evaluation:
        penalty = problem.penalty_at(fit.tuning)
        evaluation: Evaluation = self.settings.method.evaluator(problem, penalty, fit.matrix)
        return evaluation

    def warm_up(self) -> None:
        """Compile or load the method's kernels, once per process, so that no timing holds that."""
        if self.method not in _warm:
            _warm.add(self.method)
            # Collinear columns and a tight tolerance lead a solver through all its branches.
            rng = np.random.default_rng(0)
            X = rng.standard_normal((14, 3)) @ rng.standard_normal((3, 16))
            X += 0.01 * rng.standard_normal(X.shape)
            settings = Settings.parse(self.method, {"tol": 1e-7, "max_iter": 300})
            problem = settings.problem(Covariance.from_samples(X, standardize=True))
            list(descend(problem, settings, problem.default_grid(4)))
