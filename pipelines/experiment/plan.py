"""From an experiment's design to its tasks. A config that cannot run fails here, before work."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from covlab.pipelines import peers
from covlab.pipelines.config.design import Design, Variant
from covlab.pipelines.config.schema import Config, DataConfig, GridConfig, SolverConfig
from covlab.pipelines.config.validate import check_figure, check_table, metric_of, shown_by
from covlab.pipelines.data.datasets import MissingData
from covlab.pipelines.data.source import Source
from covlab.pipelines.tasks.base import Task, in_order
from covlab.pipelines.tasks.factor import FactorTask
from covlab.pipelines.tasks.fit import FitTask
from covlab.pipelines.tasks.grid import GridTask, check_grid, fixed_values, grid_size
from covlab.pipelines.tasks.metrics import METRICS
from covlab.pipelines.tasks.score import Blocks, ScoreTask
from covlab.pipelines.tasks.solver_spec import SolverSpec
from covlab.solvers._numerics import validation
from covlab.solvers.inputs.preparation import NeedsSamples, Preparation
from covlab.solvers.selection.criteria import CRITERIA, Criterion
from covlab.solvers.selection.splits import Resample

from .selection import criterion_for

LABELS = ("case", "entry", "data", "n", "p", "solver", "replicate")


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
    def of(cls, design: Design) -> "Plan":
        _check(design)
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
                paths += _paths(design, case, cautions)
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

    @cached_property
    def tasks(self) -> list[Task]:
        return in_order(path.score for path in self.paths)


def _check(design: Design) -> None:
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
    for name in config.metrics:
        validation.choice("metric", name, METRICS)
    variants: list[Any] = [*design.cases, *design.solvers]
    listed: list[Any] = [*config.cases.values(), *config.solvers.values()]
    varied = {name for variant in variants for name in variant.varied} | {
        k for e in listed for k in e.vary
    }
    labels, metrics = {*LABELS, *varied, "lambda", "index"}, METRICS
    for table in config.tables.values():
        check_table(table, labels, metrics)
    for figure in config.figures.values():
        check_figure(figure, labels, metrics)
    for variant in design.solvers:
        for name in variant.config.only:
            validation.choice("field of `only`", name, labels)
        if variant.config.versus is not None:
            validation.choice("versus", variant.config.versus, config.solvers)


def _paths(design: Design, case: Variant[DataConfig], cautions: list[str]) -> Iterator[PlannedPath]:
    config, data = design.config, case.config
    if data.replicates == 0:
        return
    source = Source.of(data)
    sizes = {key: source.arguments[key] for key in ("n", "p") if key in source.arguments}
    title = _titled(case.label, {**sizes, **case.varied})
    ddof = validation.integer("data.ddof", data.ddof or 0, 0)
    preparation = Preparation(bool(data.standardize), ddof, data.correlation or "pearson")
    preparation.check(has_samples=not source.is_covariance)
    first = FactorTask(title, source, config.seed, 0, preparation, config.selection.seed)
    criteria = cache(partial(criterion_for, config, source))
    if not (source.is_random or source.is_covariance) and (criterion := criteria(0)):
        X = np.asarray(source.draw(config.seed, 0).X)
        cautions += [f"{case.label}: {each}" for each in criterion.cautions(X)]
    scores: dict[tuple[str, str, int], tuple[Variant[SolverConfig], PlannedPath]] = {}
    for variant in design.solvers:
        solver = _solver(variant)
        grid = design.grid(data, variant.config)
        check_grid(grid)
        labels = {"case": title, "entry": case.key, "data": case.label, "solver": variant.label}
        labels |= {"arm": solver.label, **sizes, **case.varied, **variant.varied}
        if not all(_allows(allowed, labels.get(k)) for k, allowed in variant.config.only.items()):
            continue
        for replicate in range(design.replicates(data, variant.config)):
            factor = replace(first, replicate=replicate)
            criterion = None if variant.config.select is False else criteria(replicate)
            score = _score(config, factor, solver, grid, criterion)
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
    solver = SolverSpec.of(_titled(variant.label, variant.varied), variant.config)
    solver.check()
    return solver


def _titled(label: str, settings: Mapping[str, Any]) -> str:
    return ", ".join([label, *(f"{key}={value}" for key, value in settings.items())])


def _score(
    config: Config,
    factor: FactorTask,
    solver: SolverSpec,
    grid: GridConfig,
    criterion: Criterion | None,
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
            FitTask(own, solver, values, block, config.scale.max_seconds) for block in places
        )

    if criterion:
        criterion.check(solver.settings.method.problem_class, not factor.source.is_covariance)
    folds = tuple(map(blocks, criterion.resamples if criterion else ()))
    tables = [*config.tables.values(), *map(shown_by, config.figures.values())]
    wanted = {*config.metrics, *(metric_of(value) for table in tables for value in table.values)}
    wanted |= {"fpr", "tpr"} if "auc" in wanted else set()
    selected_only = bool(criterion and tables) and all(table.selected for table in tables)
    metrics = tuple(sorted(name for name in wanted if METRICS[name].function))
    return ScoreTask(
        blocks(None), folds, criterion, metrics, selected_only, evaluate=config.evaluate
    )
