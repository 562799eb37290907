"""Real processes die. Finished work is never lost, and half-written work is never read."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import dask
import pandas as pd
import psutil
import pytest
from command import COVLAB, covlab, launched
from mlflow import MlflowClient
from services import FAULTS, HOST, scheduler, started, wait_until, with_mounts, worker

from covlab.pipelines.experiment.database import database_uri

pytestmark = pytest.mark.slow
RUN = ("run", "--config-dir", FAULTS, "experiment=faults", "results_dir=.")
ALONE = (*RUN, "cluster.workers=1")


def fault(name, folder):
    return {"FAULT": name, "MARKER": str(folder / "marker"), "PYTHONPATH": str(FAULTS)}


def statuses(folder):
    return pd.read_csv(folder / "tables/faults_errors.csv")["status"].tolist()


def run_statuses(folder):
    client = MlflowClient(database_uri(folder))
    runs = client.search_runs([client.get_experiment_by_name("faults").experiment_id])
    return [run.info.status for run in reversed(runs) if "covlab.driver" in run.data.tags]


@contextmanager
def stuck(folder, name, *words):
    """A driver whose culprit has begun to hang, with another fit stored; and its processes."""
    # MLflow is written beside the work, and may lag behind it. The config follows the run's start.
    signs = ("marker", "store/entries/fits/*.zip", "artifacts/**/config.yaml")
    options = {"env": fault(name, folder), "cwd": folder, "output": subprocess.PIPE}
    with started("covlab.pipelines", *RUN, *words, **options) as driver:
        wait_until(lambda: all(any(folder.glob(sign)) for sign in signs))
        yield driver, psutil.Process(driver.pid).children(recursive=True)


def gone(processes):
    try:
        return all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in processes)
    except psutil.NoSuchProcess:
        return False


def resumes(folder):
    stored = len(list(folder.glob("store/entries/fits/*.zip")))
    assert 0 < stored < 3
    assert f"Solved {3 - stored} of 3 tasks" in covlab(*RUN, cwd=folder).stdout
    assert statuses(folder) == ["converged"] * 3


def test_a_worker_killed_mid_task(tmp_path):
    covlab(*ALONE, cwd=tmp_path, env=fault("die_once", tmp_path))
    assert (tmp_path / "marker").exists()
    assert statuses(tmp_path) == ["converged"] * 3


def test_a_worker_that_is_slow_to_return_is_waited_for(tmp_path):
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "100ms"}):
        covlab(*ALONE, "cluster.timeout=30", cwd=tmp_path, env=fault("die_once", tmp_path))
    assert statuses(tmp_path) == ["converged"] * 3


def test_a_worker_out_of_memory_costs_only_that_task(tmp_path):
    env = fault("eat_memory", tmp_path)
    done = covlab(*ALONE, "cluster.memory=700MB", cwd=tmp_path, env=env, status=1)
    assert "culprit on Model 1, n=50, p=20, replicate 0: its worker died each time" in done.stderr
    assert statuses(tmp_path) == ["converged", "failed", "converged"]


def test_the_driver_killed_mid_write(tmp_path):
    with stuck(tmp_path, "hang_while_writing") as (driver, children):
        driver.kill()
        wait_until(lambda: gone(children), 60)
    assert any(b"positions/c/0" in file.read_bytes() for file in tmp_path.glob("store/.staging/*"))
    resumes(tmp_path)
    assert run_statuses(tmp_path) == ["KILLED", "FINISHED"]


def test_ctrl_c_stops_everything_and_marks_the_run(tmp_path):
    with stuck(tmp_path, "hang") as (driver, children):
        ports = [
            c for each in (psutil.Process(driver.pid), *children) for c in each.net_connections()
        ]
        assert {port.laddr.ip for port in ports if port.status == "LISTEN"} == {HOST}
        os.killpg(driver.pid, signal.SIGINT)  # A terminal signals the whole group.
        assert driver.communicate(timeout=60)[1] == "covlab: interrupted\n"  # The task sleeps on.
        assert driver.returncode == 130
        wait_until(lambda: gone(children), 30)
    assert run_statuses(tmp_path) == ["KILLED"]
    resumes(tmp_path)


def test_the_scheduler_gone(tmp_path):
    env = fault("hang", tmp_path)
    # One process runs one user's call at a time, so a second must store a fit beside the hang.
    with (
        scheduler() as (address, process),
        worker(address, env=env),
        worker(address, name="second", env=env),
    ):
        remote = ("cluster=remote", f"cluster.address={address}")
        with stuck(tmp_path, "none", *remote) as (driver, _):
            process.kill()
            (message,) = driver.communicate(timeout=100)[1].splitlines()[-1:]
    assert "error: The scheduler is gone" in message
    assert (driver.returncode, run_statuses(tmp_path)) == (2, ["FAILED"])
    resumes(tmp_path)


def test_a_full_disk(tmp_path):
    """The disk is a small one of the test's own, in a private mount namespace."""
    (tmp_path / "disk").mkdir()
    mount = "mount -t tmpfs -o size=24k none disk"  # The factor, and two fits at most.
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    try:
        subprocess.run([*private, mount], cwd=tmp_path, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this system does not let a test make a small file system")
    script = f"""{mount}; "$@"; echo status $?; ls disk/store/entries/fits/*.zip | wc -l
    mount -t tmpfs -o remount,size=10m none disk; "$@" """
    words = [*COVLAB, *map(str, ALONE), "store=disk/store"]
    done = subprocess.run(
        [*private, script, "sh", *words], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stderr.count("\n") == 1
    assert "disk/store is full" in done.stderr
    stored = int(done.stdout.split("status 2\n")[1].split()[0])
    assert 0 < stored < 3
    assert f"Solved {3 - stored} of 3 tasks" in done.stdout
    assert statuses(tmp_path) == ["converged"] * 3


def test_two_sweeps_write_to_one_folder(tmp_path):
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda _: launched(*ALONE, "replicates=8", cwd=tmp_path), range(2)))
    assert run_statuses(tmp_path) == ["FINISHED"] * 2
    first, second = (each.read_text() for each in tmp_path.glob("artifacts/**/faults_errors.csv"))
    assert first == second == (tmp_path / "tables/faults_errors.csv").read_text()
    assert (
        len({file.name.partition(".")[0] for file in tmp_path.glob("store/entries/fits/*")}) == 24
    )
    assert list((tmp_path / "store/.staging").iterdir()) == []


@pytest.mark.parametrize("small", ["disk", "disk/store"])
def test_a_full_disk_in_a_serial_run_names_the_remedy(tmp_path, small):
    (tmp_path / small).mkdir(parents=True)
    words = (*COVLAB, *RUN[:-1], "results_dir=disk", "cluster=serial", "replicates=20")
    size = "900k" if small == "disk" else "40k"
    done = with_mounts(
        f"mount -t tmpfs -o size={size} none {small}",
        "sh",
        "-c",
        '! "$@"',
        "sh",
        *words,
        cwd=tmp_path,
    )
    (message,) = done.stderr.splitlines()
    assert "is full" in message
    assert "the next run goes on from them" in message
