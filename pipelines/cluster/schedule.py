"""The order of work: a task is ready once all that it needs is stored."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush

from covlab.pipelines.tasks.base import Task


@dataclass(frozen=True)
class Failure:
    title: str
    cause: str
    damaged: bool = False
    """An input was damaged and has been removed, so another pass can succeed."""
    fatal: bool = False
    """Every other task would fail in the same way."""
    traceback: str = ""
    """The frames from the user's own code on, if the error passed through any."""


class Schedule:
    """Plan order finishes one replicate after another, so an interrupted run has whole results."""

    def __init__(self, tasks: Sequence[Task], done: Callable[[], None]) -> None:
        self.tasks, self.done = tasks, done
        self.failures: dict[str, Failure] = {}
        """By address, each task's own failure or that of an input."""
        self.dependents: dict[str, list[int]] = defaultdict(list)
        self.waits = [0] * len(tasks)
        pending = {task.address for task in tasks}
        for index, task in enumerate(tasks):
            for address in {need.address for need in task.needs} & pending:
                self.dependents[address].append(index)
                self.waits[index] += 1
        self.ready = [index for index, waits in enumerate(self.waits) if not waits]

    def take(self) -> Task:
        return self.tasks[heappop(self.ready)]

    def settle(self, task: Task, failure: Failure | None) -> None:
        self.done()
        if failure:
            self.failures[task.address] = failure
        for index in self.dependents.pop(task.address, ()):
            self.waits[index] -= 1
            if self.tasks[index].address in self.failures:
                continue
            if failure:
                self.settle(self.tasks[index], failure)
            elif not self.waits[index]:
                heappush(self.ready, index)
