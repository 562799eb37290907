"""From an experiment's design to its tasks. A config that cannot run fails here, before work."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from covlab.pipelines import peers
from covlab.pipelines.config.design import Design, Variant, titled
from covlab.pipelines.config.limits import within_limit
from covlab.pipelines.config.schema import (
    Config,
    DataConfig,
    GridConfig,
    HoldoutConfig,
    SolverConfig,
)
from covlab.pipelines.config.selections import selections_of, selects
from covlab.pipelines.config.spelling import in_config
from covlab.pipelines.config.validate import allows
from covlab.pipelines.data.datasets import MissingData
from covlab.pipelines.data.fresh import check_fresh
from covlab.pipelines.data.holdout import split_for
from covlab.pipelines.data.source import Source
from covlab.pipelines.store.keys import digest
from covlab.pipelines.tasks.base import Task, in_order
from covlab.pipelines.tasks.edge_tests import on_case
from covlab.pipelines.tasks.external import ExternalSolver, solver_for
from covlab.pipelines.tasks.factor import FactorTask
from covlab.pipelines.tasks.grid import check_grid
from covlab.pipelines.tasks.measures import Measures
from covlab.pipelines.tasks.metrics import metric_named
from covlab.pipelines.tasks.solver_spec import SolverSpec
from covlab.pipelines.tasks.user_metric import UserMetric
from covlab.solvers.inputs.margins import kind_named
from covlab.solvers.inputs.preparation import NeedsSamples, Preparation
from covlab.solvers.inputs.spelling import spelled
from covlab.solvers.inputs.transformation import Transformation, refuse_entrywise
from covlab.solvers.numerics import validation

from .case import Arm, PlannedCase, PlannedPath
from .checks import check_design, check_test_metrics, tables_of, wanted_metrics
from .selection import PlannedRule


class Sources(dict[str, Source]):
    """A cache that reads each data set once, however many jobs and trial plans use it."""

    last: tuple[str, np.ndarray] = ("", np.empty(0))

    def of(self, config: DataConfig) -> Source:
        steps: tuple[Any, ...] = (
            config.transform,
            config.min_present,
            config.top_variance,
            config.adjust,
        )
        steps += (kind_named(config.correlation).takes_gaps,)  # If so, missing cells are kept.
        key = digest([config._target_, config.params, config.n, config.p, config.files, *steps])
        if key not in self:
            self[key] = Source.of(config)
        return self[key]

    def samples(self, source: Source) -> np.ndarray:
        """Return a data set's samples. Only the last data set that was asked for is cached."""
        if self.last[0] != source.key:
            self.last = source.key, np.asarray(source.draw(0, 0).X)
        return self.last[1]


