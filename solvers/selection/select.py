"""From data to one chosen network. The estimators and `covlab fit` both start here."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.core.problem import Problem
from covlab.solvers.core.result import Fit, Status
from covlab.solvers.inputs.covariance import Covariance, CovarianceSet
from covlab.solvers.inputs.covariates import residuals
from covlab.solvers.inputs.ordinal import ordinal_cautions
from covlab.solvers.inputs.preparation import Preparation, require_samples
from covlab.solvers.inputs.sample_info import NO_INFO, SampleInfo
from covlab.solvers.inputs.transformation import Candidates, refuse_entrywise
from covlab.solvers.path import WarmPath, checked_grid
from covlab.solvers.registry import GRID_SIZE
from covlab.solvers.settings import Settings

from .bootstrap import bootstrap
from .criteria import Criterion, CrossValidation
from .result import Network, Score, Selection, edge_frequencies
from .runner import LocalRunner, Runner
from .target_edges import edges_of, search_edges

WHOLE_GRID = 100  # Up to this p, the whole default grid is cheap, and no search stops early.
FLOOR = 1e-4  # The grid is extended down to this share of lambda_max at most.
# At lambda = 0 these families' solution is the inverse of S, unless one of these options is given.
INVERTING = ("likelihood", "group", "dtrace", "column", "clime")
RESTRICTIONS = ("weights", "group_weights", "zeros", "constraint_matrix", "linear_term")


@dataclass(frozen=True)
class Request:
    """What to fit. Lambda is `lam`, or else gives `edges` edges, or else `criterion` chooses it."""

    method: str
    options: Mapping[str, Any] = field(default_factory=dict)
    lam: float | None = None
    edges: int | None = None
    criterion: Criterion = field(default_factory=CrossValidation)
    grid: Any = None
    preparation: Preparation = field(default_factory=Preparation)
    groups: Any = None
    """A label for each sample, for grouped folds."""
    bootstrap: int = 0
    seed: int = 0
    candidates: Candidates | None = None
    """The samples before a transformation that each fold must fit for itself."""
    info: SampleInfo = NO_INFO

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
        return self.lam is None and self.edges is None

    @property
    def refits(self) -> int:
        """How many resamples will be fitted."""
        return self.bootstrap + (len(self.criterion.resamples) if self.selects else 0)


def find_network(
    data: Floats | Covariance | CovarianceSet,
    request: Request,
    names: list[str] | None = None,
    callback: Callable[[Fit], None] = lambda fit: None,
    runner: Runner | None = None,
) -> Network:
    """`callback` is called after each fit. A given `runner` fits the resamples elsewhere.

    With classes the estimate is block diagonal, and `classes.by_class` takes it apart.
    """
    settings, preparation = Settings.parse(request.method, request.options), request.preparation
    _check(request, settings, has_samples=isinstance(data, np.ndarray))
    margins, info = None, request.info
    cautions: list[str] = []
    if isinstance(data, np.ndarray):
        covariance = preparation.whole(data, names, info)
        deviations, cautions = _of_samples(data, request)
        if info.classes is None:
            margins = preparation.margins(data, covariates=info.covariates)
        resampling = request.groups, preparation, settings, request.seed, callback
        runner = runner or LocalRunner(data, *resampling, request.candidates, info)
    else:
        if isinstance(data := copy(data), Covariance):
            data.names = names or data.names
        covariance = preparation.whole(data, info=info)
        deviations = np.sqrt(np.concatenate([task.variances for task in data.tasks]))
    selection, runner = _choose_both(WarmPath(covariance, settings, callback), request, runner)
    fit, warnings, estimates = selection.fit, list(selection.warnings), settings.method.estimates
    if fit.matrix is None:
        raise covariance.indefinite() or ValueError(
            f"There is no estimate at {fit.tuning:g}: {fit.message}."
        )
    if fit.status != Status.CONVERGED:
        warnings.append(f"The fit did not converge ({fit.status}): {fit.message}.")
    resampled: list[csr_array] = []
    if request.bootstrap and runner:
        resampled, lost = bootstrap(runner, fit.tuning, request.bootstrap, estimates)
        warnings += lost
    scales = deviations if preparation.standardize else np.ones_like(deviations)
    found = selection, estimates, scales, edge_frequencies(resampled), warnings
    return Network(*found, margins, tuple(cautions), resampled=tuple(resampled))


def _of_samples(X: Floats, request: Request) -> tuple[Floats, list[str]]:
    """The standard deviations of each class in turn, and the assumptions that the rows break."""

    def describe(rows: Any, own: SampleInfo) -> tuple[Floats, list[str]]:
        preparation, covariates = request.preparation, own.covariates
        left = X[rows] if covariates is None else residuals(X[rows], covariates, False)[0]
        cautions = request.criterion.cautions(left) if request.selects else []
        cautions += ordinal_cautions(X[rows], covariates) if preparation.takes_gaps else []
        return preparation.deviations(X[rows], covariates), cautions

    parts = request.info.map(describe) or [describe(slice(None), request.info)]
    cautions = dict.fromkeys(each for _, own in parts for each in own)
    return np.concatenate([deviations for deviations, _ in parts]), list(cautions)


def _choose_both(
    path: WarmPath, request: Request, runner: Runner | None
) -> tuple[Selection, Runner | None]:
    """Select lambda, and a second tuning value too unless that is given or there is none.

    Also returns the runner that has the chosen value.
    """
    problem, name = path.problem, path.problem.second_tuning
    if name is None:
        return _choose(path, request, runner), runner
    tried: dict[float, tuple[float, Selection]] = {}

    def runner_at(value: float | None) -> Runner | None:
        return runner and runner.using({**request.options, name: value})

    def merit(value: float) -> float:
        settings = Settings.parse(request.method, {**request.options, name: value})
        own = WarmPath(problem.covariance, settings, path.callback)
        selection = _choose(own, request, runner_at(value))
        tried[value] = request.criterion.merit(own.problem, selection), selection
        return tried[value][0]

    if not request.selects or request.options.get(name) is not None:
        # The default may depend on the data, and every resample must use that of the whole.
        own = runner_at(problem.second_value)
        return replace(_choose(path, request, own), second=problem.second_value), own
    best = _least(problem.second_grid(), merit)
    scores = tuple((value, tried[value][0]) for value in sorted(tried))
    return replace(tried[best][1], second=best, second_scores=scores), runner_at(best)


def _least(values: Sequence[float], score: Callable[[float], float]) -> float:
    """Try the values in turn, until two in a row are worse than the best, beyond a fit's error."""
    scores: list[float] = []
    for value in values:
        scores.append(score(value))
        if len(scores) > 2 and min(scores[-2:]) > min(scores) + 1e-4 * abs(min(scores)):
            break
    return values[int(np.argmin(scores))]


