"""The kinds of cluster. One starts when there is work, and serves a whole sweep."""

import asyncio
import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from distributed.comm.core import connect

from covlab.pipelines.config.cluster import ClusterConfig
from covlab.pipelines.terminal import console
from covlab.solvers._numerics.validation import memory_limit

from .check import check_cluster
from .nanny import ContainedNanny

__all__ = ["Clusters", "check_cluster"]

LOOPBACK = "127.0.0.1"
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# Dask's own setting makes glibc map every array afresh, which costs a dense solver dearly.
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25}
SETTINGS = {
    # Compiling a kernel holds the interpreter for seconds, which is no sign of a fault.
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.tick.interval": "500ms",  # Its default takes a tenth of a core.
    "distributed.scheduler.allowed-failures": 1,
    # Workers hold no results, so one that paused for memory would have nothing to free.
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
}
# What a local worker does first. Ctrl-C reaches the whole process group, and is the driver's.
PRELOAD = """
import gc, signal
from covlab.pipelines.bytecode import compile_on_import
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.set_threshold(50_000)
compile_on_import()
"""


def _http(config: ClusterConfig) -> dict[str, Any]:
    """Dask always opens a port for its health checks, by default on every interface."""
    return {"dashboard": config.dashboard, "dashboard_address": f"{LOOPBACK}:0"}


def _security(config: ClusterConfig) -> Security | None:
    if config.tls.ca is None:
        return None
    ca, cert, key = (str(Path(file).expanduser().resolve()) for file in vars(config.tls).values())
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_cert": cert for role in roles} | {
        f"tls_{role}_key": key for role in roles
    }
    return Security(require_encryption=True, tls_ca_file=ca, **files)


def _environment(config: ClusterConfig) -> dict[str, int]:
    return dict.fromkeys(THREAD_VARIABLES, config.threads or 1) | ALLOCATOR


@contextmanager
def _local(config: ClusterConfig) -> Iterator[Any]:
    workers = config.workers or max(1, CPU_COUNT // (config.threads or 1))
    with (
        LocalCluster(
            n_workers=workers,
            worker_class=ContainedNanny,
            env={name: str(value) for name, value in _environment(config).items()},
            # One task at a time, so that a timing has its cores to itself.
            threads_per_worker=1,
            memory_limit=config.memory or memory_limit() // workers,
            host=config.host or LOOPBACK,
            security=_security(config),
            dashboard_address=None,
            scheduler_kwargs=_http(config),
            worker_dashboard_address=f"{LOOPBACK}:0",
            silence_logs=logging.CRITICAL,
            preload=[PRELOAD],
        ) as cluster,
    ):
        try:
            yield cluster
        except BaseException:
            cluster.sync(_kill, list(cluster.workers.values()))
            raise


async def _kill(nannies: list[Any]) -> None:
    """Without waiting for the tasks that are running."""
    await asyncio.gather(*(each.close(timeout=1) for each in nannies), return_exceptions=True)


@contextmanager
def _remote(config: ClusterConfig) -> Iterator[Any]:
    yield config.address


@contextmanager
def _slurm(config: ClusterConfig) -> Iterator[Any]:
    from .slurm import SlurmJobs  # It needs an extra.

    # A job is one worker that runs one task, on `threads` cores.
    options: dict[str, Any] = {"job_name": "covlab", "cores": 1, "job_cpu": config.threads or 1}
    options |= {"memory": config.memory or "4GB", **config.slurm}
    exports = [f"export {name}={value}" for name, value in _environment(config).items()]
    exports += [
        f"export DASK_{key.upper().replace('.', '__').replace('-', '_')}={value}"
        for key, value in SETTINGS.items()
    ]
    options["job_script_prologue"] = [*exports, *options.get("job_script_prologue", [])]
    extra = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    options["worker_extra_args"] = [*extra, *options.get("worker_extra_args", [])]
    try:
        cluster = SlurmJobs(
            config.workers or 1,
            **options,
            security=_security(config),
            scheduler_options={"host": config.host, **_http(config)},
            silence_logs=logging.CRITICAL,
        )
    except (RuntimeError, TypeError, ValueError) as error:
        raise ValueError(f"Slurm's jobs could not start: {' '.join(str(error).split())}") from None
    with cluster:
        try:
            cluster.fill()
            yield cluster
        finally:
            cluster.cancel()


KINDS = {"local": _local, "remote": _remote, "slurm": _slurm}


@contextmanager
def _quiet() -> Iterator[None]:
    """Every fault reaches the user as one message of covlab's."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "tornado", "asyncio")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield


def _greet(config: ClusterConfig, timeout: float) -> None:
    """Dask's client would wait for ever on a port that accepts a connection and says nothing."""

    async def greet() -> None:
        arguments = (_security(config) or Security()).get_connection_args("client")
        try:
            # A second longer, so that Dask's own account of a failure comes first.
            async with asyncio.timeout(timeout + 1):
                (await connect(config.address, timeout, **arguments)).abort()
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
            if config.address is not None:
                _greet(config, timeout)
            client = Client(cluster, None, timeout, False, security=_security(config))
        except (OSError, RuntimeError) as error:
            cause = error.__cause__ or error
            raise OSError(f"Cannot reach a scheduler at {config.address}: {cause}") from None
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=2)


class Clusters(ExitStack):
    """Keeps the last cluster running for the sweep's next job."""

    running: tuple[ClusterConfig, Client] | None = None

    def client(self, config: ClusterConfig) -> Client | None:
        """Start or join the cluster. `cluster=serial` has none."""
        if self.running is not None and self.running[0] != config:
            self.close()
        if config.name == "serial":
            return None
        if self.running is None:
            self.running = config, self.enter_context(_connected(config))
            self.callback(setattr, self, "running", None)
        return self.running[1]