@dataclass(frozen=True)
class Plan:
    """The tasks of one job. The first replicate is planned at once, and the rest when needed."""

    design: Design
    cases: list[PlannedCase]
    rule_names: list[str]
    """The names of the job's selections, as the tables show them."""
    first: list[PlannedPath]
    """The paths of the first replicate."""
    skipped: list[str]
    """Why solvers or cases were left out."""
    cautions: list[str] = field(default_factory=list)
    """Warnings about the data sets, such as a selection's assumptions that they plainly break."""

    @classmethod
    def of(
        cls, design: Design, sources: Sources | None = None, swept: Collection[str] = ()
    ) -> "Plan":
        """Check a design and return its plan. `swept` holds the keys that the command sweeps."""
        user_metrics = tuple(
            UserMetric.of(metric) for metric in design.config.metrics if isinstance(metric, dict)
        )
        selections = selections_of(design)
        check_design(design, user_metrics, swept)
        by_name = {metric.name: metric for metric in user_metrics}
        rules = [
            PlannedRule(selection, design.config, by_name)
            for selection in selections.values()
            if selects(selection)
        ]
        measures = _measures(design.config, user_metrics)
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
        for case in (variant for variant in design.cases if variant.config.replicates != 0):
            try:
                holdout = design.holdout(case)
                factor = _first_factor(design.config, case, holdout, rules, sources)
                arms = _arms(design, case, factor, solvers)
                where = len(cases), design.config, case, holdout
                cases.append(planned := PlannedCase(*where, factor, arms, rules, measures))
                _check_holdout(planned, sources)
                cautions += [f"{case.label}: {caution}" for caution in _cautions(planned, sources)]
                first += planned.replicate(0)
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
        check_test_metrics(design.config, cases, user_metrics)
        self = cls(design, cases, list(selections), first, skipped, cautions)
        within_limit(self.fit_count, "tasks")
        return self

    @property
    def config(self) -> Config:
        return self.design.config

    @property
    def arms(self) -> list[Arm]:
        return [arm for case in self.cases for arm in case.arms]

    @property
    def user_metrics(self) -> Sequence[UserMetric]:
        return self.cases[0].measures.user_metrics

    @property
    def path_count(self) -> int:
        return sum(arm.replicates for arm in self.arms)

    @property
    def fit_count(self) -> int:
        """The job's number of fits, assuming that every replicate has as many as the first."""
        pairs = zip(self.first, self.arms, strict=True)
        return sum(path.fit_count * arm.replicates for path, arm in pairs)

    def replicate_by_replicate(self, ranges: Sequence[range] = ()) -> Iterator[PlannedPath]:
        """Yield the paths replicate by replicate, so a partial table has every solver and case.

        `ranges` gives the wanted replicates of each case. By default all are wanted.
        """
        ranges = ranges or [range(case.replicates) for case in self.cases]
        for index in range(min(r.start for r in ranges), max(r.stop for r in ranges)):
            for case in (case for case in self.cases if index in ranges[case.number]):
                planned = (path for path in self.first if path.place[0] == case.number)
                yield from case.replicate(index) if index else planned

    @cached_property
    def paths(self) -> list[PlannedPath]:
        """The paths of all replicates, in the order of the records."""
        return sorted(self.replicate_by_replicate(), key=lambda path: path.place)

    @cached_property
    def tasks(self) -> list[Task]:
        return in_order(path.score for path in self.paths)

    @property
    def targets(self) -> list[tuple[str, Mapping[str, str]]]:
        """Each `_target_` that runs the user's own code, with the hashes of that code."""
        targets = [(case.first.source.target, case.first.source.code) for case in self.cases]
        solvers = (arm.solver for arm in self.arms)
        targets += [(s.call.target, s.code) for s in solvers if isinstance(s, ExternalSolver)]
        targets += [(metric.target, metric.code) for metric in self.user_metrics]
        rules = filter(None, (rule.users_rule for rule in self.cases[0].rules))
        targets += [(rule.target, rule.code) for rule in rules]
        return [(target, code) for target, code in targets if code]

    @property
    def code(self) -> dict[str, str]:
        """The hashes of all the user's files that the job runs, by file name."""
        return {name: value for _, code in self.targets for name, value in code.items()}

    @property
    def versions(self) -> dict[str, int]:
        return {name: version for arm in self.arms for name, version in arm.solver.versions.items()}


def _measures(config: Config, user_metrics: tuple[UserMetric, ...]) -> Measures:
    wanted = wanted_metrics(config) - {metric.name for metric in user_metrics}
    tables = list(tables_of(config))
    return Measures(
        tuple(sorted(name for name in wanted if metric_named(name).function)),
        user_metrics,
        selected_only=bool(tables) and all(table.selected for table in tables),
        has_auc="auc" in wanted,
        evaluate=config.evaluate,
        target=config.target,
    )


