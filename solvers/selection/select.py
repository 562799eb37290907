"""Choose the tuning values of a penalised fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from time import perf_counter
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.core.problem import Problem
from covlab.solvers.core.result import Fit, Status
from covlab.solvers.inputs.preparation import Preparation
from covlab.solvers.numerics import memory, validation
from covlab.solvers.numerics.arrays import Floats
from covlab.solvers.path import WarmPath, checked_grid
from covlab.solvers.registry import GRID_SIZE
from covlab.solvers.settings import Settings

from .choice import Score, Selection
from .criteria import Criterion, CrossValidation
from .runner import Runner
from .target_edges import edges_of, search_edges

WHOLE_GRID = 100  # Up to this p, the whole default grid is cheap, and no search stops early.
FLOOR = 1e-4  # The grid is extended down to this share of lambda_max at most.
# With one of these options, the solution at lambda = 0 is not the inverse of S.
RESTRICTIONS = ("weights", "group_weights", "zeros", "constraint_matrix", "linear_term")


@dataclass(frozen=True)
class Request:
    """The settings of a penalised fit.

    Lambda is `lam` if that is given, or else the value that gives `edges` edges. If neither is
    given, `criterion` chooses it.
    """

    method: str
    options: Mapping[str, Any] = field(default_factory=dict)
    lam: float | None = None
    edges: int | None = None
    criterion: Criterion = field(default_factory=CrossValidation)
    grid: Any = None
    """The values to choose from, or their number."""
    preparation: Preparation = field(default_factory=Preparation)
    bootstrap: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        validation.integer("bootstrap", self.bootstrap, 0)
        validation.integer("seed", self.seed, 0)
        if self.edges is not None:
            validation.integer("The number of edges", self.edges, 0)
            if self.lam is not None:
                raise ValueError("Give a tuning value or a number of edges, not both.")
        if self.lam is not None and len(checked_grid(self.lam)) != 1:
            raise ValueError("The tuning value must be one number. Several are a grid.")

    @property
    def selects(self) -> bool:
        """Whether the criterion chooses lambda."""
        return self.lam is None and self.edges is None

    @property
    def has_folds(self) -> bool:
        return self.selects and isinstance(self.criterion, CrossValidation)

    @property
    def selection(self) -> str:
        """The name of the rule that decides lambda: a criterion's, "lambda" or "edges"."""
        given = "lambda" if self.edges is None else "edges"
        return self.criterion.name if self.selects else given

    @property
    def tol(self) -> float:
        return self.options["tol"]

    @property
    def refits(self) -> int:
        """How many resamples will be fitted."""
        return self.bootstrap + (len(self.criterion.resamples) if self.selects else 0)


def choose(path: WarmPath, request: Request, runner: Runner) -> tuple[Selection, Runner]:
    """Return the selection of lambda, and a runner for further resamples.

    If the method has a second tuning value that was not given, it is selected too. The runner uses
    the same second value as the chosen fit.
    """
    problem, name = path.problem, path.problem.second_tuning
    if isinstance(request.grid, Integral) and request.selects:
        size = validation.integer("alphas, as a number of values,", request.grid, 2)
        request = replace(request, grid=problem.default_grid(size))
    if name is None:
        return _choose(path, request, runner), runner
    tried: dict[float, tuple[float, Selection]] = {}

    def runner_at(value: float | None) -> Runner:
        settings = Settings.parse(request.method, {**request.options, name: value})
        return replace(runner, settings=settings, folds={})

    def merit(value: float) -> float:
        resampler = runner_at(value)
        whole = WarmPath(problem.covariance, resampler.settings, path.callback)
        selection = _choose(whole, request, resampler)
        tried[value] = request.criterion.merit(whole.problem, selection), selection
        return tried[value][0]

    if not request.selects or request.options.get(name) is not None:
        # The default may depend on the data, and every resample must use that of the whole.
        runner = runner_at(problem.second_value)
        return replace(_choose(path, request, runner), second=problem.second_value), runner
    best = _least(problem.second_grid(), merit)
    scores = tuple((value, tried[value][0]) for value in sorted(tried))
    return replace(tried[best][1], second=best, second_scores=scores), runner_at(best)


