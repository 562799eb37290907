"""Walk down the grid until a rule's best value lies behind."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.core.problem import Problem, Solver
from covlab.solvers.core.result import Fit, Status
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.inputs.preparation import Preparation
from covlab.solvers.path import solve_path
from covlab.solvers.registry import GRID_SIZE
from covlab.solvers.settings import Settings

from .criteria import Rule, Score, Trial, frequencies
from .splits import Resample

WHOLE_GRID = 100  # Beyond this p, values are taken one by one: the densest cost the most by far.
FLOOR = 1e-4  # Of lambda_max: where extending the grid ends.


class Runner(Protocol):
    """Fits resamples at these values. The pipeline has one that runs them as its tasks."""

    def __call__(self, resamples: Sequence[Resample], values: Floats) -> list[Trial]: ...


class Path:
    """One problem's fits, warm-started from call to call."""

    def __init__(
        self, covariance: Covariance, settings: Settings, callback: Callable[[Fit], None]
    ) -> None:
        self.problem, self.settings, self.callback = (
            settings.problem(covariance),
            settings,
            callback,
        )
        self.solver: Solver = settings.solver(self.problem)

    def __call__(self, values: Floats) -> list[Fit]:
        fits = []
        for fit in solve_path(self.problem, self.settings, values, solver=self.solver):
            fits.append(self.problem.postprocess(fit))
            self.callback(fit)
        return fits


@dataclass
class LocalRunner:
    X: Floats
    preparation: Preparation
    settings: Settings
    seed: int
    callback: Callable[[Fit], None]
    paths: dict[Resample, tuple[Path, Floats]] = field(default_factory=dict)

    def __call__(self, resamples: Sequence[Resample], values: Floats) -> list[Trial]:
        trials: list[Trial] = []
        for resample in resamples:
            path, held_out = self.paths.get(resample) or self._start(resample)
            if resample.kind == "fold":  # The others are too many to keep their solvers' state.
                self.paths[resample] = path, held_out
            trials.append((path(values), held_out))
        return trials

    def _start(self, resample: Resample) -> tuple[Path, Floats]:
        rows = resample.rows(len(self.X), seeded(self.seed, resample))
        covariance, held_out = self.preparation.part(self.X, *rows)
        return Path(covariance, self.settings, self.callback), held_out


def seeded(seed: int, resample: Resample) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=resample.stream))


@dataclass(frozen=True)
class Selection:
    path: list[Fit]
    """From the sparsest estimate to the densest."""
    index: int
    scores: list[Score] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def fit(self) -> Fit:
        return self.path[self.index]


def select(path: Path, rule: Rule, runner: Runner, grid: Floats | None = None) -> Selection:
    problem = path.problem
    values = np.array(problem.ordered(problem.default_grid(GRID_SIZE) if grid is None else grid))
    size = len(values) if grid is not None or problem.covariance.p <= WHOLE_GRID else 3
    fits: list[Fit] = []
    scores: list[Score] = []
    while True:
        stage = values[len(fits) : len(fits) + size]
        fits += (new := path(stage))
        trials = runner(rule.resamples, stage) if rule.resamples else []
        scores += rule.score(path.settings.method, problem.covariance, new, trials)
        best, size = rule.best(scores), 1
        if grid is not None or _lies_behind(rule, scores, best):
            break
        if len(values) < len(fits) + size:
            values = _extended(problem, values)
        if len(values) == len(fits):
            break
    warnings = _warnings(fits, scores, best, grid is not None)
    empty = grid is None and best == 0  # The default grid starts at lambda_max.
    if rule.name == "stars" and (empty or scores[best].value > rule.instability):
        warnings = ["No estimate is stable enough for StARS, which needs many variables."]
    return Selection(fits, rule.choose(scores), scores, warnings)


def _lies_behind(rule: Rule, scores: list[Score], best: int) -> bool:
    """Two values past the best, or one that is plainly worse."""
    past, last = len(scores) - 1 - best, scores[-1]
    plainly = rule.name == "stars" or last.value > scores[best].value + scores[best].error
    return bool(last.fault) or past >= (1 if plainly else 2)


def _extended(problem: Problem, values: Floats) -> Floats:
    """With one more value at the last ratio, where the problem has room for it."""
    if problem.counts_edges:
        most = problem.covariance.p * (problem.covariance.p - 1) // 2
        return np.union1d(values, min(np.ceil(values[-1] * 1.3), most))
    more = values[-1] ** 2 / values[-2]
    return np.append(values, more) if more >= FLOOR * values[0] else values


def _warnings(fits: list[Fit], scores: list[Score], best: int, given: bool) -> list[str]:
    tuning, p = fits[best].tuning, fits[best].matrix.shape[0]  # type: ignore[union-attr]
    beyond = [(fit.tuning, score.fault) for fit, score in zip(fits, scores, strict=True)][
        best + 1 :
    ]
    if beyond and beyond[0][1]:
        return [
            f"The best value, {tuning:.4g}, is at the end of the usable grid, which cannot be "
            f"extended: {beyond[0][0]:.4g} is {beyond[0][1]}."
        ]
    edges = fits[best].matrix.nnz - p  # type: ignore[union-attr]
    at_end = (not beyond and edges < p * (p - 1)) or (best == 0 and edges > 0)
    if at_end and len(fits) > 1 and (given or not beyond):
        why = "A given grid is not extended" if given else "It cannot be extended further"
        return [f"The best value, {tuning:.4g}, is at an end of the grid. {why}."]
    return []


def bootstrap(runner: Runner, tuning: float, count: int) -> tuple[csr_array, list[str]]:
    """How often each edge is found in bootstrap samples, at one tuning value; and warnings."""
    resamples = [Resample("bootstrap", index, count) for index in range(count)]
    fits = [path[0] for path, _ in runner(resamples, np.array([tuning]))]
    matrices = [fit.matrix for fit in fits if fit.status == Status.CONVERGED]
    if not matrices:
        raise ValueError(f"No bootstrap sample converged at {tuning:.4g}: {fits[0].message}.")
    lost = (
        f"Only {len(matrices)} of {count} bootstrap samples converged, and the shares are of those."
    )
    return frequencies(matrices), [lost] * (len(matrices) < count)
