"""From an experiment's design to its tasks. A config that cannot run fails here, before work."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from math import ceil
from typing import Any

import numpy as np

from covlab.pipelines import peers
from covlab.pipelines.config.design import Design, Variant, titled
from covlab.pipelines.config.limits import within_limit
from covlab.pipelines.config.schema import Config, DataConfig, GridConfig, SolverConfig
from covlab.pipelines.config.validate import check_figure, check_table, metric_of, shown_by
from covlab.pipelines.data.datasets import MissingData
from covlab.pipelines.data.source import Source
from covlab.pipelines.store.keys import digest
from covlab.pipelines.tasks.base import Task, in_order
from covlab.pipelines.tasks.external import ExternalSolver, solver_for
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
        key = digest([config._target_, config.params, config.n, config.p, config.files, *steps])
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
    place: tuple[int, int, int]
    """The numbers of its case, solver and replicate, which order the records."""

    @property
    def fit_count(self) -> int:
        return sum(map(len, (self.score.path, *self.score.folds)))


@dataclass(frozen=True)
class Arm:
    """One solver on one case."""

    labels: Mapping[str, Any]
    variant: Variant[SolverConfig]
    solver: SolverSpec
    in_folds: SolverSpec
    grid: GridConfig
    replicates: int


@dataclass(frozen=True)
class PlannedCase:
    number: int
    config: Config
    first: FactorTask
    arms: Sequence[Arm]
    user_metrics: tuple[UserMetric, ...]

    def replicate(self, index: int) -> list[PlannedPath]:
        """Plan every solver on one replicate."""
        factor = replace(self.first, replicate=index)
        criteria = cache(partial(criterion_for, self.config, factor.source, index))
        arms = [(number, arm) for number, arm in enumerate(self.arms) if index < arm.replicates]
        scores = {}
        for _, arm in arms:
            own = arm.variant.config
            selects = own.select is not False and not arm.solver.tunes_itself
            criterion = criteria(own.loss) if selects else None
            score = _score(self.config, factor, arm, criterion, self.user_metrics)
            scores[arm.variant.key, str(arm.variant.varied)] = score
        paths = []
        for (number, arm), ((_, varied), score) in zip(arms, scores.items(), strict=True):
            # The rival that is varied in the same way, or else the one that is not varied.
            keys = ((str(arm.variant.config.versus), each) for each in (varied, "{}"))
            rival = next((scores[key].path for key in keys if key in scores), ())
            labels, place = {**arm.labels, "replicate": index}, (self.number, number, index)
            paths.append(PlannedPath(labels, replace(score, rival=rival), place))
        return paths


@dataclass(frozen=True)
class Plan:
    """One job. Only its first replicate is planned at once, and the others as they are needed."""

    design: Design
    cases: list[PlannedCase]
    first: list[PlannedPath]
    """The paths of the first replicate."""
    skipped: list[str]
    """Why solvers or cases were left out."""
    cautions: list[str] = field(default_factory=list)
    """The selection's assumptions that a data set plainly breaks."""

    @classmethod
    def of(
        cls, design: Design, sources: Sources | None = None, swept: Collection[str] = ()
    ) -> "Plan":
        """`swept` are the keys that the command sweeps."""
        own = tuple(UserMetric.of(each) for each in design.config.metrics if isinstance(each, dict))
        _check(design, own, swept)
        sources = Sources() if sources is None else sources
        reasons = {
            variant.label: peers.missing(variant.config.requires or [])
            for variant in design.solvers
        }
        skipped = [f"{label}: {reason}" for label, reason in reasons.items() if reason]
        solvers = [variant for variant in design.solvers if not reasons[variant.label]]
        cases: list[PlannedCase] = []
        first: list[PlannedPath] = []
        cautions: list[str] = []
        for case in (each for each in design.cases if each.config.replicates != 0):
            try:
                factor = _first_factor(design.config, case, sources, cautions)
                arms = _arms(design, case, factor, solvers)
                cases.append(PlannedCase(len(cases), design.config, factor, arms, own))
                first += cases[-1].replicate(0)
            except NeedsSamples as error:
                advice = "So is what missing=pairwise gives. selection=ebic needs only n."
                raise ValueError(f"{case.label}: {error} {advice}") from None
            except MissingData as error:
                if not case.config.optional:
                    raise
                skipped.append(f"{case.label}: {error}")
        skipped = list(dict.fromkeys(skipped))
        if not first:
            raise ValueError(" ".join(["No case and solver is left to run.", *skipped]))
        self = cls(design, cases, first, skipped, cautions)
        within_limit(self.fit_count, "tasks")
        return self

    @property
    def config(self) -> Config:
        return self.design.config

    @property
    def arms(self) -> list[Arm]:
        return [arm for case in self.cases for arm in case.arms]

    @property
    def path_count(self) -> int:
        return sum(arm.replicates for arm in self.arms)

    @property
    def fit_count(self) -> int:
        """How many fits it has, if every replicate has as many as the first."""
        pairs = zip(self.first, self.arms, strict=True)
        return sum(path.fit_count * arm.replicates for path, arm in pairs)

    def replicate_by_replicate(self) -> Iterator[PlannedPath]:
        """Yield its paths so that a partial table has every solver and case."""
        yield from self.first
        for index in range(1, max(arm.replicates for arm in self.arms)):
            for case in self.cases:
                yield from case.replicate(index)

    @cached_property
    def paths(self) -> list[PlannedPath]:
        """All of them, in the order of the records."""
        return sorted(self.replicate_by_replicate(), key=lambda path: path.place)

    @cached_property
    def tasks(self) -> list[Task]:
        return in_order(path.score for path in self.paths)

    @property
    def targets(self) -> list[tuple[str, Mapping[str, str]]]:
        """Each `_target_` that has code of the user's, with the hashes of that code."""
        found = [(case.first.source.target, case.first.source.code) for case in self.cases]
        solvers = (arm.solver for arm in self.arms)
        found += [(s.call.target, s.code) for s in solvers if isinstance(s, ExternalSolver)]
        found += [(metric.target, metric.code) for metric in self.cases[0].user_metrics]
        return [(target, code) for target, code in found if code]

    @property
    def code(self) -> dict[str, str]:
        """The hashes of all the user's files that it runs."""
        return {name: value for _, code in self.targets for name, value in code.items()}

    @property
    def versions(self) -> dict[str, int]:
        return {name: version for arm in self.arms for name, version in arm.solver.versions.items()}


