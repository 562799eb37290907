"""`covlab run`: run an experiment or a sweep, and print its tables."""

import shlex
import sys
import traceback
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import yaml

from covlab.pipelines.config.schema import RESULTS_DIR
from covlab.pipelines.experiment.records import failure_text
from covlab.pipelines.experiment.run import Command, Finished, PlannedJob, Sweep
from covlab.pipelines.terminal import console


def main(args: Namespace) -> int:
    overrides = list(args.overrides)
    if args.pdb:
        overrides = [each for each in overrides if not each.lstrip("+").startswith("cluster")]
        overrides += ["cluster=serial", "cluster.workers=null", "cluster.memory=null"]
        overrides.append("cluster.spread=false")
    locations = {key: getattr(args, key) for key in ("results_dir", "store", "tracking")}
    sweep = Sweep(Command(overrides, args.multirun, args.config_dir, args.data_file, locations))
    if args.cfg:
        settings = [sweep.design(job.overrides).settings() for job in sweep.jobs]
        print(yaml.safe_dump_all(settings, sort_keys=False), end="")
        return 0
    try:
        return _run(sweep)
    except Exception:
        if not args.pdb:
            raise
        import pdb

        traceback.print_exc()
        pdb.post_mortem(sys.exc_info()[2])
        return 1


def _run(sweep: Sweep) -> int:
    planned, warnings = sweep.plan()
    _warn(warnings)
    for each in planned:
        if each.plan.config.dry_run:
            _announce(each)
            _count(each)
    failed, tracking_error = False, None
    for step in sweep.run([each for each in planned if not each.plan.config.dry_run]):
        if isinstance(step, PlannedJob):
            _announce(step)
            continue
        _show(step)
        failed |= bool(step.outcome and step.outcome.failures)
        tracking_error = tracking_error or step.tracking_error
    if tracking_error:
        raise OSError(tracking_error)
    return int(failed)


def _announce(planned: PlannedJob) -> None:
    config = planned.plan.config
    console().print(
        " ".join([config.name, f"({config.scale.name})", *planned.job.swept]), style="bold"
    )
    for reason in planned.plan.skipped:
        console(stderr=True).print(f"skipped {reason}", style="yellow")


def _count(planned: PlannedJob) -> None:
    store, plan = planned.locations.store, planned.plan
    store.check_format()  # It is not opened, since that would create it.
    fits = [task.address for task in plan.tasks if task.kind == "fits"]
    lacking = len(fits) if plan.config.force else len(store.lacking(fits))
    console().print(f"{len(fits)} tasks: {len(fits) - lacking} stored, {lacking} to solve.")


def _show(finished: Finished) -> None:
    study, outcome, results, out = (
        finished.study,
        finished.outcome,
        finished.locations.results,
        console(),
    )
    config = study.findings.config
    if outcome is None:
        out.print(f"{config.name}: the whole sweep", style="bold")
    for sheet in study.sheets.values():
        sheet.show()
    if outcome is None:
        files = [file for file in study.files if file.suffix in (".csv", ".png")]
        out.print("", *(f"Wrote {file}" for file in files), "", sep="\n")
    else:
        for note in config.notes:
            out.print(f"\n{note}", soft_wrap=False)
        line = "\nSolved {tasks_solved} of {tasks} tasks in {wall_seconds:.1f} s"
        out.print((line + "; {tasks_stored} were already stored.").format(**outcome.counts))
        figures = f", and figures in {results / 'figures'}" if study.pictures else ""
        ui = finished.locations.server or f"covlab ui{_where(results)}"
        out.print(f"Tables are in {results / 'tables'}{figures}. For MLflow: {ui}")
    out.print(*finished.notes, "", sep="\n")
    _warn([*(outcome.warnings if outcome else []), *study.problems, *study.remarks])
    traced: set[str] = set()  # The same traceback is shown once.
    for failure in outcome.failures if outcome else []:
        console(stderr=True).print(
            failure_text(failure, failure.traceback not in traced), style="red"
        )
        traced.add(failure.traceback)
    if any(traced):
        console(stderr=True).print("Add --pdb to run in one process, and stop in the debugger.")


def _warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        console(stderr=True).print(f"warning: {warning}", style="yellow")


def _where(results: Path) -> str:
    return "" if results == Path(RESULTS_DIR) else f" --results-dir {shlex.quote(str(results))}"
