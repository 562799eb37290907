"""What every task is."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar

from covlab.pipelines.store import Entry, Store
from covlab.pipelines.store.keys import digest


class Task(ABC):
    """A pure function of its key."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def title(self) -> str:
        """How messages name it."""

    @property
    def needs(self) -> Sequence["Task"]:
        """The tasks whose entries it reads."""
        return ()

    @abstractmethod
    def identity(self) -> Any:
        """All that decides the result, besides `needs`."""

    @abstractmethod
    def compute(self, store: Store) -> Entry: ...

    def signed(self, entry: Entry) -> Entry:
        """Note what an entry was computed from, so that it can be removed along with that."""
        return Entry(entry.arrays, {**entry.attrs, "needs": [need.address for need in self.needs]})

    @cached_property
    def address(self) -> str:
        return f"{self.kind}/{digest([self.identity(), [need.address for need in self.needs]])}"


def in_order(tasks: Iterable[Task]) -> list[Task]:
    """These and all that they need, each once, and after those that it needs."""
    found: dict[str, Task] = {}

    def visit(task: Task) -> None:
        if task.address not in found:
            for need in task.needs:
                visit(need)
            found[task.address] = task

    for task in tasks:
        visit(task)
    return list(found.values())
