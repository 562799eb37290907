"""A sweep on the user's own client, on any class of cluster, and with a site's own config."""

import os
import resource
import signal
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import dask
import psutil
import pytest
from dask_jobqueue import LSFCluster, PBSCluster, SLURMCluster
from distributed import Client, LocalCluster
from services import HOST, scheduler, started, wait_until, worker

from covlab.pipelines import run
from covlab.pipelines.cluster import start
from covlab.pipelines.cluster.check import check_cluster
from covlab.pipelines.cluster.jobqueue import job_options
from covlab.pipelines.config.cluster import ClusterConfig

MEETING = """
import os, sys, time, warnings
from pathlib import Path
import numpy as np

def meets(covariance, grid, *, place):
    '''Returns only once another process has come too.'''
    if covariance.p != 8:
        Path(place, str(os.getpid())).touch()
        deadline = time.monotonic() + 100
        while len(os.listdir(place)) < 2:
            assert time.monotonic() < deadline, "the jobs ran one after another"
            time.sleep(0.05)
        warnings.warn("we met")
    return [np.eye(covariance.p) for _ in grid]

def exits(covariance, grid):
    sys.exit(3)

def scripted(covariance, grid):
    beside = float((Path(__file__).parent / "R" / "shrink.R").read_text())
    return [beside * float(Path("factor.txt").read_text()) * np.eye(covariance.p) for _ in grid]
"""
ACCURACY = ("tables.errors.values=[lambda,frobenius]", "tables.errors.selected=true")
SWEEP = ("-m", "seed=0,1,2", "selection=cv", "selection.folds=2", *ACCURACY)
SITE = {
    "job-script-prologue": ["module load python"],
    "worker-extra-args": ["--lifetime", "55m"],
    "cores": 36,
    "processes": 6,
    "memory": "72GiB",
    "queue": "theirs",
}


def test_the_jobs_of_a_sweep_run_side_by_side(study):
    study.write("meeting.py", MEETING)
    (place := study.folder / "place").mkdir()
    meets = f"+solvers.meets={{_target_:meeting.meets,options:{{place:'{place}'}}}}"
    exits = "+solvers.exits={_target_:meeting.exits}"
    words = ("-m", "seed=0,1", "replicates=1", meets, exits, "solver=[meets,exits]", "scale=paper")
    done = study.run(*words, "cluster.workers=2", status=1, traceback=True)
    assert study.table("mine_errors_sweep")["status"].tolist() == ["converged"] * 2 + ["failed"] * 2
    assert "meeting.meets: we met" in done.stderr
    assert "meeting.exits called sys.exit(3)" in done.stderr


