"""`covlab run`: check every job of the sweep, then run one after another."""

import re
import shlex
from argparse import Namespace
from pathlib import Path

import yaml

from ..cli import RESULTS_DIR
from ..cluster import Clusters, check_cluster
from ..config.compose import Job, Library, expand_sweep
from ..config.design import Design, settings_of
from ..plan import Plan
from ..records import complete, edge_warnings
from ..report.render import Sheet, write_table
from ..report.tables import summarise
from ..store import Store
from ..terminal import console
from ..tracking import Tracker


def main(args: Namespace) -> int:
    library = Library(args.config_dir)
    jobs = expand_sweep(args.overrides, args.multirun)
    configs = [library.compose(job.overrides) for job in jobs]
    if args.cfg:
        print(yaml.safe_dump_all(map(settings_of, configs), sort_keys=False), end="")
        return 0
    plans = [Plan.of(Design.of(config, library)) for config in configs]
    for config in configs:
        check_cluster(config.cluster)
    failed = False
    with Clusters() as clusters:
        for job, plan in zip(jobs, plans, strict=True):
            results = args.results_dir or Path(plan.config.results_dir or RESULTS_DIR)
            failed |= not _run(job, plan, results, clusters)
    return int(failed)


def _run(job: Job, plan: Plan, results: Path, clusters: Clusters) -> bool:
    """Whether every task succeeded."""
    config, out, errors = plan.config, console(), console(stderr=True)
    out.print(" ".join([config.name, f"({config.scale.name})", *job.swept]), style="bold")
    for reason in plan.skipped:
        errors.print(f"skipped {reason}", style="yellow")
    results.mkdir(parents=True, exist_ok=True)
    tracker = Tracker(results)
    with tracker.lock:
        store = Store.open(results / "store")
    with tracker.run(plan, job.overrides) as run:
        outcome = complete(plan, store, clusters)
        records, failures = outcome.records, outcome.failures
        run.log([(name, value, 0) for name, value in outcome.counts.items()])
        run.log_records(plan, records)
        for key, table in config.tables.items():
            summary = summarise(records, table)
            if not summary.empty:
                sheet = Sheet.of(summary, table)
                sheet.show()
                name = re.sub(r"[^\w.=-]+", "_", "_".join([config.name, key, *job.swept]))
                run.log_files(write_table(summary, sheet, results / "tables" / name), "tables")
        run.failed = bool(failures)
    summary_line = "\nSolved {tasks_solved} of {tasks} tasks in {wall_seconds:.1f} s"
    out.print((summary_line + "; {tasks_stored} were already stored.").format(**outcome.counts))
    out.print(f"Tables are in {results / 'tables'}. For MLflow: covlab ui{_where(results)}\n")
    for warning in edge_warnings(records):
        errors.print(f"warning: {warning}", style="yellow")
    for failure in failures:
        errors.print(f"failed: {failure.title}: {failure.cause}", style="red")
    return not failures


def _where(results: Path) -> str:
    return "" if results == Path(RESULTS_DIR) else f" --results-dir {shlex.quote(str(results))}"
