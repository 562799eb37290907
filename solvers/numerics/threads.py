"""Threads for the kernels, as many as BLAS is allowed.

So `threadpoolctl` and `OMP_NUM_THREADS` govern covlab too, and a Dask worker gets one.
"""

import os
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock, get_ident
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")


@cache
def _blas() -> ThreadpoolController:
    """Return the BLAS libraries. One built without threads, as SCS brings, sets no limit for us."""
    found = ThreadpoolController().select(user_api="blas")
    threaded = [each for each in found.info() if each.get("threading_layer") != "disabled"]
    return found.select(filepath=[each["filepath"] for each in threaded]) if threaded else found


def allowed_threads() -> int:
    """Return the number of threads that BLAS may use."""
    if libraries := _blas().lib_controllers:
        return int(min(library.num_threads for library in libraries))
    # threadpoolctl does not see Apple's Accelerate, so read the variables that limit it.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "").partition(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            return min(int(value), cores or 1)
    return cores or 1


class _SerialBlas:
    """Limits BLAS to one thread.

    The limit is process-wide, and only the thread that set it can lift it. So that thread lifts it
    as it leaves, even while other fits go on.
    """

    def __init__(self) -> None:
        self.lock = Lock()
        self.users: Counter[int] = Counter()  # How many times each thread has entered.
        self.owner: int | None = None
        self.limit = ExitStack()

    def __enter__(self) -> int:
        with self.lock:
            threads = 1 if self.users.total() else allowed_threads()
            if self.owner is None:
                self.limit.enter_context(_blas().limit(limits=1))
                self.owner = get_ident()
            self.users[get_ident()] += 1
            return threads

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= Counter([get_ident()])
            if self.owner == get_ident() and not self.users[self.owner]:
                self.owner = None
                self.limit.close()


_serial_blas = _SerialBlas()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Return a pool, cached since starting threads can outlast a fit. A fork gets its own."""
    return ThreadPoolExecutor(threads, "covlab")


class ThreadPool:
    """Maps a function over jobs, in order."""

    def __init__(self, size: int) -> None:
        self.size = size

    def map(self, function: Callable[[T], R], jobs: Sequence[T]) -> list[R]:
        if self.size == 1 or len(jobs) < 2:
            return [function(job) for job in jobs]
        results: dict[int, R] = {}
        places = iter(range(len(jobs)))

        def work() -> None:
            for place in places:
                results[place] = function(jobs[place])

        # Waking a thread can take longer than a job, so the caller works too, and starts at once.
        futures = [_pool(self.size - 1, os.getpid()).submit(work) for _ in range(self.size - 1)]
        try:
            work()
        finally:
            deque(places, 0)  # After Ctrl-C, drain the jobs so that the other threads stop.
            for future in futures:
                if not future.cancel():
                    future.result()
        return [results[place] for place in range(len(jobs))]


SERIAL = ThreadPool(1)


@contextmanager
def thread_pool() -> Iterator[ThreadPool]:
    """Take BLAS's threads for our own kernels, each of which then calls a serial BLAS."""
    with _serial_blas as threads:
        yield ThreadPool(threads)


def map_jobs(function: Callable[[T], R], jobs: Sequence[T], n_jobs: int) -> list[R]:
    """Run whole fits side by side, on as many threads as joblib makes of `n_jobs`.

    Threads can share warm solvers, as processes cannot, and the kernels release Python's lock.
    """
    if n_jobs == 1 or len(jobs) < 2:
        return [function(job) for job in jobs]
    from joblib import Parallel, delayed

    with _serial_blas:  # Each fit then keeps to the thread that it is on.
        return list(Parallel(n_jobs, require="sharedmem")(map(delayed(function), jobs)))
