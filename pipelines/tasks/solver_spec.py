"""A configured solver, as tasks use it: one of covlab's, or an outside function."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import signature
from time import perf_counter
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from covlab.pipelines import peers
from covlab.pipelines.config.schema import SolverConfig
from covlab.pipelines.config.targets import checked_function, load_code
from covlab.pipelines.store.keys import digest
from covlab.solvers import Covariance, Fit, Status
from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.core.problem import Problem
from covlab.solvers.path import solve_path
from covlab.solvers.registry import find_method, options_of
from covlab.solvers.settings import COMMON, Settings

_warm: set[str] = set()


@dataclass(frozen=True)
class SolverSpec:
    label: str
    method: str
    options: Mapping[str, Any]

    @staticmethod
    def of(label: str, config: SolverConfig) -> "SolverSpec":
        common = {key: getattr(config, key) for key in COMMON}
        options = {key: value for key, value in common.items() if value is not None}
        options |= config.options
        if config._target_ is None:
            return SolverSpec(label, str(config.method or config.name), options)
        if config.method is None:
            raise ValueError(f"{label} needs `method`, to say whose problem its _target_ solves.")
        return ExternalSolver(
            label,
            config.method,
            options,
            config._target_,
            config.requires or [],
            load_code(config._target_),
        )

    @cached_property
    def settings(self) -> Settings:
        return Settings.parse(self.method, self.options)

    @property
    def needs_spectrum(self) -> bool:
        return self.settings.method.spectrum

    @property
    def scans(self) -> bool:
        """Whether its scans can be shared out."""
        dense = {"weights", "linear_term"} & self.options.keys()
        return "executor" in options_of(self.settings.method.solver_class) and not dense

    def check(self) -> None:
        """Raise the ValueError that the options would raise on any data."""
        settings = self.settings
        if not any(isinstance(value, list) for value in settings.problem_options.values()):
            settings.problem(Covariance(np.eye(2)))

    def identity(self) -> Any:
        """Writing a default out changes no key."""
        settings, stopping, refit = self.settings, self.settings.stopping, self.settings.refinement
        limits = [stopping.tol, stopping.paper, stopping.max_iter, stopping.max_seconds]
        refinement = {"penalty": refit.penalty, "concavity": refit.concavity}
        refinement |= {"lla_steps": refit.lla_steps, "relax": refit.relax}
        options = _beyond_defaults(settings.solver_options, settings.method.solver_class)
        own = [self.problem_identity(), options, refinement]
        return [self.method, settings.method.version, limits, settings.warm_start, own]

    def problem_identity(self) -> dict[str, Any]:
        return _beyond_defaults(self.settings.problem_options, self.settings.method.problem_class)

    def problem(self, covariance: Covariance, known: Mapping[str, Any] | None = None) -> Problem:
        """`known` is what the data brings. It fills the options that the problem has and lacks."""
        settings = self.settings
        usable = options_of(settings.method.problem_class)
        options = {key: value for key, value in (known or {}).items() if key in usable}
        options |= settings.problem_options
        return replace(settings, problem_options=options).problem(covariance)

    def fit(self, problem: Problem, grid: Floats, seconds: float) -> list[Fit]:
        """The solutions, before `Problem.postprocess`: the evaluator judges them as they are."""
        fits = {fit.tuning: fit for fit in self._descend(problem, grid, seconds)}
        return [fits[value] for value in grid]

    def _descend(self, problem: Problem, grid: Floats, seconds: float) -> Iterable[Fit]:
        return solve_path(problem, self.settings, grid, seconds)

    def warm_up(self) -> None:
        """Compile or load the kernels, once per process, so that no timing holds that."""
        if (key := digest([self.method, self.options])) not in _warm:
            _warm.add(key)
            # Collinear columns and a tight tolerance lead a solver through all its branches.
            rng = np.random.default_rng(0)
            X = rng.standard_normal((14, 3)) @ rng.standard_normal((3, 16))
            X += 0.01 * rng.standard_normal(X.shape)
            options = {
                **self.settings.solver_options,
                "tol": 1e-7,
                "max_iter": self.settings.method.max_iter // 30,
            }
            options |= {k: v for k, v in self.options.items() if k == "norm"}  # It picks a kernel.
            settings = Settings.parse(self.method, options)
            problem = settings.problem(Covariance.from_samples(X, standardize=True))
            list(solve_path(problem, settings, problem.default_grid(4), seconds=60))


def _beyond_defaults(options: Mapping[str, Any], taker: Any) -> dict[str, Any]:
    """Two kinds stay as written. A None keeps out the data's own `groups` or `zeros`, and store
    format 1 holds studies that were keyed with the default `norm` written out."""
    defaults = {name: each.default for name, each in signature(taker).parameters.items()}
    return {
        key: value
        for key, value in options.items()
        if value is None or key == "norm" or not np.array_equal(value, defaults[key])
    }


@dataclass(frozen=True)
class ExternalSolver(SolverSpec):
    """`function(covariance, grid, **options)` yields a matrix or a `Fit` per grid value."""

    target: str
    requires: list[str]
    code: Mapping[str, str]

    @property
    def function(self) -> Callable[..., Iterable[Any]]:
        return checked_function(self.target, self.code)

    @cached_property
    def settings(self) -> Settings:
        """Those of the problem, which is all that the evaluator needs."""
        own = options_of(find_method(self.method).problem_class) & self.options.keys()
        return Settings.parse(self.method, {key: self.options[key] for key in own})

    @property
    def needs_spectrum(self) -> bool:
        return False

    @property
    def scans(self) -> bool:
        return False

    def check(self) -> None:
        super().check()
        for key in self.options.keys() - options_of(self.function):
            raise validation.unknown(f"{self.label} option", key, options_of(self.function))

    def identity(self) -> Any:
        versions = [peers.installed(each) for each in self.requires]
        return [self.target, self.code or [], versions, self.method, self.options]

    def warm_up(self) -> None:
        if self.target not in _warm:
            _warm.add(self.target)
            X = np.random.default_rng(0).standard_normal((50, 8))
            problem = self.problem(Covariance.from_samples(X))
            self.fit(problem, problem.default_grid(3)[:2], np.inf)

    def _descend(self, problem: Problem, grid: Floats, seconds: float) -> Iterable[Fit]:
        values = problem.ordered(grid)
        results: Iterator[Any] = iter(())
        for index, value in enumerate(values):
            if seconds <= 0:
                yield Fit(
                    value, Status.TIMEOUT, message="skipped, since the path's time was used up"
                )
                continue
            started = perf_counter()
            if index == 0:
                results = iter(self.function(problem.covariance, values, **self.options))
            if (fit := next(results, None)) is None:
                raise ValueError(f"{self.target} gave {index} results for {len(values)} values.")
            if not isinstance(fit, Fit):
                fit = Fit(value, Status.CONVERGED, fit, seconds=perf_counter() - started)
            seconds -= perf_counter() - started
            if fit.matrix is not None:
                matrix = csr_array(fit.matrix)
                # Outside solvers are often symmetric only to their own tolerance.
                fit = replace(fit, matrix=(matrix + matrix.T) / 2 if problem.symmetric else matrix)
            yield fit
