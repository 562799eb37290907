"""From an experiment's design to its tasks. A config that cannot run fails here, before work."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from covlab.pipelines import peers
from covlab.pipelines.config.design import Design, Variant, titled
from covlab.pipelines.config.schema import Config, DataConfig, GridConfig, SolverConfig
from covlab.pipelines.config.validate import check_figure, check_table, metric_of, shown_by
from covlab.pipelines.data.datasets import MissingData
from covlab.pipelines.data.source import Source
from covlab.pipelines.store.keys import digest
from covlab.pipelines.tasks.base import Task, in_order
from covlab.pipelines.tasks.external import solver_for
from covlab.pipelines.tasks.factor import FactorTask
from covlab.pipelines.tasks.fit import FitTask
from covlab.pipelines.tasks.grid import GridTask, check_grid, fixed_values, grid_size
from covlab.pipelines.tasks.metrics import METRICS, metric_named
from covlab.pipelines.tasks.score import Blocks, ScoreTask
from covlab.pipelines.tasks.solver_spec import SolverSpec
from covlab.pipelines.tasks.user_metric import UserMetric
from covlab.solvers._numerics import validation
from covlab.solvers.inputs.preparation import NeedsSamples, Preparation
from covlab.solvers.inputs.transformation import Transformation, refuse_entrywise
from covlab.solvers.selection.criteria import CRITERIA, Criterion
from covlab.solvers.selection.splits import Resample

from .selection import criterion_for

LABELS = ("case", "entry", "data", "n", "p", "solver", "solver_entry", "replicate")
RESERVED = ("arm", "job", "experiment", "status", "message", "selected", "fit", "factor", "problem")


class Sources(dict[str, Source]):
    """Reads each data set once, however many jobs and trial plans use it."""

    last: tuple[str, np.ndarray] = ("", np.empty(0))

    def of(self, config: DataConfig) -> Source:
        steps: tuple[Any, ...] = (
            config.transform,
            config.min_present,
            config.top_variance,
            config.adjust,
        )
        steps += (config.correlation == "polychoric",)  # It keeps a file's gaps.
        key = digest([config._target_, config.params, config.n, config.p, *steps])
        if key not in self:
            self[key] = Source.of(config)
        return self[key]

    def samples(self, source: Source) -> np.ndarray:
        """Those of the data set that was last asked for are kept."""
        if self.last[0] != source.key:
            self.last = source.key, np.asarray(source.draw(0, 0).X)
        return self.last[1]


@dataclass(frozen=True)
class PlannedPath:
    """One solver on one replicate of one case."""

    labels: Mapping[str, Any]
    score: ScoreTask


@dataclass(frozen=True)
class Plan:
    config: Config
    paths: list[PlannedPath]
    skipped: list[str]
    """Why solvers or cases were left out."""
    cautions: list[str] = field(default_factory=list)
    """The selection's assumptions that a data set plainly breaks."""

    @classmethod
    def of(cls, design: Design, sources: Sources | None = None) -> "Plan":
        own = tuple(UserMetric.of(each) for each in design.config.metrics if isinstance(each, dict))
        _check(design, own)
        sources = Sources() if sources is None else sources
        reasons = {
            variant.label: peers.missing(variant.config.requires or [])
            for variant in design.solvers
        }
        skipped = [f"{label}: {reason}" for label, reason in reasons.items() if reason]
        design = replace(
            design, solvers=[variant for variant in design.solvers if not reasons[variant.label]]
        )
        paths: list[PlannedPath] = []
        cautions: list[str] = []
        for case in design.cases:
            try:
                paths += _paths(design, case, sources, own, cautions)
            except NeedsSamples as error:
                advice = "So is what missing=pairwise gives. selection=ebic needs only n."
                raise ValueError(f"{case.label}: {error} {advice}") from None
            except MissingData as error:
                if not case.config.optional:
                    raise
                skipped.append(f"{case.label}: {error}")
        skipped = list(dict.fromkeys(skipped))
        if not paths:
            raise ValueError(" ".join(["No case and solver is left to run.", *skipped]))
        return cls(design.config, paths, skipped, cautions)

    @property
    def code(self) -> dict[str, str]:
        """The hashes of all the user's modules that it runs."""
        found: dict[str, str] = {}
        for score in (path.score for path in self.paths):
            first = score.path[0]
            found |= {**first.solver.code, **first.factor.source.code}
            for metric in score.user_metrics:
                found |= metric.code
        return found

    @property
    def versions(self) -> dict[str, int]:
        solvers = (path.score.path[0].solver for path in self.paths)
        return {name: version for solver in solvers for name, version in solver.versions.items()}

    @cached_property
    def tasks(self) -> list[Task]:
        return in_order(path.score for path in self.paths)


def _check(design: Design, own: tuple[UserMetric, ...]) -> None:
    config = design.config
    for name in (config.name, *config.tables, *config.figures):
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise ValueError(
                f"{name!r} names files, so it may hold letters, digits and _ . - only."
            )
    validation.integer("replicates", config.replicates, 1)
    validation.integer("seed", config.seed, 0)
    validation.integer("selection.folds", config.selection.folds, 2)
    validation.choice("selection", config.selection.name, ("none", *CRITERIA))
    if config.block_size is not None:
        validation.integer("block_size", config.block_size, 1)
    if config.scale.max_seconds is not None:
        validation.positive("scale.max_seconds", config.scale.max_seconds)
    for name in (each for each in config.metrics if not isinstance(each, dict)):
        validation.choice("metric", name, METRICS)
    variants: list[Any] = [*design.cases, *design.solvers]
    listed: list[Any] = [*config.cases.values(), *config.solvers.values()]
    varied = {name for variant in variants for name in variant.varied} | {
        k for e in listed for k in e.vary
    }
    labels, metrics = {*LABELS, *varied, "lambda", "index"}, set(METRICS)
    for metric in own:
        if metric.name in {*labels, *metrics, *RESERVED}:
            raise ValueError(f"The name {metric.name} is taken. Give the metric another `name`.")
        metrics.add(metric.name)
    for table in config.tables.values():
        check_table(table, labels, metrics)
    for figure in config.figures.values():
        check_figure(figure, labels, metrics)
    for variant in design.solvers:
        for name in variant.config.only:
            validation.choice("field of `only`", name, labels)
        if variant.config.versus is not None:
            validation.choice("versus", variant.config.versus, config.solvers)