@contextmanager
def adaptive_cluster(tmp_path):
    """Its workers start elsewhere, and without the user's folder on their path."""
    forget = "import os, sys; os.chdir('/'); "
    forget += f"sys.path[:] = [p for p in sys.path if {str(tmp_path)!r} not in p]"
    options = {
        "host": HOST,
        "dashboard_address": None,
        "threads_per_worker": 2,
        "preload": [forget],
    }
    with (
        LocalCluster(
            n_workers=0, scheduler_kwargs={"dashboard_address": f"{HOST}:0"}, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=10)
        yield cluster, client


@pytest.mark.slow
def test_an_adaptive_cluster_grows_gets_the_users_files_and_shrinks(study, monkeypatch):
    monkeypatch.chdir(study.folder)
    study.write("meeting.py", MEETING)
    study.write("R/shrink.R", "2")
    Path("factor.txt").write_text("3")
    words = ["solvers.ridge._target_=meeting.scripted", "solvers.ridge.files=[R,factor.txt]"]
    with adaptive_cluster(study.folder) as (cluster, client):
        assert not cluster.workers
        results = run("mine", words, study.conf, study.out, client=client)
        assert results.estimate(solver="ridge", replicate=1, index=0).matrix[0, 0] == 6
        left = client.run(lambda: [each for each in sys.path if "/covlab-" in each])
        assert not any(left.values())
        wait_until(lambda: not cluster.workers)
        assert not cluster.scheduler.tasks
        assert client.submit(sum, [1, 2]).result(timeout=100) == 3
    assert not study.stored("sources")


@pytest.mark.slow
def test_a_scheduler_file_and_workers_that_join_late(study):
    with scheduler("--scheduler-file", study.folder / "s.json") as (address, _):
        words = (
            "run",
            "--config-dir",
            "conf",
            "experiment=mine",
            "cluster=remote",
            "results_dir=out",
        )
        with started(
            "covlab.pipelines", *words, "cluster.scheduler_file=s.json", cwd=study.folder
        ) as driver:
            wait_until(lambda: study.stored("sources"))
            with worker(address, cwd="/"):
                assert driver.wait(200) == 0
    assert study.table()["status"].tolist() == ["converged"] * 2


@pytest.mark.slow
def test_the_tables_are_the_same_on_any_workers_and_after_a_kill(study):
    def table():
        found = (study.out / "tables/mine_errors_sweep.csv").read_bytes()
        study.out.rename(study.folder / f"done{time.monotonic()}")
        return found

    study.run(*SWEEP)
    expected = table()
    adaptive = ("cluster=dask", "cluster._target_=distributed.LocalCluster", "cluster.adapt=true")
    for words in (("cluster.workers=1", "keep=chosen"), ("cluster.workers=4",), adaptive):
        study.run(*SWEEP, *words)
        assert table() == expected
    command = ("run", "--config-dir", "conf", "experiment=mine", "results_dir=out", *SWEEP)
    with started("covlab.pipelines", *command, "cluster.workers=1", cwd=study.folder) as driver:
        wait_until(lambda: len(study.stored("fits")) > 5)
        os.killpg(driver.pid, signal.SIGKILL)
    assert "interrupted" in study.command("status").stdout
    assert 0 < study.solved(*SWEEP) < 36
    assert table() == expected


@pytest.mark.slow
def test_a_worker_that_is_killed_while_it_starts_gets_one_line(study):
    command = (
        "run",
        "--config-dir",
        "conf",
        "experiment=mine",
        "results_dir=out",
        "cluster.workers=1",
        "cluster.timeout=8",
    )
    log = study.folder / "log"
    with (
        log.open("w") as output,
        started("covlab.pipelines", *command, cwd=study.folder, output=output) as driver,
    ):

        def workers():
            children = psutil.Process(driver.pid).children()
            return [each for each in children if "spawn_main" in " ".join(each.cmdline())]

        wait_until(workers)
        workers()[0].kill()
        status = driver.wait(200)
    # Dask may start another in time. If not, the user is told what happened.
    lines = [line for line in log.read_text().splitlines() if not line.startswith("Waiting for")]
    assert (status, len(lines)) in ((0, 0), (2, 1)), log.read_text()


def script(kind, name="dask", **settings):
    config = ClusterConfig(name, **settings)
    options = job_options(kind, config, config.slurm or config.options)
    with kind(**options) as cluster:
        assert cluster.scheduler_address.startswith(f"tcp://{HOST}:")
        return cluster.job_script()


@pytest.mark.parametrize(
    ("kind", "own", "lines"),
    [
        (PBSCluster, {}, ["#PBS -q long", "#PBS -l select=1:ncpus=4:mem=8192MB", "#PBS -N covlab"]),
        (
            LSFCluster,
            {"use_stdin": True, "lsf_units": "mb"},
            ["#BSUB -q long", "#BSUB -n 4", "#BSUB -M 8590"],
        ),
    ],
)
def test_the_job_scripts_of_pbs_and_lsf(kind, own, lines):
    text = script(kind, threads=4, memory="8GiB", options={"queue": "long", **own})
    assert set(lines) <= set(text.splitlines())
    assert "export OPENBLAS_NUM_THREADS=4" in text
    assert text.rpartition("--nthreads ")[2].split()[0] == "1"  # The last one counts.


def test_a_sites_own_config_is_honoured():
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in SITE.items()}):
        one_worker, whole_node = script(SLURMCluster, "slurm", host=HOST), script(SLURMCluster)
    for text in (one_worker, whole_node):
        assert all(part in text for part in ("module load python", "--lifetime 55m", "-p theirs"))
    assert all(part in one_worker for part in ("--nthreads 1", "--cpus-per-task=1", "--mem=2G"))
    assert all(part in whole_node for part in ("--nthreads 6", "--nworkers 6", "--mem=72G"))


def test_a_walltime_that_yaml_took_for_a_number_gets_a_warning():
    (warning,) = check_cluster(ClusterConfig("slurm", host=HOST, slurm={"walltime": 43200}))
    assert "12:00:00" in warning
    assert check_cluster(ClusterConfig("slurm", host=HOST, slurm={"walltime": 30})) == []


def test_a_missing_queue_is_named_at_once(study):
    words = (
        "cluster=dask",
        "cluster._target_=dask_jobqueue.PBSCluster",
        "+cluster.options.queue=a",
    )
    assert "PBSCluster needs qsub" in study.run(*words, env={"PATH": ""}, status=2).stderr


def test_the_limit_on_open_files_is_raised_for_many_workers():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
        with start._local(ClusterConfig(workers=22, adapt=True)):
            assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] >= min(22 * 20, limits[1])
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
