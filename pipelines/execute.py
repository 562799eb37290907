"""Run the tasks that the store lacks, each as soon as what it needs is there."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from uuid import uuid4

from distributed import Client, KilledWorker, as_completed

from .store import DamagedEntry, Store
from .tasks.base import Task

QUEUED = 4  # Tasks in flight per worker: enough to keep it busy, and the scheduler's load flat.


@dataclass(frozen=True)
class Failure:
    title: str
    cause: str
    damaged: bool = False
    """An input was damaged and has been removed, so another pass can succeed."""


def _run(task: Task, store: Store) -> Failure | None:
    try:
        if not store.has(task.address):
            store.write(task.address, task.compute(store))
    except Exception as error:  # One task's fault must cost no other result.
        cause = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        return Failure(task.title, cause, isinstance(error, DamagedEntry))
    return None


def execute(
    tasks: Sequence[Task], store: Store, client: Client, done: Callable[[], None]
) -> dict[str, Failure]:
    """Compute `tasks`. Returns, by address, each one's own failure or that of an input."""
    place = {task.address: index for index, task in enumerate(tasks)}
    waits = [{need.address for need in task.needs} & place.keys() for task in tasks]
    dependents = defaultdict(list)
    for index, addresses in enumerate(waits):
        for address in addresses:
            dependents[address].append(index)
    # Plan order finishes one replicate after another, so an interrupted run has whole results.
    ready = [index for index, addresses in enumerate(waits) if not addresses]
    heapify(ready)
    failures: dict[str, Failure] = {}
    submitted: dict[object, Task] = {}
    running = as_completed(loop=client.loop)
    window = QUEUED * max(1, len(client.nthreads()))

    def settle(task: Task, failure: Failure | None) -> Iterator[int]:
        done()
        if failure:
            failures[task.address] = failure
        for index in dependents.pop(task.address, ()):
            waits[index].discard(task.address)
            if tasks[index].address in failures:
                continue
            if failure:
                yield from settle(tasks[index], failure)
            elif not waits[index]:
                yield index

    while ready or submitted:
        while ready and len(submitted) < window:
            task = tasks[heappop(ready)]
            future = client.submit(_run, task, store, key=f"{task.kind}-{uuid4().hex}")
            submitted[future.key] = task
            running.add(future)
        future = next(running)
        task = submitted.pop(future.key)
        try:
            failure = future.result()
        except KilledWorker:
            failure = Failure(task.title, "its worker died each time, most likely out of memory")
        for index in settle(task, failure):
            heappush(ready, index)
    return failures
