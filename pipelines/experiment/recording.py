"""Start the record of a planned run."""

import platform
import secrets
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from time import time
from typing import Any

from covlab.pipelines.config.shipping import root_within
from covlab.pipelines.config.user_code import declared_in, file_hash, user_code
from covlab.pipelines.store import store_at
from covlab.pipelines.store.keys import digest

from .plan import Plan
from .runs import provenance
from .runs.base import Head, JobHead
from .runs.journal import Journal
from .runs.record import RUNS
from .sweep import PlannedJob, PlannedRun

# These keys say where and how a run is made, and not what it computes.
CIRCUMSTANCES = ("cluster", "results_dir", "store", "tracking", "force", "dry_run", "tags")


def user_files(run: PlannedRun) -> dict[str, Path]:
    """Return the user's modules and declared files, by their relative paths in a common folder."""
    targets = {
        (target, *declared_in(code)) for job in run.jobs for target, code in job.plan.targets
    }
    figures = (figure for job in run.jobs for figure in job.plan.config.figures.values())
    targets |= {(figure._target_,) for figure in figures if figure._target_}
    path_maps = (user_code(target, files).paths for target, *files in sorted(targets))
    return {name: file for paths in path_maps for name, file in paths.items()}


def start_record(run: PlannedRun, code_files: dict[str, Path]) -> Journal:
    """Create a run's record, with its provenance, and return the journal that writes to it."""
    started, first, command, locations = time(), run.jobs[0], run.command, run.locations
    files = provenance.config_files(command.config_dir, run.typed) | code_files
    source = root_within(Path("source"), files).as_posix() if files else None
    whole = first.blank
    if run.is_sweep:
        keys = list(first.job.fields)
        whole = replace(whole, overrides=run.overrides, swept=[], distinction="", sweep_keys=keys)
    head = Head(
        id=f"{datetime.fromtimestamp(started):%Y%m%d-%H%M%S}-{secrets.token_hex(2)}",
        experiment=first.plan.config.name,
        started=started,
        overrides=run.overrides,
        command=whole.command,
        jobs=[
            JobHead(j.blank.stem(), j.plan.config.scale.name, j.plan.path_count) for j in run.jobs
        ],
        sweep_stem=whole.stem() if run.is_sweep else None,
        identity=digest([[job.job.swept, _identity(job.plan)] for job in run.jobs]),
        store=None
        if locations.store == store_at(locations.results / "store")
        else str(locations.store),
        code={name: value for job in run.jobs for name, value in job.plan.code.items()},
        provenance={
            "host": platform.node(),
            "user": provenance.user_name(),
            "environment": provenance.environment(),
            "git": provenance.git_state(command.config_dir),
            "tags": first.plan.config.tags,
            "typed": run.typed,
            "source": source,
            "left_out": [name for name, file in files.items() if not provenance.is_copied(file)],
            "data_files": {str(file.resolve()): file_hash(file) for file in command.data_files},
        },
    )
    add_files = partial(provenance.write_provenance, source=source, files=files)
    return Journal(
        locations.results / RUNS / head.id, head, list(map(_described, run.jobs)), add_files
    )


def _identity(plan: Plan) -> Any:
    """Return a job's settings, the content of its data sets, and what it had to skip."""
    settings = {k: v for k, v in plan.design.settings().items() if k not in CIRCUMSTANCES}
    return [repr(settings), [case.first.source.seed_label for case in plan.cases], plan.skipped]


def _described(job: PlannedJob) -> dict[str, Any]:
    """Return a job's item in the record's `jobs.json`."""
    config = job.plan.config
    common = {"seed": config.seed, "selection": ", ".join(job.plan.rule_names)}
    arms = [
        {
            "labels": arm.labels,
            "has_rules": len(job.plan.rule_names) > 1,
            "params": {
                # A user's solver that names no method only borrows one's grid.
                **({"method": arm.solver.method} if arm.solver.can_be_judged else {}),
                **arm.solver.options,
                **common,
            },
        }
        for arm in job.plan.arms
    ]
    described = {"findings": job.blank.plain(), "fields": job.job.fields, "arms": arms}
    return described | {"config": asdict(config), "settings": job.plan.design.settings()}
