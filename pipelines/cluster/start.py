"""Start or join each kind of cluster. A cluster starts when there is work, and serves a sweep."""

import asyncio
import json
import logging
import shutil
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security, SpecCluster
from distributed.comm.core import connect

from covlab.pipelines.config.cluster import ClusterConfig
from covlab.pipelines.config.targets import function_named
from covlab.pipelines.store import Store
from covlab.pipelines.terminal import console
from covlab.solvers.numerics import memory

from .check import is_job_queue
from .execute import Serial, Workers
from .jobqueue import job_options
from .nanny import ContainedNanny
from .on_dask import OnDask
from .settings import LOOPBACK, SETTINGS, http_options, security_of, worker_environment

# The pipes and sockets that this process opens for each local worker, with a margin.
FILES_PER_WORKER = 32
EDITABLE = 2**24  # Bytes. A larger file is assumed not to be a script that the user may edit.
# Dask gives a worker up for good if it is absent 15 seconds after a death. But a local worker's
# nanny always replaces it, and the new one may be slow to start, or be replacing a second death.
NEVER_LOST = {"distributed.deploy.lost-worker-timeout": "365d"}
# A local worker runs this first. It ignores Ctrl-C, which reaches the whole process group and is
# for the driver to handle.
PRELOAD = """
import gc, signal
from covlab.pipelines.bytecode import compile_on_import
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.set_threshold(50_000)
compile_on_import()
"""


@contextmanager
def _local(config: ClusterConfig, kind: Any = LocalCluster) -> Iterator[Any]:
    workers = config.workers or config.options.get("n_workers")
    workers = workers or max(1, CPU_COUNT // (config.threads or 1))
    _allow_open_files(256 + FILES_PER_WORKER * workers)
    options: dict[str, Any] = {
        "threads_per_worker": 1,  # One task at a time, so that a timing has its cores to itself.
        "memory_limit": config.memory or memory.limit() // workers,
        "host": config.host or LOOPBACK,
        "security": security_of(config),
        "dashboard_address": None,
        "scheduler_kwargs": http_options(config),
        "worker_dashboard_address": f"{LOOPBACK}:0",
        "silence_logs": logging.CRITICAL,
    }
    if has_processes := config.options.get("processes", True):
        environment = {name: str(value) for name, value in worker_environment(config).items()}
        options |= {"worker_class": ContainedNanny, "env": environment, "preload": [PRELOAD]}
        if "worker_class" not in config.options:
            options["has_dashboard"] = config.dashboard
    with (
        dask.config.set(NEVER_LOST),
        _made(kind, options | config.options | {"n_workers": 0}) as cluster,
    ):
        try:
            _grow(cluster, config, workers)
            yield cluster
        except BaseException:
            if has_processes:
                cluster.sync(_kill, list(cluster.workers.values()))
            raise


def _allow_open_files(wanted: int) -> None:
    """Raise this process's limit on open files, whose default a few dozen workers would exceed."""
    with suppress(ImportError, OSError, ValueError):  # Windows has no such limit.
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < wanted:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard)
            )


def _made(kind: Any, options: Mapping[str, Any]) -> Any:
    try:
        return kind(**options)
    except Exception as error:  # Each class has errors of its own.
        raise ValueError(f"{kind.__name__} could not start: {_one_line(error)}") from None


def _grow(cluster: Any, config: ClusterConfig, workers: int | None) -> None:
    async def started() -> None:
        await cluster

    try:
        if config.adapt:
            cluster.adapt(minimum=0, maximum=workers or 1)
        elif workers:
            cluster.scale(workers)
            if isinstance(cluster, SpecCluster):  # Await its workers, or their errors go unseen.
                cluster.sync(started)
    except Exception as error:
        raise OSError(
            f"A worker could not start: {_one_line(error)} If it was killed, memory may be short: "
            "lower cluster.workers, and repeat the command."
        ) from None


def _one_line(error: BaseException) -> str:
    return " ".join(str(error.__cause__ or error).split()).rstrip(".") + "."


async def _kill(nannies: list[Any]) -> None:
    """Close the workers without waiting for the tasks that are running."""
    await asyncio.gather(*(nanny.close(timeout=1) for nanny in nannies), return_exceptions=True)


@contextmanager
def _remote(config: ClusterConfig) -> Iterator[Any]:
    address = config.address or _address_in(Path(str(config.scheduler_file)), config.timeout)
    yield address


def _address_in(file: Path, timeout: float) -> str:
    """Return the address in a scheduler's file, waiting up to `timeout` seconds for it.

    The file may be late when one job script starts both the scheduler and covlab.
    """
    deadline = monotonic() + timeout
    while True:
        try:
            return str(json.loads(file.expanduser().read_text())["address"])
        except (FileNotFoundError, KeyError, TypeError, ValueError):
            if monotonic() > deadline:
                raise OSError(
                    f"cluster.scheduler_file: {file} names no scheduler after {timeout:g} s. "
                    "`dask scheduler --scheduler-file` writes it."
                ) from None
        sleep(0.2)


