"""A running job: its paths as goals of the task stream, and the results that have arrived."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from time import perf_counter
from typing import Any

from covlab.pipelines.cluster.execute import Failure, Outcome
from covlab.pipelines.store.keys import stamp_of
from covlab.pipelines.tasks.base import Result, Task, in_order
from covlab.pipelines.tasks.catalogue import Catalogue
from covlab.pipelines.tasks.chosen import ChosenTask
from covlab.pipelines.tasks.columns import RULE_NUMBER
from covlab.pipelines.tasks.measures import Record
from covlab.pipelines.tasks.score import NO_CHOICE, chosen_indices
from covlab.pipelines.terminal import Bar

from .case import PlannedPath
from .plan import Plan
from .runs.journal import Journal
from .runs.record import Line, records_of
from .until import ArmName, first_round, imprecise_arms, name_of, next_count

MOST_WARNINGS = 10  # The most warnings from the user's own code that one job reports.


def final_task(path: PlannedPath, plan: Plan, catalogue: Catalogue) -> Task:
    """Return the task that gives a path's records.

    With `keep=chosen` that is one task for the whole path, unless all the path's fits are already
    stored and can be scored instead.
    """
    score, chosen = path.score, ChosenTask(path.score)
    if plan.config.keep == "all":
        return score
    if plan.config.force or score.path[0].address not in catalogue.stored(score.path[:1]):
        return chosen
    stored = catalogue.stored([*score.needs, chosen])
    fits = [task for task in score.needs if task.fit_count]
    if any(fit.address not in stored for fit in fits):
        return chosen
    # If both forms are stored, take the newer, since it may have been computed with `force`.
    newest_fit = max(stamp_of(stored[fit.address].address) for fit in fits)
    is_newer = chosen.address in stored and stamp_of(stored[chosen.address].address) > newest_fit
    return chosen if is_newer else score


@dataclass
class JobProgress:
    """The state of a running job, which writes each finished path into the run's record."""

    plan: Plan
    number: int
    """The job's index among the jobs of its run."""
    catalogue: Catalogue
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
    """For each solver, the place of each path and the warnings about its choice of lambda."""
    unchosen: dict[tuple[str, str], list[tuple[Any, str]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    """For each solver and case, the paths on which no value could be chosen, and why."""
    fits: dict[str, int] = field(default_factory=dict)
    """How many fits each task stands for, by its address."""
    solved: set[str] = field(default_factory=set)
    failed: set[str] = field(default_factory=set)
    started: float = field(default_factory=perf_counter)
    seconds: float = 0.0
    replicates: list[int] = field(default_factory=list)
    """How many replicates each case has been given so far."""
    expected: int = 0
    """The number of paths in the replicates given so far."""
    fits_reached: int = 0
    imprecise: dict[ArmName, float] = field(default_factory=dict)
    """The standard error of each case and solver that has not met the target of `until`."""

    def goals(self) -> Iterator["PathGoal"]:
        """Return a goal for each path of all replicates, or with `until` of the first round."""
        self.replicates = [0] * len(self.plan.cases)
        return self._round([first_round(self.plan.config, case) for case in self.plan.cases])

    def _round(self, replicates: list[int]) -> Iterator["PathGoal"]:
        """Raise each case's number of replicates to the given one, and return the new goals."""
        ranges = list(map(range, self.replicates, replicates))
        self.replicates, pairs = replicates, zip(self.plan.cases, replicates, strict=True)
        self.expected = sum(min(arm.replicates, count) for c, count in pairs for arm in c.arms)
        paths = self.plan.replicate_by_replicate(ranges)
        return (PathGoal(final_task(p, self.plan, self.catalogue), p, self) for p in paths)

    def add(self, line: Line) -> Iterator["PathGoal"] | None:
        """Record one path's results. Return the next round's goals, if that round is now due."""
        self.journal.add(self.number, line)
        self.lines.append(line)
        if len(self.lines) < self.expected:
            return None
        if self.plan.config.until.se and (more := self._next_round()) != self.replicates:
            return self._round(more)
        if self.expected < self.plan.path_count:
            self.journal.shorten(self.number)
            self.bar.skip(self.plan.fit_count - self.fits_reached)
        self.seconds = perf_counter() - self.started
        self.on_end(self)
        return None

    def _next_round(self) -> list[int]:
        """Return the total number of replicates that each case should have after another round."""
        self.imprecise = imprecise_arms(self.plan.config, records_of(self.lines))
        counts, wanted = [], float(self.plan.config.until.se or 0)
        for case, count in zip(self.plan.cases, self.replicates, strict=True):
            # Ignore the solvers that have reached their own limit on replicates.
            names = [name_of(arm.labels) for arm in case.arms if arm.replicates > count]
            errors = [self.imprecise[name] for name in names if name in self.imprecise]
            more = next_count(count, max(errors), wanted) if errors else count
            counts.append(min(more, case.replicates))
        return counts

    @property
    def counts(self) -> dict[str, float]:
        """The job's numbers of fit tasks (all, stored, solved, failed), and its wall time."""
        total = sum(self.fits.values())
        solved, failed = (
            sum(self.fits.get(a, 0) for a in addresses) for addresses in (self.solved, self.failed)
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
            if doubtful := [doubts for _, doubts in sorted(choices) if doubts]:
                count = f"{len(doubtful)} of {len(choices)} choices"
                lines.append(
                    f"{solver}: {count} of lambda may lie beyond the grid, which grid.start and "
                    f"grid.stop, or grid.values, can widen. The first of them: {doubtful[0][0]}"
                )
        for (solver, case), messages in self.unchosen.items():
            where = f"{solver} on {case}, in {len(messages)} replicate{'s' * (len(messages) > 1)}"
            lines.append(f"{where}: {min(messages)[1]}")
        until = self.plan.config.until
        for (case, solver, *_), error in self.imprecise.items():
            why = f"has a standard error of {error:.2g}, above {until.se:g}"
            if not float(until.se or 0) < error < float("inf"):
                why = "has too few values for a standard error to be trusted"
            lines.append(f"{solver} on {case}: {until.value} {why}. Raise replicates to go on.")
        return lines


@dataclass
class PathGoal:
    """One path as a `Goal` of the task stream, which reports its results to its job."""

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

    def reached(self, outcomes: Mapping[str, Outcome]) -> Iterator["PathGoal"] | None:
        """Record the path's results or its failure, and return the next round's goals, if any."""
        job, path = self.job, self.path
        results = {name: result for name, result in outcomes.items() if isinstance(result, Result)}
        self.uses([result.address for result in results.values()])
        self.uses(
            [result.token for result in results.values() if result.address.startswith("draws/")]
        )
        fits = {task.address: task.fit_count for task in in_order([self.task]) if task.fit_count}
        job.fits |= fits
        job.failed |= fits.keys() - results.keys()
        job.bar.skip(path.fit_count - self.solved)
        job.fits_reached += path.fit_count
        if isinstance(outcome := outcomes[self.task.address], Failure):
            job.failures |= {
                failure: None for failure in outcomes.values() if isinstance(failure, Failure)
            }
            failed = {"status": "failed", "message": outcome.cause, "selected": True, "index": 0}
            by_rule = [[failed]]
        else:
            by_rule = self._by_rule(self._rows(outcome.facts["records"], results))
        # A solver that no rule tunes has the same records under each, so that all can be compared.
        is_taken = "rule" in job.plan.design.varied_keys
        named = [
            row if is_taken else {"rule": name} | row
            for name, rows in zip(job.plan.rule_names, cycle(by_rule))
            for row in rows
        ]
        columns = {k: [row.get(k) for row in named] for k in {k: 0 for row in named for k in row}}
        labels = {**path.labels, **path.facts}
        return job.add({"place": list(path.place), "labels": labels, "columns": columns})

    def _by_rule(self, rows: Sequence[Record]) -> list[list[Record]]:
        """Return a path's rows grouped by rule, and note any doubtful or missing choice."""
        job, path, by_rule = self.job, self.path, defaultdict(list)
        for row in rows:
            by_rule[row.pop(RULE_NUMBER)].append(row)
        for number, rule_rows in by_rule.items():
            solver = path.labels["arm"]
            solver += f" by {job.plan.rule_names[number]}" if len(by_rule) > 1 else ""
            job.doubts[solver].append((path.place, path.score.doubts(number, rule_rows)))
            if rule_rows[-1]["status"] == NO_CHOICE:
                job.unchosen[solver, path.labels["case"]].append(
                    (path.place, rule_rows[-1]["message"])
                )
        return list(by_rule.values())

    def _rows(self, records: Sequence[Record], results: Mapping[str, Result]) -> list[Record]:
        """Return the records, each with its problem and the addresses of its estimate and data."""
        blocks = self.path.score.path
        if isinstance(self.task, ChosenTask):
            address, kept = results[self.task.address].address, chosen_indices(records)
            stored = {index: f"{address}:{place}" for place, index in enumerate(kept)}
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
            row |= {"fit": stored.get(record["index"]), "factor": factor, "problem": problem}
            # A label or a metric of the user's keeps its name.
            ran_on = record.get("ran_on", {}).items()
            rows.append(
                row | {k: v for k, v in ran_on if k not in row and k not in self.path.labels}
            )
        return rows
