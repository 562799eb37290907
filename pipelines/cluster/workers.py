"""Before work starts: are there workers, with this covlab, that see the store?"""

import hashlib
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from time import monotonic, sleep
from typing import Any
from uuid import uuid4

from distributed import Client, get_worker

from covlab import solvers
from covlab.pipelines.config.cluster import ClusterConfig
from covlab.pipelines.store import Entry, Store
from covlab.pipelines.terminal import console

LOST = "The scheduler is gone. Finished tasks are stored: repeat the command to go on."


@cache
def release() -> str:
    """The version, and a hash of the source, since two checkouts can share a version."""
    source = hashlib.sha256()
    for folder in (Path(solvers.__file__).parent, Path(__file__).parents[1]):
        for file in sorted(folder.rglob("*.py"), key=Path.as_posix):
            source.update(file.read_text("utf-8").encode())
    return f"{version('covlab')} (source {source.hexdigest()[:8]})"


def this_worker() -> str:
    """How messages name the worker that runs the present task."""
    worker = get_worker()
    name = "" if worker.name == worker.address else f"{worker.name} "
    return f"worker {name}({worker.address})"


def count_workers(client: Client) -> int:
    if client.status != "running":
        raise OSError(LOST)
    try:
        return len(client.nthreads())
    except OSError:
        raise OSError(LOST) from None


def wait_for_workers(client: Client, config: ClusterConfig, wanted: int = 1) -> int:
    started, told = monotonic(), False
    while True:
        count = count_workers(client)
        if config.name == "slurm" and client.cluster is not None:
            client.cluster.keep_up(count)
        if count >= wanted:
            return count
        if monotonic() - started > config.timeout:
            raise OSError(
                f"The cluster has {count} of {wanted} workers after cluster.timeout="
                f"{config.timeout:g} s. Finished tasks are stored: repeat the command to go on."
            )
        if not told and monotonic() - started > 5:
            told = True
            console(stderr=True).print(f"Waiting for workers: {count} of {wanted} have joined.")
        sleep(0.2)


def check_workers(client: Client, config: ClusterConfig, store: Store) -> None:
    """Raise a ValueError that names every worker that cannot take part."""
    wait_for_workers(client, config, (config.name == "remote" and config.workers) or 1)

    def installed() -> str:  # Nested, so that it travels whole to a worker that lacks this module.
        from importlib import import_module

        return str(import_module("covlab.pipelines.cluster.workers").release())

    faults = {
        name: f"has covlab {found}" if isinstance(found, str) else f"cannot load covlab: {found}"
        for name, found in _ask(client, installed).items()
        if found != release()
    }
    advice = f"This machine has covlab {release()}. Install the same on every worker."
    if not faults:
        # The same path may be another disk there, so look for something that was just written.
        address = f"grids/probe-{uuid4().hex}"
        store.write(address, Entry({}))
        try:
            answers = _ask(client, _probe, store, address)
        finally:
            store.remove(address)
        faults = {name: f"cannot use the store: {why}" for name, why in answers.items() if why}
        advice = "Every worker must read and write it: share the folder, or give store=URL."
    if faults:
        lines = (f"\n  {name} {fault}" for name, fault in sorted(faults.items()))
        raise ValueError(f"Some workers are not ready. {advice}{''.join(lines)}")


def _ask(client: Client, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    """Each worker's answer, or its error, under its name and address."""
    answers = client.run(function, *arguments, on_error="return")
    known = client.scheduler_info(n_workers=-1)["workers"]
    names = {at: each["name"] for at, each in known.items() if each["name"] != at}
    return {f"{names[at]} ({at})" if at in names else at: each for at, each in answers.items()}


def _probe(store: Store, address: str) -> str:
    if not store.has(address):
        return f"it sees no {store}, or another one"
    own = f"{address}-{uuid4().hex}"
    store.write(own, Entry({}))
    store.remove(own)
    return ""
