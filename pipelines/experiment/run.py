"""Run an experiment or a sweep: check every job, then complete, draw and track each."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from covlab.pipelines.cluster.check import check_cluster
from covlab.pipelines.cluster.start import Clusters
from covlab.pipelines.config.compose import SCALES, ConfigGroups
from covlab.pipelines.config.design import Design
from covlab.pipelines.config.overrides import Job, expand_sweep
from covlab.pipelines.report.published import read_published
from covlab.pipelines.report.results import RunResults
from covlab.pipelines.report.study import Study
from covlab.pipelines.report.sweep import combine
from covlab.pipelines.store import Store

from .effects import check_effects
from .locations import Locations
from .mlflow_runs import Run
from .plan import Plan, Sources
from .records import Outcome, complete
from .tracking import Tracker
from .upkeep import discard, to_compute_again


@dataclass(frozen=True)
class Command:
    """What the user asked for."""

    overrides: Sequence[str]
    multirun: bool | None = False
    config_dir: Path | None = None
    data_file: Path | None = None
    locations: Mapping[str, Path | str | None] = field(default_factory=dict)
    """Any of results_dir, store and tracking. They win over the config's."""

    @property
    def all_overrides(self) -> list[str]:
        """A path is no Hydra value, so that of `data=FILE` goes encoded."""
        if self.data_file is None:
            return list(self.overrides)
        path, label = (
            quote(str(self.data_file.resolve())),
            re.sub(r"[^\w .-]", "_", self.data_file.name),
        )
        return ["data=file", f"data.params.path='{path}'", f"data.label='{label}'", *self.overrides]


@dataclass(frozen=True)
class PlannedJob:
    job: Job
    plan: Plan
    locations: Locations


@dataclass(frozen=True)
class Finished:
    """One job, or without an outcome a whole sweep."""

    study: Study
    locations: Locations
    outcome: Outcome | None = None
    notes: Sequence[str] = ()
    tracking_error: str | None = None


