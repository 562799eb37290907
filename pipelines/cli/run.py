"""`covlab run`: check every job of the sweep, then run one after another."""

import re
import shlex
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

import pandas as pd
import yaml

from covlab.pipelines.cluster.start import Clusters, check_cluster
from covlab.pipelines.config.compose import ConfigGroups, Job, expand_sweep
from covlab.pipelines.config.design import Design, settings_of
from covlab.pipelines.config.schema import RESULTS_DIR
from covlab.pipelines.experiment.locations import Locations
from covlab.pipelines.experiment.plan import Plan
from covlab.pipelines.experiment.records import complete
from covlab.pipelines.experiment.tracking import Tracker
from covlab.pipelines.report.published import read_published
from covlab.pipelines.report.results import RunResults
from covlab.pipelines.report.study import Study
from covlab.pipelines.terminal import console


def main(args: Namespace) -> int:
    config_groups = ConfigGroups(args.config_dir)
    jobs = expand_sweep([*_own_file(args.data_file), *args.overrides], args.multirun, config_groups)
    if not jobs:
        raise ValueError("The sweep is empty: a glob(...) matches no name in `covlab list`.")
    configs = [config_groups.compose(job.overrides) for job in jobs]
    if args.cfg:
        print(yaml.safe_dump_all(map(settings_of, configs), sort_keys=False), end="")
        return 0
    plans = [Plan.of(Design.of(config, config_groups)) for config in configs]
    for config in configs:
        check_cluster(config.cluster)
    targets = [Locations.of(args, config) for config in configs]
    names = {table.published for c in configs for table in c.tables.values() if table.published}
    published = {
        name: read_published(config_groups.file("published", name, ".csv")) for name in names
    }
    failed = False
    with Clusters() as clusters:
        for job, plan, locations in zip(jobs, plans, targets, strict=True):
            config = plan.config
            console().print(
                " ".join([config.name, f"({config.scale.name})", *job.swept]), style="bold"
            )
            for reason in plan.skipped:
                console(stderr=True).print(f"skipped {reason}", style="yellow")
            if config.dry_run:
                _count(plan, locations)
            else:
                failed |= not _run(job, plan, published, locations, clusters)
    return int(failed)


def _own_file(path: Path | None) -> list[str]:
    """The overrides for `data=FILE`. A path is no Hydra value, so it goes encoded."""
    if path is None:
        return []
    label = re.sub(r"[^\w .-]", "_", path.name)
    return [
        "data=file",
        f"data.params.path='{quote(str(path.resolve()))}'",
        f"data.label='{label}'",
    ]


def _count(plan: Plan, locations: Locations) -> None:
    locations.store.check_format()  # It is not opened, since that would create it.
    fits = [task.address for task in plan.tasks if task.kind == "fits"]
    lacking = len(locations.store.lacking(fits))
    console().print(f"{len(fits)} tasks: {len(fits) - lacking} stored, {lacking} to solve.")


def _run(
    job: Job,
    plan: Plan,
    published: Mapping[str, pd.DataFrame],
    locations: Locations,
    clusters: Clusters,
) -> bool:
    """Whether every task succeeded."""
    config, out, errors = plan.config, console(), console(stderr=True)
    (results := locations.results).mkdir(parents=True, exist_ok=True)
    tracker = Tracker(results, locations.server)
    with tracker.lock:
        store = locations.store.open()
    with tracker.run(plan, job.overrides) as run:
        outcome = complete(plan, store, clusters)
        records, failures = outcome.records, outcome.failures
        run.log([(name, value, 0) for name, value in outcome.counts.items()])
        run.log_records(plan, records)
        own = {t.published: published[t.published] for t in config.tables.values() if t.published}
        findings = RunResults(config, job.overrides, job.swept, records, own, plan.skipped)
        run.log_findings(findings)
        with tracker.lock:  # Another sweep may be writing files of the same names.
            study = Study.write(findings, store, results)
            run.log_files(study.files)
        run.log([(name, count, 0) for name, count in study.verdicts.items()])
        run.failed = bool(failures)
    for sheet in study.sheets.values():
        sheet.show()
    for note in config.notes:
        out.print(f"\n{note}", soft_wrap=False)
    summary_line = "\nSolved {tasks_solved} of {tasks} tasks in {wall_seconds:.1f} s"
    out.print((summary_line + "; {tasks_stored} were already stored.").format(**outcome.counts))
    figures = f", and figures in {results / 'figures'}" if study.pictures else ""
    ui = locations.server or f"covlab ui{_where(results)}"
    out.print(f"Tables are in {results / 'tables'}{figures}. For MLflow: {ui}\n")
    for warning in outcome.warnings + study.problems:
        errors.print(f"warning: {warning}", style="yellow")
    for failure in failures:
        errors.print(f"failed: {failure.title}: {failure.cause}", style="red")
    return not failures


def _where(results: Path) -> str:
    return "" if results == Path(RESULTS_DIR) else f" --results-dir {shlex.quote(str(results))}"
