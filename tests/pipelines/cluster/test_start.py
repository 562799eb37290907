"""What a cluster that covlab starts gives its workers, and what it leaves to its caller."""

import os
import re
import socket
import subprocess
import sys
from http.client import HTTPConnection

import psutil
import pytest
from dask.system import CPU_COUNT
from distributed import Nanny
from services import HOST

from covlab.pipelines.cluster import check
from covlab.pipelines.cluster.start import Clusters
from covlab.pipelines.config.cluster import ClusterConfig
from covlab.solvers.numerics import memory

UNGUARDED = """
import asyncio, logging, os, sys
from covlab.pipelines.cluster.start import Clusters
from covlab.pipelines.config.cluster import ClusterConfig

with open("runs", "a") as file:
    file.write("once")

def state():
    levels = [logging.getLogger(name).level for name in ("", "distributed", "tornado", "asyncio")]
    return dict(os.environ), levels, sys.modules["__main__"].__spec__

async def notebook():
    before = state()
    with Clusters() as clusters:
        client = clusters.client(ClusterConfig(workers=2))
        assert dict(os.environ) == before[0]
        client.restart()  # As when a worker has died.
        assert list(client.run(os.getenv, "OMP_NUM_THREADS").values()) == ["1", "1"]
    assert state() == before

logging.getLogger("asyncio").setLevel(logging.DEBUG)
asyncio.run(notebook())
"""


@pytest.mark.slow
def test_a_script_without_a_guard_and_with_a_running_loop_is_left_as_it_was(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    env = {**os.environ, "OMP_NUM_THREADS": "3"}
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=env, check=True, timeout=200)
    assert (tmp_path / "runs").read_text() == "once"


@pytest.mark.skipif(CPU_COUNT < 2, reason="needs two cores")
def test_one_worker_gets_all_the_memory_and_the_threads_that_were_asked_for(monkeypatch):
    def blas_threads():
        import numpy  # noqa: F401
        from threadpoolctl import threadpool_info

        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.setenv(name, "1")
    with Clusters() as clusters:
        client = clusters.client(ClusterConfig(workers=1, threads=2))
        assert list(client.run(blas_threads).values()) == [{2}]
        (worker,) = client.scheduler_info()["workers"].values()
    assert worker["memory_limit"] == memory.limit()


@pytest.mark.slow
def test_the_dashboard_is_served_on_loopback_at_the_printed_url(capsys):
    with Clusters() as clusters:
        clusters.client(ClusterConfig(workers=1, dashboard=True))
        port, path = re.search(rf"http://{HOST}:(\d+)(\S+)", capsys.readouterr().err).groups()
        connection = HTTPConnection(HOST, int(port), timeout=60)
        connection.request("GET", path)
        assert b"Bokeh.embed" in connection.getresponse().read()
        connection.close()
        sockets = psutil.net_connections()
        ours = [each for each in sockets if each.pid == os.getpid() and each.status == "LISTEN"]
        assert {each.laddr.ip for each in ours} == {HOST}


def test_a_dashboard_without_bokeh_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    with pytest.raises(ValueError, match=re.escape(".[dashboard]")):
        check.check_cluster(ClusterConfig(dashboard=True))


def test_a_scheduler_that_never_answers_is_given_up():
    with socket.create_server((HOST, 0)) as silent, Clusters() as clusters:
        address = f"tcp://{HOST}:{silent.getsockname()[1]}"
        with pytest.raises(OSError, match=r"Cannot reach a scheduler.*does not answer"):
            clusters.client(ClusterConfig("remote", address=address, timeout=1))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"worker_class": Nanny}])
def test_only_a_users_own_kind_of_worker_serves_a_dashboard_unasked(options):
    with Clusters() as clusters:
        client = clusters.client(ClusterConfig(workers=1, options=options))
        (has_bokeh,) = client.run(lambda: "bokeh" in __import__("sys").modules).values()
    assert has_bokeh == bool(options)
