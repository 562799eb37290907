"""A job while it runs: its paths as goals of the stream, and the results that they bring."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

from covlab.pipelines.cluster.execute import Failure, Outcome
from covlab.pipelines.store.keys import stamp_of
from covlab.pipelines.tasks.base import Result, Task, in_order
from covlab.pipelines.tasks.catalogue import Catalogue
from covlab.pipelines.tasks.chosen import ChosenTask
from covlab.pipelines.tasks.score import NO_CHOICE, Record, chosen_index
from covlab.pipelines.terminal import Bar

from .plan import Plan, PlannedPath
from .runs.record import Journal, Line

MOST_WARNINGS = 10  # Of the user's own code, in one job.


def final_task(path: PlannedPath, plan: Plan, catalogue: Catalogue) -> Task:
    """Return the task that gives a path's records. With `keep=chosen`, stored fits still serve."""
    score, chosen = path.score, ChosenTask(path.score)
    if plan.config.keep == "all":
        return score
    if plan.config.force or score.path[0].address not in catalogue.stored(score.path[:1]):
        return chosen
    stored = catalogue.stored([*score.needs, chosen])
    if any(fit.address not in stored for fit in score.needs):
        return chosen
    # Of the two, the newer stands, since it may have been forced.
    newest_fit = max(stamp_of(stored[fit.address].address) for fit in score.needs)
    is_newer = chosen.address in stored and stamp_of(stored[chosen.address].address) > newest_fit
    return chosen if is_newer else score


@dataclass
class JobProgress:
    plan: Plan
    number: int
    """Its place among the jobs of its run."""
    journal: Journal
    bar: Bar
    on_end: Callable[["JobProgress"], None]
    lines: list[Line] = field(default_factory=list)
    failures: dict[Failure, None] = field(default_factory=dict)
    heard: dict[str, None] = field(default_factory=dict)
    """The warnings of the user's code."""
    doubts: dict[str, list[tuple[Any, list[str]]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    fits: dict[str, int] = field(default_factory=dict)
    """How many fits each task stands for, by its address."""
    solved: set[str] = field(default_factory=set)
    failed: set[str] = field(default_factory=set)
    started: float = field(default_factory=perf_counter)
    seconds: float = 0.0

    def goals(self, catalogue: Catalogue) -> Iterator["PathGoal"]:
        for path in self.plan.replicate_by_replicate():
            yield PathGoal(final_task(path, self.plan, catalogue), path, self)

    def add(self, line: Line) -> None:
        self.journal.add(self.number, line)
        self.lines.append(line)
        if len(self.lines) == self.plan.path_count:
            self.seconds = perf_counter() - self.started
            self.on_end(self)

    @property
    def counts(self) -> dict[str, float]:
        """The numbers of its fit tasks, and the seconds that everything took."""
        total = sum(self.fits.values())
        solved, failed = (
            sum(self.fits.get(a, 0) for a in each) for each in (self.solved, self.failed)
        )
        return {
            "tasks": total,
            "tasks_stored": total - solved - failed,
            "tasks_solved": solved,
            "tasks_failed": failed,
            "wall_seconds": self.seconds,
        }

    @property
    def warnings(self) -> list[str]:
        lines = [*self.plan.cautions, *list(self.heard)[:MOST_WARNINGS]]
        for solver, choices in self.doubts.items():
            if doubtful := [each for _, each in sorted(choices) if each]:
                count = f"{len(doubtful)} of {len(choices)} choices"
                lines.append(
                    f"{solver}: {count} may lie beyond the grid. For one: {doubtful[0][0]}"
                )
        unchosen = defaultdict(list)
        for line in sorted(self.lines, key=lambda line: line["place"]):
            if line["columns"]["status"][-1] == NO_CHOICE:
                unchosen[line["labels"]["arm"], line["labels"]["case"]].append(line["columns"])
        for (solver, case), paths in unchosen.items():
            where = f"{solver} on {case}, in {len(paths)} replicate{'s' * (len(paths) > 1)}"
            lines.append(f"{where}: {paths[0]['message'][-1]}")
        return lines


@dataclass
class PathGoal:
    task: Task
    path: PlannedPath
    job: JobProgress
    solved: int = 0

    def uses(self, addresses: Sequence[str]) -> None:
        self.job.journal.note(addresses)

    def computed(self, task: Task, warnings: Sequence[str]) -> None:
        self.job.heard |= dict.fromkeys(warnings)
        if task.fit_count and task.address not in self.job.solved:
            self.job.solved.add(task.address)
            self.solved += task.fit_count
            self.job.bar(task.fit_count)

    def reached(self, outcomes: Mapping[str, Outcome]) -> None:
        job, path = self.job, self.path
        results = {name: each for name, each in outcomes.items() if isinstance(each, Result)}
        self.uses([each.address for each in results.values()])
        self.uses([each.token for each in results.values() if each.address.startswith("draws/")])
        fits = {task.address: task.fit_count for task in in_order([self.task]) if task.fit_count}
        job.fits |= fits
        job.failed |= fits.keys() - results.keys()
        job.bar.skip(path.fit_count - self.solved)
        if isinstance(outcome := outcomes[self.task.address], Failure):
            job.failures |= {each: None for each in outcomes.values() if isinstance(each, Failure)}
            rows = [{"status": "failed", "message": outcome.cause, "selected": True, "index": 0}]
        else:
            records = outcome.facts["records"]
            job.doubts[path.labels["arm"]].append((path.place, path.score.doubts(records)))
            rows = self._rows(records, results)
        columns = {
            name: [row.get(name) for row in rows] for name in {k: 0 for r in rows for k in r}
        }
        job.add({"place": list(path.place), "labels": dict(path.labels), "columns": columns})

    def _rows(self, records: Sequence[Record], results: Mapping[str, Result]) -> list[Record]:
        """Add to each record where its estimate and its data are, and which problem it solves."""
        blocks, chosen = self.path.score.path, chosen_index(records)
        if isinstance(self.task, ChosenTask):
            stored = {chosen: f"{results[self.task.address].address}:0"}
        else:
            stored = {
                index: f"{results[task.address].address}:{index - task.block.start}"
                for task in blocks
                for index in task.block
            }
        solver, factor = blocks[0].solver, results[blocks[0].factor.address].address
        second = solver.settings.method.problem_class.second_tuning
        options = solver.settings.problem_options.items()
        plain = {key: value for key, value in options if isinstance(value, bool) or key == second}
        problem, rows = json.dumps([solver.method, plain]), []
        for record in records:
            row = {key: value for key, value in record.items() if key != "ran_on"}
            row["selected"] |= len(records) == 1
            row |= {"fit": stored.get(record["index"]), "factor": factor, "problem": problem}
            # A label or a metric of the user's keeps its name.
            ran_on = record.get("ran_on", {}).items()
            rows.append(
                row | {k: v for k, v in ran_on if k not in row and k not in self.path.labels}
            )
        return rows