def _check(request: Request, settings: Settings, has_samples: bool) -> None:
    if settings.problem_options.get("symmetrize") is False:
        raise ValueError("A network needs a symmetric estimate, so symmetrize cannot be False.")
    if request.selects:
        request.criterion.check(settings.method.problem_class, has_samples)
    if request.candidates and request.selects and isinstance(request.criterion, CrossValidation):
        refuse_entrywise(request.options, request.candidates.transformation)
    if request.bootstrap:
        require_samples(has_samples, "The bootstrap")


def _choose(path: WarmPath, request: Request, runner: Runner | None) -> Selection:
    if request.lam is not None:
        grid = checked_grid(request.lam)
        exact = _unpenalised(path) if grid[0] == 0 else None
        return Selection([exact] if exact else path(grid), 0)
    if request.edges is None:
        given = None if request.grid is None else checked_grid(request.grid)
        return select(path, request.criterion, runner, given)
    best, *others = search_edges(path.problem, path.settings, request.edges, 0, path.callback)
    fits = sorted([best, *others], key=lambda fit: -fit.tuning)
    index, found = next(i for i, fit in enumerate(fits) if fit is best), edges_of(best)
    missed = (
        f"No tuning value was found that gives {request.edges} edges. The nearest gives {found}."
    )
    return Selection(fits, index, warnings=[missed] if found != request.edges else [])


def _unpenalised(path: WarmPath) -> Fit | None:
    """The inverse of S, where that is the solution at lambda = 0 and passes the certificate."""
    problem, settings, started = path.problem, path.settings, perf_counter()
    restricted = any(settings.problem_options.get(name) is not None for name in RESTRICTIONS)
    if settings.method.family not in INVERTING or restricted:
        return None
    covariance = problem.covariance
    if covariance.singular:
        raise ValueError(
            "A tuning value of 0 asks for the inverse of the covariance, which is singular: there "
            "are too few samples, or some variables are exactly related. Give a positive value."
        )
    validation.memory("The inverse", covariance.p, 4)
    inverse = np.linalg.inv(covariance.matrix)
    matrix = csr_array((inverse + inverse.T) / 2)
    judged = settings.evaluate(problem, matrix, 0.0)
    if not judged.residual <= settings.stopping.tol:
        return None
    seconds = perf_counter() - started
    fit = Fit(0.0, Status.CONVERGED, matrix, judged.objective, judged.residual, seconds=seconds)
    path.callback(fit)
    return fit


def select(
    path: WarmPath, criterion: Criterion, runner: Runner | None, grid: Floats | None = None
) -> Selection:
    """Score a given grid, or walk down the default one until the best value lies behind.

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
        fits += (new := path(stage))
        trials = runner(criterion.resamples, stage) if runner and criterion.resamples else []
        scores += criterion.score(problem, new, trials)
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
    """The grid with one more value at its last ratio, if the problem has room for one."""
    if problem.counts_edges:
        most = problem.covariance.p * (problem.covariance.p - 1) // 2
        return np.union1d(values, min(np.ceil(values[-1] * 1.3), most))
    more = values[-1] ** 2 / values[-2]
    return np.append(values, more) if more >= FLOOR * values[0] else values