def _least(values: Sequence[float], score: Callable[[float], float]) -> float:
    """Return the value with the least score, trying the values in order.

    The search stops once two in a row are worse than the best by more than a fit's error.
    """
    scores: list[float] = []
    for value in values:
        scores.append(score(value))
        if len(scores) > 2 and min(scores[-2:]) > min(scores) + 1e-4 * abs(min(scores)):
            break
    return values[int(np.argmin(scores))]


def _choose(path: WarmPath, request: Request, runner: Runner) -> Selection:
    """Return the fit at the given lambda, at the given number of edges, or by the criterion."""
    if request.lam is not None:
        grid = checked_grid(request.lam)
        exact = _unpenalised(path) if grid[0] == 0 else None
        return Selection([exact] if exact else path(grid), 0)
    if request.edges is None:
        given = None if request.grid is None else checked_grid(request.grid)
        return select(path, request.criterion, runner, given)
    best, *other_fits = search_edges(path.problem, path.settings, request.edges, 0, path.callback)
    fits = sorted([best, *other_fits], key=lambda fit: -fit.tuning)
    index, edge_count = next(i for i, fit in enumerate(fits) if fit is best), edges_of(best)
    missed = (
        f"No tuning value was found that gives {request.edges} edges. "
        f"The nearest gives {edge_count}."
    )
    return Selection(fits, index, warnings=[missed] if edge_count != request.edges else [])


def _unpenalised(path: WarmPath) -> Fit | None:
    """Return the inverse of S as the fit at lambda = 0.

    Return None if that is not this problem's solution, or if it fails the certificate.
    """
    problem, settings, started = path.problem, path.settings, perf_counter()
    restricted = any(settings.problem_options.get(name) is not None for name in RESTRICTIONS)
    if not problem.inverts_at_zero or restricted:
        return None
    covariance = problem.covariance
    if covariance.singular:
        raise ValueError(
            "A tuning value of 0 asks for the inverse of the covariance, which is singular: there "
            "are too few samples, or some variables are exactly related. Give a positive value."
        )
    memory.require("The inverse", covariance.p, 4)
    inverse = np.linalg.inv(covariance.matrix)
    matrix = csr_array((inverse + inverse.T) / 2)
    evaluation = settings.evaluate(problem, matrix, 0.0)
    if not evaluation.residual <= settings.stopping.tol:
        return None
    seconds = perf_counter() - started
    fit = Fit(
        0.0, Status.CONVERGED, matrix, evaluation.objective, evaluation.residual, seconds=seconds
    )
    path.callback(fit)
    return fit


def select(
    path: WarmPath, criterion: Criterion, runner: Runner, grid: Floats | None = None
) -> Selection:
    """Score a given grid, or walk down the default one until the best value has been passed.

    The densest fits cost the most by far, so at large p the walk takes one value at a time. It goes
    past the default grid if the best value is at its end.
    """
    problem, p = path.problem, path.problem.covariance.p
    values = np.array(problem.ordered(problem.default_grid(GRID_SIZE) if grid is None else grid))
    costly = p > WHOLE_GRID or criterion.is_costly or problem.second_tuning is not None
    stepwise = grid is None and costly and criterion.stops_early
    stage = values[:3] if stepwise else values
    fits: list[Fit] = []
    scores: list[Score] = []
    while len(stage):
        fits += (new_fits := path(stage))
        trials = runner(criterion.resamples, stage)
        scores += criterion.score(problem, new_fits, trials)
        if grid is not None or scores[-1].fault:
            break
        # A few chance edges can make the scores rise at first. Fits this sparse cost little.
        too_sparse = len(fits) < len(values) and edges_of(fits[-1]) < p / 2
        if criterion.has_turned(scores) and not too_sparse:
            break
        if len(fits) == len(values):
            values = _extended(problem, values)
        stage = values[len(fits) : len(fits) + 1]
    doubts = criterion.doubts([fit.tuning for fit in fits], [*map(edges_of, fits)], scores, p)
    return replace(criterion.choose(fits, scores), warnings=doubts)


def _extended(problem: Problem, values: Floats) -> Floats:
    """Return the grid with one more value at its dense end, if the problem has room for one.

    A grid of lambdas continues at its last ratio, and a grid of edge counts grows by 30%.
    """
    if problem.counts_edges:
        most = problem.covariance.p * (problem.covariance.p - 1) // 2
        return np.union1d(values, min(np.ceil(values[-1] * 1.3), most))
    next_value = values[-1] ** 2 / values[-2]
    return np.append(values, next_value) if next_value >= FLOOR * values[0] else values
