"""`covlab run`: check every job of the sweep, then run one after another."""

import re
import shlex
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

import pandas as pd
import yaml

from ..cli import RESULTS_DIR
from ..cluster.start import Clusters, check_cluster
from ..config.compose import Job, Library, expand_sweep
from ..config.design import Design, settings_of
from ..places import Places
from ..plan import Plan
from ..records import complete, edge_warnings
from ..report.findings import Findings
from ..report.published import read_published
from ..report.study import Study
from ..terminal import console
from ..tracking import Tracker


def main(args: Namespace) -> int:
    library = Library(args.config_dir)
    jobs = expand_sweep([*_own_file(args.data_file), *args.overrides], args.multirun, library)
    if not jobs:
        raise ValueError("The sweep is empty: a glob(...) matches no name in `covlab list`.")
    configs = [library.compose(job.overrides) for job in jobs]
    if args.cfg:
        print(yaml.safe_dump_all(map(settings_of, configs), sort_keys=False), end="")
        return 0
    plans = [Plan.of(Design.of(config, library)) for config in configs]
    for config in configs:
        check_cluster(config.cluster)
    targets = [Places.of(args, config) for config in configs]
    names = {table.published for c in configs for table in c.tables.values() if table.published}
    published = {name: read_published(library.file("published", name, ".csv")) for name in names}
    failed = False
    with Clusters() as clusters:
        for job, plan, places in zip(jobs, plans, targets, strict=True):
            config = plan.config
            console().print(
                " ".join([config.name, f"({config.scale.name})", *job.swept]), style="bold"
            )
            for reason in plan.skipped:
                console(stderr=True).print(f"skipped {reason}", style="yellow")
            if config.dry_run:
                _count(plan, places)
            else:
                failed |= not _run(job, plan, published, places, clusters)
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


def _count(plan: Plan, places: Places) -> None:
    places.store.check_format()  # It is not opened, since that would create it.
    fits = [task.address for task in plan.tasks if task.kind == "fits"]
    lacking = len(places.store.lacking(fits))
    console().print(f"{len(fits)} tasks: {len(fits) - lacking} stored, {lacking} to solve.")


def _run(
    job: Job, plan: Plan, published: Mapping[str, pd.DataFrame], places: Places, clusters: Clusters
) -> bool:
    """Whether every task succeeded."""
    config, out, errors = plan.config, console(), console(stderr=True)
    (results := places.results).mkdir(parents=True, exist_ok=True)
    tracker = Tracker(results, places.server)
    with tracker.lock:
        store = places.store.open()
    with tracker.run(plan, job.overrides) as run:
        outcome = complete(plan, store, clusters)
        records, failures = outcome.records, outcome.failures
        run.log([(name, value, 0) for name, value in outcome.counts.items()])
        run.log_records(plan, records)
        own = {t.published: published[t.published] for t in config.tables.values() if t.published}
        findings = Findings(config, job.overrides, job.swept, records, own, plan.skipped)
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
    ui = places.server or f"covlab ui{_where(results)}"
    out.print(f"Tables are in {results / 'tables'}{figures}. For MLflow: {ui}\n")
    for warning in edge_warnings(records) + study.problems:
        errors.print(f"warning: {warning}", style="yellow")
    for failure in failures:
        errors.print(f"failed: {failure.title}: {failure.cause}", style="red")
    return not failures


def _where(results: Path) -> str:
    return "" if results == Path(RESULTS_DIR) else f" --results-dir {shlex.quote(str(results))}"