def _first_factor(
    config: Config,
    case: Variant[DataConfig],
    holdout: HoldoutConfig,
    rules: Sequence[PlannedRule],
    sources: Sources,
) -> FactorTask:
    """Return the task that prepares the data of a case's first replicate."""
    data, source = case.config, sources.of(case.config)
    ddof = validation.integer("data.ddof", data.ddof or 0, 0)
    if data.zero_below:
        validation.positive("data.zero_below", data.zero_below)
    preparation = Preparation(bool(data.standardize), ddof, data.correlation or "pearson")
    preparation.check(not source.is_covariance or bool(source.gaps_key), bool(source.adjust))
    if len(seeds := {rule.selection.seed for rule in rules} or {config.selection.seed}) > 1:
        raise ValueError("The selections share their resamples, so set selection.seed for all.")
    if (seed := seeds.pop()) is not None:
        validation.integer("selection.seed", seed, 0)
    title = titled(case.label, {**_sizes(source), **case.varied})
    return FactorTask(title, source, config.seed, 0, preparation, seed, split=split_for(holdout))


def _check_holdout(case: PlannedCase, sources: Sources) -> None:
    source, split = case.first.source, case.first.split
    if case.holdout.n is not None:
        check_fresh(source, "test", case.holdout.n)
    pools = case.has_holdout and not all(arm.solver.fits_classes_apart for arm in case.arms)
    if pools and source.has_classes and not case.first.preparation.kind.adjustable:
        raise ValueError(
            f"{case.first.case}: a holdout pools the classes, which a rank correlation cannot. Use "
            "correlation=nonparanormal."
        )
    if split is None:
        return
    if source.is_covariance:
        raise ValueError(f"{case.first.case}: a holdout needs rows, and this data is a covariance.")
    if not source.is_random:
        split.check(len(sources.samples(source)), case.replicates)
    elif "n" in source.arguments and not source.has_classes:
        split.check(source.arguments["n"] - source.transformation.lost_rows, case.replicates)


@spelled(in_config)
def _cautions(case: PlannedCase, sources: Sources) -> list[str]:
    """Return the warnings about a case's data, such as the rules' assumptions that it breaks."""
    source, cautions = case.first.source, list(case.first.source.cautions)
    for rule in () if source.is_random or source.is_covariance else case.rules:
        if criterion := rule.on(case.first).criterion():
            cautions += criterion.cautions(sources.samples(source))
    return cautions


def _sizes(source: Source) -> dict[str, int]:
    return {key: source.arguments[key] for key in ("n", "p") if key in source.arguments}


def _arms(
    design: Design,
    case: Variant[DataConfig],
    factor: FactorTask,
    solvers: Sequence[Variant[SolverConfig]],
) -> list[Arm]:
    """Return an arm for each solver that runs on this case, after checking its options and grid."""
    data, arms = case.config, {}
    for variant in (design.solver_on(case, candidate) for candidate in solvers):
        variant = replace(variant, config=on_case(variant.config, data))
        solver = in_folds = _solver(variant)
        if variant.config.in_folds:
            in_folds = _solver(replace(variant, config=_in_folds(variant.config)))
        refuse_entrywise(solver.options, Transformation(None, data.min_present, data.top_variance))
        grid = GridConfig(values=[0]) if solver.tunes_itself else design.grid(case, variant)
        check_grid(grid)
        labels: dict[str, Any] = {"case": factor.case, "entry": case.key, "data": case.label}
        labels |= {"solver": variant.label, "solver_entry": variant.key, "arm": solver.label}
        labels |= {**_sizes(factor.source), **case.varied, **variant.varied}
        runs = all(allows(allowed, labels.get(k)) for k, allowed in variant.config.only.items())
        if runs and (replicates := design.replicates(data, variant.config)) > 0:
            arm = Arm(labels, variant, solver, in_folds, grid, replicates)
            arms[variant.key, str(variant.varied)] = arm
    return list(arms.values())


def _solver(variant: Variant[SolverConfig]) -> SolverSpec:
    solver = solver_for(titled(variant.label, variant.varied), variant.config)
    solver.check()
    return solver


def _in_folds(config: SolverConfig) -> SolverConfig:
    for name in config.in_folds:
        validation.choice("key of `in_folds`", name, ("tol", "max_iter", "warm_start"))
    return replace(config, **config.in_folds)