class Sweep:
    """One or more jobs. Making it checks them all, and changes nothing on disk."""

    def __init__(self, command: Command) -> None:
        self.command, self.groups = command, ConfigGroups(command.config_dir)
        self.jobs = expand_sweep(command.all_overrides, command.multirun, self.groups.names)
        if not self.jobs:
            raise ValueError("The sweep is empty: a glob(...) matches no name in `covlab list`.")
        self.sources = Sources()
        self.trackers: dict[tuple[Path, str | None], Tracker] = {}

    def design(self, overrides: Sequence[str]) -> Design:
        return Design.composed(self.groups, overrides)

    def plan(self) -> tuple[list[PlannedJob], list[str]]:
        """The jobs, and warnings about the overrides."""

        def plan_of(overrides: Sequence[str]) -> Plan:
            return Plan.of(self.design(overrides), self.sources)

        designs = [self.design(job.overrides) for job in self.jobs]
        plans = [Plan.of(design, self.sources) for design in designs]
        for plan in plans:
            check_cluster(plan.config.cluster)
        names = {t.published for plan in plans for t in plan.config.tables.values() if t.published}
        files = {name: self.groups.file("published", name, ".csv") for name in names}
        self.published = {name: read_published(file) for name, file in files.items()}
        planned = [
            PlannedJob(job, plan, Locations.of(plan.config, **self.command.locations))
            for job, plan in zip(self.jobs, plans, strict=True)
        ]
        displaced = {group for design in designs for group in design.choices.displaced}
        warnings = [warning for design in designs for warning in design.choices.warnings]
        warnings += check_effects(self.jobs, plans, plan_of, displaced)
        return planned, list(dict.fromkeys(warnings))

    def run(self, planned: Sequence[PlannedJob]) -> Iterator[PlannedJob | Finished]:
        """Yield each job as it starts and as it ends, and then each experiment's whole sweep."""
        experiments: dict[tuple[str, Locations], list[PlannedJob]] = {}
        for each in planned:
            experiments.setdefault((each.plan.config.name, each.locations), []).append(each)
        self._force(planned)
        with Clusters() as clusters:
            for jobs in experiments.values():
                yield from self._run_experiment(jobs, clusters)

    def _open(self, locations: Locations) -> tuple[Tracker, Store]:
        if (key := (locations.results, locations.server)) not in self.trackers:
            locations.results.mkdir(parents=True, exist_ok=True)
            self.trackers[key] = Tracker(*key)
        with self.trackers[key].lock:
            return self.trackers[key], locations.store.open()

    def _force(self, planned: Sequence[PlannedJob]) -> None:
        """All at once, so that what two jobs share is computed only once."""
        forced: dict[Locations, set[str]] = {}
        for each in planned:
            if each.plan.config.force:
                forced.setdefault(each.locations, set()).update(to_compute_again(each.plan.tasks))
        for locations, addresses in forced.items():
            discard(addresses, self._open(locations)[1])

    def _run_experiment(
        self, jobs: Sequence[PlannedJob], clusters: Clusters
    ) -> Iterator[PlannedJob | Finished]:
        locations, typed = jobs[0].locations, self.command.all_overrides
        tracker, store = self._open(locations)
        changes = tracker.code_changes(jobs[0].plan)
        is_sweep = bool(jobs[0].job.swept)
        with ExitStack() as stack:
            plans, done = [each.plan for each in jobs], []
            parent = stack.enter_context(tracker.run(plans, typed)) if is_sweep else None
            for each in jobs:
                yield each
                done.append(self._run_job(each, parent, clusters, changes))
                changes = []
                yield done[-1]
            if not is_sweep:
                return
            # The sweep's command names this experiment alone.
            own = {each.partition("=")[0]: each for each in jobs[0].job.overrides}
            typed = [own["experiment"] if o.startswith("experiment=") else o for o in typed]
            whole = combine([d.study.findings for d in done], [j.job.fields for j in jobs], typed)
            study, notes = self._draw(whole, tracker, store, locations)
            with tracker.optional():
                if parent:
                    parent.log_results(study.findings, study.files)
                    failed = any(each.outcome and each.outcome.failures for each in done)
                    parent.end("FAILED" if failed else "FINISHED")
        yield Finished(study, locations, None, notes, tracker.error)

    def _run_job(
        self, planned: PlannedJob, parent: Run | None, clusters: Clusters, changes: list[str]
    ) -> Finished:
        job, plan, config = planned.job, planned.plan, planned.plan.config
        tracker, store = self._open(planned.locations)
        with tracker.run([plan], job.overrides, job, parent) as run:
            outcome = complete(plan, store, clusters)
            names = [table.published for table in config.tables.values() if table.published]
            results = RunResults(
                config,
                job.overrides,
                job.swept,
                outcome.records,
                {name: self.published[name] for name in names},
                plan.skipped,
                config_dir=str(self.command.config_dir or ""),
                versions=plan.versions,
            )
            # The tables come first, so that a failure of MLflow cannot cost them.
            study, notes = self._draw(results, tracker, store, planned.locations)
            with tracker.optional():
                if run:
                    run.log_tables(results)
                    run.log([("wall_seconds", outcome.counts["wall_seconds"], 0)])
                    run.log([(name, count, 0) for name, count in study.verdicts.items()])
                    run.log(params={k: v for k, v in outcome.counts.items() if "tasks" in k})
                    run.log_children(plan, results, job.fields)
                    run.log_results(results, study.files)
                    run.end("FAILED" if outcome.failures else "FINISHED")
        return Finished(study, planned.locations, outcome, [*changes, *notes], tracker.error)

    def _draw(
        self, results: RunResults, tracker: Tracker, store: Store, locations: Locations
    ) -> tuple[Study, list[str]]:
        """A run at a smaller scale than an earlier one writes beside its files, not over them."""
        scale, notes, drawn = results.config.scale.name, [], results
        with tracker.optional():
            earlier = {run.scale for run in tracker.runs(stem=results.stem())}
            if scale in SCALES and (larger := earlier & set(SCALES[SCALES.index(scale) + 1 :])):
                drawn = results.beside_larger()
                kept = max(larger, key=SCALES.index)
                notes.append(f"The {kept} run's files are kept, so these end in _scale={scale}.")
        with tracker.lock:  # Another sweep may be writing files of the same names.
            study = Study.write(drawn, store, locations.results)
        study.findings = results
        return study, notes
