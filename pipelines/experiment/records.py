"""An experiment's results as one table: a row per case, solver, replicate and lambda."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from time import perf_counter

import pandas as pd

from covlab.pipelines.cluster.execute import execute
from covlab.pipelines.cluster.schedule import Failure
from covlab.pipelines.cluster.start import Clusters
from covlab.pipelines.store import DamagedEntry, Store
from covlab.pipelines.terminal import progress

from .plan import Plan, PlannedPath

PASSES = 5  # A damaged entry is found when it is read, and takes another pass to replace.


@dataclass(frozen=True)
class Outcome:
    records: pd.DataFrame
    failures: list[Failure]
    warnings: list[str]
    counts: Mapping[str, float]
    """Of fit tasks, and the seconds that everything took."""


def complete(plan: Plan, store: Store, clusters: Clusters) -> Outcome:
    """Compute what the store lacks, and read the records."""
    started = perf_counter()
    fits = {task.address for task in plan.tasks if task.kind == "fits"}
    lacking: set[str] = set()
    for passes_left in reversed(range(PASSES)):
        absent = store.lacking(task.address for task in plan.tasks)
        missing = [task for task in plan.tasks if task.address in absent]
        lacking |= fits & absent
        failures = {}
        if missing:
            client = clusters.client(plan.config.cluster)
            with progress(plan.config.name, len(missing)) as advance:
                failures = execute(missing, store, client, plan.config.cluster, advance)
        if passes_left and any(failure.damaged for failure in failures.values()):
            continue
        try:
            records, warnings = _collect(plan, store, failures)
            break
        except DamagedEntry as error:
            if not passes_left:
                raise OSError(f"The store keeps failing its checks: {error}") from None
    counts = {
        "tasks": len(fits),
        "tasks_stored": len(fits - lacking),
        "tasks_solved": len(lacking - failures.keys()),
        "tasks_failed": len(lacking & failures.keys()),
        "wall_seconds": perf_counter() - started,
    }
    return Outcome(records, list(dict.fromkeys(failures.values())), warnings, counts)


def failure_text(failure: Failure, with_traceback: bool = True) -> str:
    frames = failure.traceback.rstrip() if with_traceback else ""
    return f"failed: {failure.title}: {failure.cause}\n{frames}".rstrip()


def _collect(
    plan: Plan, store: Store, failures: Mapping[str, Failure]
) -> tuple[pd.DataFrame, list[str]]:
    rows, damage = [], None
    doubts: dict[str, list[list[str]]] = {}
    for path in plan.paths:
        if failure := failures.get(path.score.address):
            failed = {"status": "failed", "message": failure.cause, "selected": True, "index": 0}
            rows.append({**path.labels, **failed})
        else:
            try:
                records = path.score.load(store)
                doubts.setdefault(path.labels["arm"], []).append(path.score.doubts(records))
                records[0]["selected"] |= len(records) == 1
                rows += [{**path.labels, **r, **_whereabouts(path, r["index"])} for r in records]
            except DamagedEntry as error:
                damage = error  # Read on, so that one pass replaces all that is damaged.
    if damage:
        raise damage
    return pd.DataFrame(rows), [*plan.cautions, *_warnings(doubts)]


def _whereabouts(path: PlannedPath, index: int) -> dict[str, str]:
    """Where the store has this solution and its data, and which problem it solves."""
    task = next(task for task in path.score.path if index in task.block)
    settings = task.solver.settings
    options, second = settings.problem_options, settings.method.problem_class.second_tuning
    plain = {k: value for k, value in options.items() if isinstance(value, bool) or k == second}
    return {
        "fit": f"{task.address}:{index - task.block.start}",
        "factor": task.factor.address,
        "problem": json.dumps([task.solver.method, plain]),
    }


def _warnings(doubts: Mapping[str, list[list[str]]]) -> list[str]:
    """One line for each solver, from the doubts about each of its choices."""
    lines = []
    for solver, choices in doubts.items():
        if doubtful := [each for each in choices if each]:
            count = f"{len(doubtful)} of {len(choices)} choices"
            lines.append(f"{solver}: {count} may lie beyond the grid. For one: {doubtful[0][0]}")
    return lines
