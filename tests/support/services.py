"""Real servers and Dask processes, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

FAULTS = Path(__file__).parent / "faults"
HOST = "127.0.0.1"
QUIET = ["--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"]


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.1)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


@contextmanager
def started(module, *words, env=None, cwd=None, output=subprocess.DEVNULL):
    """In a process group of its own, which is killed at the end."""
    process = subprocess.Popen(
        [sys.executable, "-m", module, *map(str, words)],
        env={**os.environ, **(env or {})},
        cwd=cwd,
        stdout=subprocess.DEVNULL,
        stderr=output,
        text=True,
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def scheduler(*options, protocol="tcp"):
    port = free_port()
    with started(
        "dask", "scheduler", "--port", port, "--protocol", protocol, *QUIET, *options
    ) as process:
        wait_until(lambda: listening(port))
        yield f"{protocol}://{HOST}:{port}", process


def worker(address, *options, name="worker", env=None, cwd=None):
    words = ["worker", address, "--nthreads", 1, "--no-nanny", "--name", name, *QUIET, *options]
    return started("dask", *words, env={"OPENBLAS_NUM_THREADS": "1", **(env or {})}, cwd=cwd)


def with_mounts(mounts, *command, cwd, env=None):
    """Run a command after a script has mounted things, in a mount namespace of their own."""
    private = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    try:
        subprocess.run([*private, mounts], cwd=cwd, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this system does not let a test make mounts")
    words = [*private, f'{mounts}; exec "$@"', "sh", *map(str, command)]
    env = {**os.environ, **(env or {})}
    done = subprocess.run(words, cwd=cwd, env=env, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done
