"""Dask's own scheduler and workers, TLS, an S3 server, an MLflow server, and Slurm's scripts."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from command import covlab
from distributed import Client, Security
from mlflow import MlflowClient
from services import FAULTS, HOST, free_port, listening, scheduler, started, wait_until, worker

from covlab.pipelines import load
from covlab.pipelines.cluster import scans
from covlab.pipelines.config.compose import ConfigGroups
from covlab.pipelines.config.design import Design
from covlab.pipelines.experiment.plan import Plan
from covlab.pipelines.experiment.tracking import OFFLINE
from covlab.pipelines.store import DamagedEntry, Entry, store_at
from covlab.pipelines.tasks.base import Inputs
from covlab.pipelines.tasks.catalogue import Catalogue
from covlab.pipelines.tasks.fit import load_path
from covlab.solvers import evaluate, fit_path

ROOT = Path(__file__).parents[3]
SMALL = ("run", "--config-dir", FAULTS, "experiment=faults", "results_dir=.")
USERS_MODULES = {"PYTHONPATH": str(FAULTS)}


def remote(address, workers=1):
    return "cluster=remote", f"cluster.address={address}", f"cluster.workers={workers}"


def inputs_of(task, store):
    return Inputs(store, {k: v.address for k, v in Catalogue(store).stored([task]).items()})


@pytest.fixture
def s3(monkeypatch):
    """A bucket's URL. The environment leads to its server, and nowhere else."""
    import s3fs

    port = free_port()
    names = {"ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test", "DEFAULT_REGION": "us-east-1"}
    names |= {"ENDPOINT_URL": f"http://{HOST}:{port}", "EC2_METADATA_DISABLED": "true"}
    for name, value in names.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    with started("moto.server", "--host", HOST, "--port", port):
        wait_until(lambda: listening(port))
        s3fs.S3FileSystem.clear_instance_cache()
        s3fs.S3FileSystem().mkdir("results")
        yield "s3://results/store"


