"""What every task is, and how it tells which stored results are its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from covlab.pipelines.store import Entry, Store
from covlab.pipelines.store.keys import digest, key_of


@dataclass(frozen=True, slots=True)
class Result:
    """One stored outcome of a task. A key may have several."""

    address: str
    token: str
    """What the keys of later tasks hash. Results that are interchangeable share it."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Those of its facts that the driver needs."""


Results = Mapping[str, Result]
"""Results by the addresses of their tasks."""


@dataclass
class Inputs:
    """What a running task reads, by the addresses of the tasks that it needs."""

    store: Store
    stored_at: Mapping[str, str]
    stoppable: bool = True
    """False keeps a user's solver in this process, where only its yields can stop it."""
    warms_up: bool = True
    """False keeps a user's solver off toy data, for a debugger."""
    sharing: Callable[[str], AbstractContextManager[Any]] | None = None
    """Given a stored factor, it shares a fit's scans among the workers."""
    held: dict[str, Entry] = field(default_factory=dict)
    """Entries that are only in memory."""
    samples: dict[Any, Any] = field(default_factory=dict)
    """What was drawn, for the other folds of the same task."""

    def read(self, address: str, names: Collection[str] | None = None) -> Entry:
        if (entry := self.held.get(address)) is None:
            return self.store.read(self.stored_at[address], names)
        wanted = entry.arrays if names is None else entry.arrays.keys() & set(names)
        # As from the store, each reader gets its own arrays, in the same layout.
        return Entry({name: entry.arrays[name].copy(order="C") for name in wanted}, entry.attrs)


class Task(ABC):
    """A pure function of its key."""

    kind: ClassVar[str]
    is_forced: ClassVar[bool] = False
    """Whether `force` computes it again, since it may depend on what no key can see."""

    @property
    @abstractmethod
    def title(self) -> str:
        """How messages name it."""

    @property
    def needs(self) -> Sequence["Task"]:
        """The tasks whose entries it reads."""
        return ()

    @property
    def fit_count(self) -> int:
        """How many fits it stands for, in the counts that users see."""
        return 0

    @abstractmethod
    def identity(self) -> Any:
        """Return all that decides the result, besides `needs`."""

    @abstractmethod
    def compute(self, inputs: Inputs) -> Entry: ...

    @cached_property
    def address(self) -> str:
        """Its name in the graph of tasks, which is known before any work."""
        return self._key(self.identity(), [need.address for need in self.needs])

    def _key(self, identity: Any, tokens: list[str]) -> str:
        return f"{self.kind}/{digest([identity, tokens])}"

    def _tokens(self, results: Results) -> list[str]:
        return [results[need.address].token for need in self.needs]

    def keys(self, results: Results) -> list[str]:
        """Return the keys under which a result may be stored, given the results that it needs."""
        return [self._key(self.identity(), self._tokens(results))]

    def key_for(self, entry: Entry, keys: Sequence[str]) -> str:
        """Choose among `keys` the one under which a new result is stored."""
        return keys[0]

    def adopt(self, address: str, keys: Sequence[str], store: Store) -> Result | None:
        """Return a result that is stored under one of `keys`, if it serves this task.

        Raise DamagedEntry if it is found to be corrupt.
        """
        return self.result(address, {})

    def result(self, address: str, facts: Mapping[str, Any]) -> Result:
        return Result(address, key_of(address))


def in_order(tasks: Iterable[Task]) -> list[Task]:
    """Return these tasks and all that they need, each once, and after those that it needs."""
    found: dict[str, Task] = {}

    def visit(task: Task) -> None:
        if task.address not in found:
            for need in task.needs:
                visit(need)
            found[task.address] = task

    for task in tasks:
        visit(task)
    return list(found.values())