def _job_queue(kind: Any, config: ClusterConfig, given: Mapping[str, Any]) -> dict[str, Any]:
    common = {"security": security_of(config), "silence_logs": logging.CRITICAL}
    return common | job_options(kind, config, given)


@contextmanager
def _slurm(config: ClusterConfig) -> Iterator[Any]:
    from .slurm import SlurmJobs  # It needs the optional package dask-jobqueue.

    sizes = {"most": config.workers or 1, "adapts": config.adapt}
    with _made(SlurmJobs, sizes | _job_queue(SlurmJobs, config, config.slurm)) as cluster:
        try:
            cluster.fill()
            yield cluster
        finally:
            cluster.cancel()


@contextmanager
def _any_class(config: ClusterConfig) -> Iterator[Any]:
    kind: Any = function_named(str(config._target_))
    if isinstance(kind, type) and issubclass(kind, LocalCluster):
        with _local(config, kind) as cluster:
            yield cluster
        return
    options, workers = dict(config.options), config.workers
    if is_job_queue(kind):
        options = _job_queue(kind, config, options)
        workers = workers or options.pop("n_workers", None) or 1
        if not shutil.which(program := kind.job_cls.submit_command.split()[0]):
            raise OSError(f"{kind.__name__} needs {program}, which is not on the PATH.")
    with _made(kind, options) as cluster:
        _grow(cluster, config, workers)
        yield cluster


KINDS: dict[str, Any] = {"local": _local, "remote": _remote, "slurm": _slurm, "dask": _any_class}


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Dask's loggers, since covlab reports each fault in one message of its own."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "tornado", "asyncio")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield


def _greet(address: str, config: ClusterConfig, timeout: float) -> None:
    """Raise an OSError unless a scheduler answers at this address in time.

    Dask's client would wait for ever on a port that accepts a connection and says nothing.
    """

    async def greet() -> None:
        arguments = (security_of(config) or Security()).get_connection_args("client")
        try:
            # A second longer, so that Dask's own account of a failure comes first.
            async with asyncio.timeout(timeout + 1):
                (await connect(address, timeout, **arguments)).abort()
        except TimeoutError:
            raise OSError("it does not answer") from None

    with ThreadPoolExecutor(1) as pool:  # A notebook's thread has an event loop already.
        pool.submit(lambda: asyncio.run(greet())).result()


@contextmanager
def _connected(config: ClusterConfig) -> Iterator[Client]:
    with _quiet(), dask.config.set(SETTINGS), KINDS[config.name](config) as cluster:
        if config.dashboard:
            port = cluster.scheduler.http_server.port
            console(stderr=True).print(f"Dask's dashboard is at http://{LOOPBACK}:{port}/status")
        try:
            timeout = min(config.timeout, 30)
            if isinstance(cluster, str):
                _greet(cluster, config, timeout)
            client = Client(cluster, None, timeout, False, security=security_of(config))
        except (OSError, RuntimeError) as error:
            cause = error.__cause__ or error
            raise OSError(f"Cannot reach a scheduler at {cluster}: {cause}") from None
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=2)


class Clusters(ExitStack):
    """A context that keeps the last cluster running, for the sweep's next jobs."""

    running: tuple[ClusterConfig, Client] | None = None

    def __init__(self, users_client: Client | None = None, debugs: bool = False) -> None:
        """Start no cluster yet. A `users_client` runs all the work, and is never closed."""
        super().__init__()
        self.users_client, self.debugs = users_client, debugs

    def client(self, config: ClusterConfig) -> Client:
        """Return a client of this cluster, which is started or joined if need be."""
        if self.running is not None and self.running[0] != config:
            self.close()
        if self.running is None:
            self.running = config, self.enter_context(_connected(config))
            self.callback(setattr, self, "running", None)
        return self.running[1]

    def workers(
        self, config: ClusterConfig, store: Store, files: Mapping[str, Path] | None = None
    ) -> Workers:
        if (client := self.users_client) is not None:
            # Wait without limit by default: its workers may queue for long, as the user can see.
            timeout = config.timeout if config.timeout != ClusterConfig.timeout else float("inf")
            config = replace(config, name="client", timeout=timeout)
            return OnDask(store, lambda: client, config, files)
        if config.name == "serial":
            self.close()
            return Serial(store, config.threads, self.debugs)
        if config.name == "local":  # Local workers need copies only of files that may be edited.
            files = {k: file for k, file in (files or {}).items() if file.stat().st_size < EDITABLE}
        return OnDask(store, lambda: self.client(config), config, files)
