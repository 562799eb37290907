"""A driver, a scheduler and two workers on four hosts, which share only a network and a bucket."""

import json
import shutil
import sys

import pytest
from command import covlab
from hosts import network
from services import FAULTS, wait_until

pytestmark = pytest.mark.slow
RUN = ("run", "--config-dir", FAULTS, "experiment=hosts", "results_dir=.")
NO_DASHBOARD = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
TASKS_DONE = """import sys, distributed
with distributed.Client(sys.argv[1]) as client:
    print(list(client.run(lambda dask_worker: dask_worker.state.executed_count).values()))"""


def table(folder):
    (file,) = folder.glob("tables/hosts_errors*.csv")
    return file.read_text()


@pytest.fixture(scope="module")
def local_table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    covlab(*RUN, "cluster.workers=1", cwd=folder)
    assert table(folder).count("converged") == 2
    return table(folder)


def start_bucket(server, clients):
    names = {"ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test", "DEFAULT_REGION": "us-east-1"}
    names |= {"ENDPOINT_URL": f"http://{server.address}:9000", "EC2_METADATA_DISABLED": "true"}
    for host in (server, *clients):
        host.env |= {f"AWS_{name}": value for name, value in names.items()}
    server.python("moto.server", "--host", server.address, "--port", 9000)
    wait_until(lambda: server.listens(9000))
    server.run(sys.executable, "-c", "import s3fs; s3fs.S3FileSystem().mkdir('results')")
    return "s3://results/store"


@pytest.mark.parametrize("cut", [False, True], ids=["whole", "cut"])
def test_separate_hosts_give_the_local_table(tmp_path, request, cut):
    with network(tmp_path, "driver", "scheduler", "east", "west") as (driver, scheduler, *workers):
        expected = request.getfixturevalue("local_table")
        scheduler.hide_folder()
        words = ("--host", scheduler.address, "--port", 8786, *NO_DASHBOARD)
        scheduler.python("dask", "scheduler", *words, log=tmp_path / "scheduler.log")
        store, address = start_bucket(driver, workers), f"tcp://{scheduler.address}:8786"
        folders = {host: host.hide_folder() for host in workers}
        for host, folder in folders.items():
            shutil.copy(FAULTS / "faulty.py", folder)
            env = {"PYTHONPATH": str(tmp_path), "FAULT": "wait_for_word", "MARKER": "marker"}
            words = (address, "--host", host.address, "--nthreads", 1, "--no-nanny", *NO_DASHBOARD)
            host.python("dask", "worker", *words, env=env, log=tmp_path / f"{host.name}.log")
        remote = ("cluster=remote", f"cluster.address={address}", "cluster.workers=2")
        log = tmp_path / "log"
        run = driver.python("covlab.pipelines", *RUN, *remote, f"store={store}", log=log)

        def busy():
            assert run.poll() is None, log.read_text()
            return [host for host, folder in folders.items() if (folder / "marker").exists()]

        wait_until(busy)  # A worker is now in the middle of a fit, where it waits.
        if cut:
            driver.run("ip", "link", "set", "dev", busy()[0].name, "down")
        for folder in folders.values():
            (folder / "go").touch()
        assert run.wait(300) == 0, log.read_text()
        counts = json.loads(driver.run(sys.executable, "-c", TASKS_DONE, address).stdout)
        assert [count > 0 for count in counts] == ([True] if cut else [True, True])
        assert not any((folder / "log").exists() for folder in folders.values())
    assert "Solved 8 of 8 tasks" in log.read_text()
    assert table(tmp_path) == expected
    assert not (tmp_path / "store").exists()