def _check(design: Design, own: tuple[UserMetric, ...], swept: Collection[str]) -> None:
    config = design.config
    for name in (config.name, *config.tables, *config.figures):
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise ValueError(
                f"{name!r} names files, so it may hold letters, digits and _ . - only."
            )
    within_limit(validation.integer("replicates", config.replicates, 1), "replicates")
    within_limit(max(config.selection.folds, config.selection.subsamples), "resamples")
    validation.choice("keep", config.keep, ("all", "chosen"))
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
        name.strip() for entry in listed for key in entry.vary for name in key.split(",")
    }
    labels, metrics = {*LABELS, *varied, "lambda", "index"}, set(METRICS)
    for metric in own:
        if metric.name in {*labels, *metrics, *RESERVED}:
            raise ValueError(f"The name {metric.name} is taken. Give the metric another `name`.")
        metrics.add(metric.name)
    for table in config.tables.values():
        check_table(table, labels, metrics, swept)
    for figure in config.figures.values():
        check_figure(figure, labels, metrics)
    for variant in design.solvers:
        for name in variant.config.only:
            validation.choice("field of `only`", name, labels)
        if variant.config.versus is not None:
            validation.choice("versus", variant.config.versus, config.solvers)


def _first_factor(
    config: Config, case: Variant[DataConfig], sources: Sources, cautions: list[str]
) -> FactorTask:
    """Plan a case's first replicate, and add to `cautions` what its data give cause for."""
    data, source = case.config, sources.of(case.config)
    ddof = validation.integer("data.ddof", data.ddof or 0, 0)
    preparation = Preparation(bool(data.standardize), ddof, data.correlation or "pearson")
    preparation.check(not source.is_covariance, adjusts=bool(source.adjust))
    cautions += [f"{case.label}: {each}" for each in source.cautions]
    is_table = not (source.is_random or source.is_covariance)
    if is_table and (criterion := criterion_for(config, source, 0)):
        cautions += [
            f"{case.label}: {each}" for each in criterion.cautions(sources.samples(source))
        ]
    title = titled(case.label, {**_sizes(source), **case.varied})
    return FactorTask(title, source, config.seed, 0, preparation, config.selection.seed)


def _sizes(source: Source) -> dict[str, int]:
    return {key: source.arguments[key] for key in ("n", "p") if key in source.arguments}


def _arms(
    design: Design,
    case: Variant[DataConfig],
    factor: FactorTask,
    solvers: Sequence[Variant[SolverConfig]],
) -> list[Arm]:
    data, arms = case.config, {}
    for variant in (design.solver_on(case, each) for each in solvers):
        solver = in_folds = _solver(variant)
        if variant.config.in_folds:
            in_folds = _solver(replace(variant, config=_in_folds(variant.config)))
        refuse_entrywise(solver.options, Transformation(None, data.min_present, data.top_variance))
        grid = GridConfig(values=[0]) if solver.tunes_itself else design.grid(case, variant)
        check_grid(grid)
        labels: dict[str, Any] = {"case": factor.case, "entry": case.key, "data": case.label}
        labels |= {"solver": variant.label, "solver_entry": variant.key, "arm": solver.label}
        labels |= {**_sizes(factor.source), **case.varied, **variant.varied}
        runs = all(_allows(allowed, labels.get(k)) for k, allowed in variant.config.only.items())
        if runs and (replicates := design.replicates(data, variant.config)) > 0:
            arm = Arm(labels, variant, solver, in_folds, grid, replicates)
            arms[variant.key, str(variant.varied)] = arm
    return list(arms.values())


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
    arm: Arm,
    criterion: Criterion | None,
    own: tuple[UserMetric, ...],
) -> ScoreTask:
    solver, grid = arm.solver, arm.grid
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
        fitter = solver if resample is None else arm.in_folds
        return tuple(
            FitTask(own, fitter, values, each, config.scale.max_seconds) for each in places
        )

    resamples = criterion.resamples if criterion else []
    within_limit(ceil(size / step) * (1 + len(resamples)) * arm.replicates, "tasks")
    if criterion:
        criterion.check(solver.settings.method.problem_class, not factor.source.is_covariance)
    folds = tuple(map(blocks, resamples))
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
