"""The config keys under `cluster`."""

from dataclasses import dataclass, field
from typing import Any

_STARTED = {
    "workers",
    "threads",
    "memory",
    "spread",
    "host",
    "tls",
    "timeout",
    "dashboard",
    "adapt",
}
# The keys that have an effect on each kind of cluster.
KEYS_OF_KIND = {
    "local": _STARTED,
    "remote": {"workers", "spread", "address", "scheduler_file", "tls", "timeout"},
    "serial": {"threads"},
    "slurm": _STARTED | {"slurm"},
    "dask": _STARTED | {"_target_", "options"},
}


@dataclass
class TlsConfig:
    """PEM files."""

    ca: str | None = None
    cert: str | None = None
    key: str | None = None


@dataclass
class ClusterConfig:
    name: str = "local"
    workers: int | None = None  # To start (locally, as the cores allow), or to wait for.
    threads: int | None = None  # That each worker's one task may use; by default, one.
    memory: str | None = None  # Each worker's limit, such as 4GB.
    spread: bool = False  # Run one task at a time, and share its scans among the workers.
    address: str | None = None  # Of the scheduler to join.
    scheduler_file: str | None = None  # Or the file in which that scheduler has written it.
    adapt: bool = False  # Start workers as there is work for them, from none up to `workers`.
    host: str | None = None  # Where a scheduler that covlab starts listens; locally, loopback.
    tls: TlsConfig = field(default_factory=TlsConfig)
    timeout: float = 60  # Seconds to wait for workers.
    dashboard: bool = False  # Serve Dask's dashboard on loopback, and print its URL.
    slurm: dict[str, Any] = field(default_factory=dict)  # For dask_jobqueue.SLURMCluster.
    _target_: str | None = None  # With cluster=dask, any class of Dask cluster.
    options: dict[str, Any] = field(default_factory=dict)  # Its arguments.