@pytest.mark.slow
def test_a_sweep_on_a_scheduler_an_s3_server_and_an_mlflow_server(tmp_path, s3):
    port, env = free_port(), {**OFFLINE, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    places = f"store={s3}", f"tracking=http://{HOST}:{port}"
    server = ("server", "--host", HOST, "--port", port, "--workers", 1)
    (tmp_path / "server").mkdir()
    with (
        started("mlflow", *server, env=env, cwd=tmp_path / "server"),
        scheduler() as (address, _),
        worker(address, name="a", env=USERS_MODULES),
        worker(address, name="b", env=USERS_MODULES),
    ):
        wait_until(lambda: listening(port))
        done = covlab(*SMALL, "-m", "seed=1,2", *remote(address, 2), *places, cwd=tmp_path)
        assert done.stdout.count("Solved 3 of 3 tasks") == 2
        covlab("report", *places, "results_dir=elsewhere", cwd=tmp_path)
        status = covlab("status", *places, "results_dir=elsewhere", cwd=tmp_path).stdout
        assert next((tmp_path / "runs").iterdir()).name in status
        assert (
            "Nothing to remove"
            in covlab("clean", *places, "results_dir=elsewhere", cwd=tmp_path).stdout
        )
        client = MlflowClient(f"http://{HOST}:{port}")
        runs = client.search_runs([client.get_experiment_by_name("faults").experiment_id])
    assert [run.info.status for run in runs] == ["FINISHED"] * 9  # 1 + 2 jobs + 2 x 3 solvers.
    assert not {"store", "mlflow.db"} & {each.name for each in tmp_path.iterdir()}
    for name in ("tables/faults_errors_seed=1.csv", "tables/faults_errors_seed=2.csv"):
        assert (tmp_path / "elsewhere" / name).read_text() == (tmp_path / name).read_text()
    assert (
        "3 tasks: 3 stored"
        in covlab(*SMALL, "seed=2", "dry_run=true", *places, cwd=tmp_path).stdout
    )


@pytest.mark.slow
def test_on_s3_a_half_written_or_damaged_entry_is_not_read(s3):
    import s3fs

    store, files = store_at(s3).open(), s3fs.S3FileSystem()
    files.pipe_file(f"{s3}/fits/a/x/c/0", b"what a killed writer of format 1 left")
    assert (store.has("fits/a"), store.addresses()) == (False, [])
    store.write("fits/b", Entry({"x": np.arange(3.0)}, {"n": 1}))
    assert store.read("fits/b").arrays["x"].tolist() == [0, 1, 2]
    assert store.addresses() == ["fits/b"]
    content = files.cat_file(file := f"{s3}/entries/fits/b.zip")
    assert store.size("fits/b") == len(content) > 24
    files.pipe_file(file, content.replace(np.arange(3.0).tobytes(), np.ones(3).tobytes()))
    with pytest.raises(DamagedEntry, match="CRC"):
        store.read("fits/b")
    assert store.has("fits/b")
    store.remove("fits/b")
    assert store.addresses() == []
    with pytest.raises(OSError, match="Cannot use the store s3://missing/store"):
        store_at("s3://missing/store").open()


@pytest.mark.slow
def test_one_fit_over_two_workers_with_tls_equals_the_local_fit(tmp_path):
    keys = Security.temporary()
    for name, text in (("cert.pem", keys.tls_client_cert), ("key.pem", keys.tls_client_key)):
        (tmp_path / name).write_text(text)
    files = {
        "ca": tmp_path / "cert.pem",
        "cert": tmp_path / "cert.pem",
        "key": tmp_path / "key.pem",
    }
    flags = ["--tls-ca-file", files["ca"], "--tls-cert", files["cert"], "--tls-key", files["key"]]
    overrides = ["experiment=large_model", "scale=smoke"]
    with (
        scheduler(*flags, protocol="tls") as (address, _),
        worker(address, *flags, name="a"),
        worker(address, *flags, name="b"),
    ):
        tls = [f"cluster.tls.{key}={file}" for key, file in files.items()]
        covlab("run", *overrides, *remote(address, 2), *tls, "results_dir=.", cwd=tmp_path)
        with Client(address, security=keys, set_as_default=False) as client:
            tiles = client.run(lambda: sum(scans._factor.cache_info()[:2]))  # Hits and misses.
    assert min(tiles.values()) > 0, "a worker scanned no tile"
    config_groups, store = ConfigGroups(), store_at(tmp_path / "store")
    (task,) = (
        Plan.of(Design.of(config_groups.compose(overrides), config_groups)).paths[0].score.path
    )
    inputs = inputs_of(task, store)
    covariance, shared = task.factor.load(inputs).covariance, load_path([task], inputs)
    for ours, local in zip(shared, fit_path(covariance, grid=task.grid), strict=True):
        assert ((ours.matrix != 0) != (local.matrix != 0)).nnz == 0
        assert abs(ours.matrix - local.matrix).max() < 1e-10
    assert evaluate(covariance, shared[-1].matrix, 0.41).residual <= 1e-4
    assert (pd.read_csv(tmp_path / "tables/large_model_path.csv")["residual"] <= 1e-4).all()


@pytest.mark.slow
def test_a_graphical_lasso_with_shared_scans_equals_the_local_fit(tmp_path):
    overrides = ["experiment=large_likelihood", "scale=smoke"]
    with scheduler() as (address, _), worker(address, name="a"), worker(address, name="b"):
        covlab("run", *overrides, *remote(address, 2), "results_dir=.", cwd=tmp_path)
        with Client(address, set_as_default=False) as client:
            loaded = client.run(lambda: scans._factor.cache_info().misses)
    assert sum(loaded.values()) > 0, "no worker scanned a stripe"
    config_groups, store = ConfigGroups(), store_at(tmp_path / "store")
    (task,) = (
        Plan.of(Design.of(config_groups.compose(overrides), config_groups)).paths[0].score.path
    )
    (shared,) = load_path([task], inputs := inputs_of(task, store))
    (local,) = fit_path(task.factor.load(inputs).covariance, "glasso", task.grid)
    assert shared.status == "converged"
    assert abs(shared.matrix - local.matrix).max() < 1e-10


@pytest.mark.slow
def test_unfit_workers_are_named_before_any_work(tmp_path):
    other = tmp_path / "other/covlab"
    for package in ("conf", "pipelines", "solvers"):
        shutil.copytree(ROOT / package, other / package, ignore=shutil.ignore_patterns("__py*"))
    (other / "__init__.py").touch()
    (other / "solvers/newer.py").write_text("CHANGED = True")
    with scheduler() as (address, _), worker(address, name="good"):
        with worker(address, name="stranger", env={"PYTHONPATH": str(other.parent)}):
            said = covlab(*SMALL, *remote(address, 2), cwd=tmp_path, status=2).stderr
        assert "stranger (tcp://127.0.0.1:" in said
        assert "good" not in said
        assert store_at(tmp_path / "store").addresses() == []
        # Each process has a `memory://` of its own.
        said = covlab(*SMALL, *remote(address), "store=memory://a", cwd=tmp_path, status=2).stderr
        assert "cannot use the store: it sees no memory://a" in said


@pytest.mark.parametrize("stale", ["faulty.py", "X.npy"])
@pytest.mark.slow
def test_a_worker_with_another_copy_stores_nothing_from_it(tmp_path, stale):
    here, there = tmp_path / "here", tmp_path / "there"
    X = np.random.default_rng(0).normal(size=(30, 20))
    for folder in (here, there):
        shutil.copytree(FAULTS, folder)
        np.save(folder / "X.npy", X)
    if stale == "X.npy":
        np.save(there / stale, 2 * X)
    else:
        (there / stale).write_text((here / stale).read_text().replace("(1 / cov", "(2 / cov"))
    experiment = yaml.safe_load((here / "experiment/faults.yaml").read_text())
    experiment["cases"] = {"own": {"_target_": "numpy.load", "params": {"file": "X.npy"}}}
    experiment["tables"]["errors"]["values"] = ["objective"]
    (here / "experiment/own.yaml").write_text("# @package _global_\n" + yaml.safe_dump(experiment))
    with (
        scheduler() as (address, _),
        worker(address, name="behind", env={"PYTHONPATH": str(there)}, cwd=there),
    ):
        words = ("run", "--config-dir", here, "experiment=own", "results_dir=.", *remote(address))
        if stale == "X.npy":  # A module is sent to it, but data that nothing declares cannot be.
            said = covlab(*words, cwd=here, status=2).stderr
            assert "worker behind (tcp://127.0.0.1:" in said
            assert "not the data" in said
            assert store_at(here / "store").addresses() == []
            shutil.copyfile(here / stale, there / stale)
        assert "Solved 3 of 3 tasks" in covlab(*words, cwd=here).stdout
    estimate = load(here).estimate(solver="before", index=0).matrix
    np.testing.assert_allclose(estimate.diagonal(), 1 / X.var(axis=0))


@pytest.mark.slow
def test_slurm_jobs_are_submitted_and_cancelled(tmp_path):
    """Scripts stand in for Slurm, and run the job here."""
    scripts = {
        "sbatch": 'cp "$2" job.sh; setsid bash job.sh >log 2>&1 & echo "$!;cluster"',
        "squeue": "exit 1",  # A controller that does not answer must not end the run.
        "scancel": 'touch cancelled; kill -9 -"$1"',
    }
    for name, script in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    env = {"PATH": f"{tmp_path}:{os.environ['PATH']}", **USERS_MODULES}
    slurm = (
        "cluster=slurm",
        f"cluster.host={HOST}",
        "cluster.threads=2",
        "cluster.slurm.queue=big",
    )
    slurm += (f"cluster.slurm.worker_extra_args=['--host','{HOST}']", "cluster.timeout=100")
    assert "Solved 3 of 3" in covlab(*SMALL, *slurm, cwd=tmp_path, env=env).stdout
    job = (tmp_path / "job.sh").read_text()
    assert all(part in job for part in ("-p big", "--cpus-per-task=2", "--nthreads 1"))
    assert (tmp_path / "cancelled").exists()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["cluster=remote"], "cluster.address=tcp://HOST:PORT go together"),
        (["cluster=slurm"], "needs cluster.host"),
        (["cluster=remote", f"cluster.address=tls://{HOST}:1"], "TLS needs cluster.tls.ca"),
        (["cluster.slurm.queue=big"], "cluster.slurm has no effect with cluster=local"),
        (["cluster=serial", "cluster.workers=2"], "cluster.workers has no effect"),
        (["cluster=serial", "cluster.timeout=5"], "cluster.timeout has no effect"),
        (["cluster=serial", "cluster.spread=true"], "Set cluster.spread=false"),
        *[
            ([*remote(f"tcp://{HOST}:1"), f"cluster.{key}={value}"], f"cluster.{key} has no effect")
            for key, value in {
                "threads": 1,
                "memory": "1GB",
                "host": HOST,
                "dashboard": True,
            }.items()
        ],
        (["cluster.memory=lots"], "a size such as 4GB"),
        (["tracking=mlruns"], "http:// or https://"),
        ([f"tracking=http://me:secret@{HOST}:1"], "holds a password"),
        (["store=nowhere://a"], "Protocol not known"),
    ],
)
def test_a_bad_set_up_is_explained(overrides, message, tmp_path, capsys):
    from covlab.pipelines.cli import main

    assert main(["run", *overrides, "dry_run=true", f"results_dir={tmp_path}"]) == 2
    assert message in capsys.readouterr().err


def test_servers_that_are_not_there_are_named(tmp_path):
    port = free_port()
    absent = (*remote(f"tcp://{HOST}:{port}"), "cluster.timeout=1")
    assert "Cannot reach a scheduler" in covlab(*SMALL, *absent, cwd=tmp_path, status=2).stderr
    env = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0"}
    done = covlab(*SMALL, f"tracking=http://{HOST}:{port}", cwd=tmp_path, env=env, status=2)
    assert f"MLflow at http://{HOST}:{port} failed" in done.stderr