def _paths(
    design: Design,
    case: Variant[DataConfig],
    sources: Sources,
    own: tuple[UserMetric, ...],
    cautions: list[str],
) -> Iterator[PlannedPath]:
    config, data = design.config, case.config
    if data.replicates == 0:
        return
    source = sources.of(data)
    sizes = {key: source.arguments[key] for key in ("n", "p") if key in source.arguments}
    title = titled(case.label, {**sizes, **case.varied})
    ddof = validation.integer("data.ddof", data.ddof or 0, 0)
    preparation = Preparation(bool(data.standardize), ddof, data.correlation or "pearson")
    preparation.check(not source.is_covariance, adjusts=bool(source.adjust))
    first = FactorTask(title, source, config.seed, 0, preparation, config.selection.seed)
    cautions += [f"{case.label}: {each}" for each in source.cautions]
    criteria = cache(partial(criterion_for, config, source))
    if not (source.is_random or source.is_covariance) and (criterion := criteria(0)):
        X = sources.samples(source)
        cautions += [f"{case.label}: {each}" for each in criterion.cautions(X)]
    scores: dict[tuple[str, str, int], tuple[Variant[SolverConfig], PlannedPath]] = {}
    for variant in design.solvers:
        solver = in_folds = _solver(variant)
        if variant.config.in_folds:
            in_folds = _solver(replace(variant, config=_in_folds(variant.config)))
        refuse_entrywise(solver.options, Transformation(None, data.min_present, data.top_variance))
        grid = GridConfig(values=[0]) if solver.tunes_itself else design.grid(case, variant)
        check_grid(grid)
        labels = {"case": title, "entry": case.key, "data": case.label, "solver": variant.label}
        labels |= {
            "solver_entry": variant.key,
            "arm": solver.label,
            **sizes,
            **case.varied,
            **variant.varied,
        }
        if not all(_allows(allowed, labels.get(k)) for k, allowed in variant.config.only.items()):
            continue
        for replicate in range(design.replicates(data, variant.config)):
            factor = replace(first, replicate=replicate)
            selects = variant.config.select is not False and not solver.tunes_itself
            criterion = criteria(replicate, variant.config.loss) if selects else None
            score = _score(config, factor, solver, grid, criterion, own, in_folds)
            path = PlannedPath({**labels, "replicate": replicate}, score)
            scores[variant.key, str(variant.varied), replicate] = variant, path
    for (_, varied, replicate), (variant, path) in scores.items():
        # The rival that is varied in the same way, or else the one that is not varied.
        keys = ((str(variant.config.versus), each, replicate) for each in (varied, "{}"))
        rival = next((scores[key][1].score.path for key in keys if key in scores), ())
        yield replace(path, score=replace(path.score, rival=rival))


def _allows(allowed: Any, value: Any) -> bool:
    return value in (allowed if isinstance(allowed, list) else [allowed])


def _solver(variant: Variant[SolverConfig]) -> SolverSpec:
    solver = solver_for(titled(variant.label, variant.varied), variant.config)
    solver.check()
    return solver


def _in_folds(config: SolverConfig) -> SolverConfig:
    for name in config.in_folds:
        validation.choice("key of `in_folds`", name, ("tol", "max_iter"))
    return replace(config, **config.in_folds)


def _score(
    config: Config,
    factor: FactorTask,
    solver: SolverSpec,
    grid: GridConfig,
    criterion: Criterion | None,
    own: tuple[UserMetric, ...],
    in_folds: SolverSpec,
) -> ScoreTask:
    values: GridTask | tuple[float, ...]
    if (fixed := fixed_values(grid)) is not None:
        values = tuple(fixed.tolist())
    elif grid.pretest:
        values = GridTask(replace(factor, replicate=0), grid, None)
    else:
        values = GridTask(factor, grid, solver)
    size = grid_size(grid)
    step = config.block_size or size

    def blocks(resample: Resample | None) -> Blocks:
        own = replace(factor, resample=resample)
        places = (range(start, min(start + step, size)) for start in range(0, size, step))
        return tuple(
            FitTask(
                own,
                solver if resample is None else in_folds,
                values,
                block,
                config.scale.max_seconds,
                config.cluster.name != "serial",
            )
            for block in places
        )

    if criterion:
        criterion.check(solver.settings.method.problem_class, not factor.source.is_covariance)
    folds = tuple(map(blocks, criterion.resamples if criterion else ()))
    tables = [*config.tables.values(), *map(shown_by, config.figures.values())]
    wanted = {each for each in config.metrics if isinstance(each, str)}
    wanted |= {metric_of(value) for table in tables for value in table.values}
    wanted |= {"fpr", "tpr"} if "auc" in wanted else set()
    selected_only = bool(criterion and tables) and all(table.selected for table in tables)
    metrics = tuple(sorted(name for name in wanted if metric_named(name).function))
    return ScoreTask(
        blocks(None),
        folds,
        criterion,
        metrics,
        selected_only,
        evaluate=config.evaluate and solver.can_be_judged,
        user_metrics=own,
    )
