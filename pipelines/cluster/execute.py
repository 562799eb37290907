"""Run the tasks that the store lacks, and outlive the workers that die."""

import errno
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from queue import Empty, SimpleQueue
from time import monotonic
from uuid import uuid4

from distributed import Client, Future, KilledWorker
from threadpoolctl import threadpool_limits

from covlab.pipelines.config.cluster import ClusterConfig
from covlab.pipelines.config.targets import WrongCopy
from covlab.pipelines.store import DamagedEntry, Store
from covlab.pipelines.tasks.base import Task
from covlab.pipelines.tasks.fit import FitTask

from .scans import shared_scans
from .schedule import Failure, Schedule
from .tracebacks import user_traceback
from .workers import LOST, check_workers, release, this_worker, wait_for_workers

QUEUED = 4  # Tasks in flight per worker: enough to keep it busy, and the scheduler's load flat.
CENSUS = 2.0  # Seconds between counts of the workers.
DIED = "its worker died each time, most likely out of memory"


def _compute(task: Task, store: Store, spread: bool) -> None:
    if store.has(task.address):
        return
    if spread and isinstance(task, FitTask) and task.solver.scans:
        with shared_scans(store, task.factor.address) as executor:
            entry = task.compute(store, executor)
    else:
        entry = task.compute(store)
    store.write(task.address, entry)


def _run(task: Task, store: Store, spread: bool, expected: str) -> Failure | None:
    """Run a task on a worker."""
    if release() != expected:
        cause = f"{this_worker()} joined late with covlab {release()}, not {expected}"
        return Failure(task.title, cause, fatal=True)
    try:
        _compute(task, store, spread)
    except KilledWorker:
        return Failure(task.title, DIED)
    except WrongCopy as error:
        return Failure(task.title, f"{this_worker()} refused a task: {error}", fatal=True)
    except Exception as error:  # One task's fault must cost no other result.
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return Failure(task.title, f"the disk that holds {store} is full", fatal=True)
        return _failure(task, error)
    return None


def _failure(task: Task, error: Exception) -> Failure:
    cause = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
    damaged = isinstance(error, DamagedEntry)
    return Failure(task.title, cause, damaged, traceback=user_traceback(error))


def _execute_here(schedule: Schedule, store: Store, config: ClusterConfig) -> None:
    """Run the tasks in this process, and let their errors through for a debugger to see."""
    with threadpool_limits(config.threads or 1):
        while schedule.ready:
            task, failure = schedule.take(), None
            try:
                _compute(task, store, spread=False)
            except DamagedEntry as error:
                failure = _failure(task, error)
            schedule.settle(task, failure)


def execute(
    tasks: Sequence[Task],
    store: Store,
    client: Client | None,
    config: ClusterConfig,
    done: Callable[[], None],
) -> dict[str, Failure]:
    """Compute `tasks`. Returns, by address, each one's own failure or that of an input."""
    schedule = Schedule(tasks, done)
    if client is None:
        _execute_here(schedule, store, config)
    else:
        _execute_on(client, schedule, store, config)
    return schedule.failures


def _execute_on(client: Client, schedule: Schedule, store: Store, config: ClusterConfig) -> None:
    if config.name != "local" or "://" in str(store):
        check_workers(client, config, store)
    running: dict[Future, Task] = {}
    finished: SimpleQueue[Future] = SimpleQueue()
    # Dask blames a death on every task that the worker held, so each is tried again by itself.
    suspects: list[Task] = []
    alone, counted, window = False, -CENSUS, 1

    def submit(task: Task) -> None:
        key = f"{task.kind}-{uuid4().hex}"
        future = client.submit(_run, task, store, config.spread, release(), key=key)
        running[future] = task
        future.add_done_callback(finished.put)

    while schedule.ready or running or suspects:
        if client.status != "running" or monotonic() - counted > CENSUS:
            workers, counted = wait_for_workers(client, config), monotonic()
            window = 1 if config.spread else QUEUED * workers
        if not running:
            alone = not schedule.ready
            submit(suspects.pop(0) if alone else schedule.take())
        while schedule.ready and len(running) < window:
            submit(schedule.take())
        try:
            future = finished.get(timeout=CENSUS)
        except Empty:
            continue
        task = running.pop(future)
        try:
            failure = future.result()
        except KilledWorker:
            if not alone and window > 1:
                suspects.append(task)
                continue
            late = " or past cluster.slurm.walltime" if config.name == "slurm" else ""
            failure = Failure(task.title, DIED + late)
        except CancelledError:
            raise OSError(LOST) from None
        except Exception as error:  # It could not even be unpacked there.
            failure = _failure(task, error)
        if failure and failure.fatal:
            raise OSError(
                f"Stopped, since {failure.cause}. Finished tasks are stored, and the next run "
                "goes on from them."
            )
        schedule.settle(task, failure)
