"""The Dask cluster. It starts when there is work, and serves a whole sweep."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from covlab.solvers import checks

from .config.schema import ClusterConfig

THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
# Dask's own setting makes glibc map every array afresh, which costs a dense solver dearly.
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25}


def check_cluster(config: ClusterConfig) -> None:
    checks.choice("cluster", config.name, ("local",))
    checks.integer("cluster.threads", config.threads, 1)
    if config.workers is not None:
        checks.integer("cluster.workers", config.workers, 1)


@contextmanager
def _local(config: ClusterConfig) -> Iterator[Client]:
    variables = dict.fromkeys(THREAD_VARIABLES, config.threads) | ALLOCATOR
    environ = {f"distributed.nanny.pre-spawn-environ.{k}": v for k, v in variables.items()}
    # Compiling a kernel holds the interpreter for seconds, which is no sign of a fault.
    with (
        dask.config.set({**environ, "distributed.admin.tick.limit": "1h"}),
        LocalCluster(
            n_workers=config.workers or max(1, CPU_COUNT // config.threads),
            # One task at a time, so that a timing has its cores to itself.
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


class Clusters(ExitStack):
    """Keeps the last cluster running for the sweep's next job."""

    running: tuple[ClusterConfig, Client] | None = None

    def client(self, config: ClusterConfig) -> Client:
        if self.running is None or self.running[0] != config:
            self.close()
            self.running = config, self.enter_context(_local(config))
        return self.running[1]
