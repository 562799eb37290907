"""Sweeps, the Python interface, and the life of a results folder."""

import asyncio
import shutil

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from covlab.pipelines import load, run
from covlab.pipelines.cli import main
from covlab.pipelines.experiment import run as running
from covlab.pipelines.experiment.database import database_uri
from covlab.pipelines.store import store_at

TINY = ["data=model1", "selection=ebic", "grid.count=4", "replicates=2", "cluster=serial"]
pytestmark = pytest.mark.filterwarnings("ignore:.*beyond the grid")


def command(folder, *words, status=0):
    assert main([*words, f"results_dir={folder}"]) == status


def tracked(folder, name="quickstart"):
    client = MlflowClient(database_uri(folder))
    return client, client.search_runs([client.get_experiment_by_name(name).experiment_id])


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    command(folder, "run", "-m", *TINY, "data.p=20,10", "solver=[dtrace,scio]")
    return folder


@pytest.fixture
def copy(swept, tmp_path):
    return shutil.copytree(swept, tmp_path / "a copy é")


def test_a_sweep_has_one_table_one_plot_and_one_parent(swept):
    whole = pd.read_csv(swept / "tables/quickstart_accuracy_sweep.csv")
    assert whole["replicates"].tolist() == [2] * 4
    for p in (10, 20):
        own = pd.read_csv(swept / f"tables/quickstart_accuracy_data.p={p}.csv")
        part = whole[whole["data.p"] == p].drop(columns="data.p").reset_index(drop=True)
        pd.testing.assert_frame_equal(part, own)
    assert (swept / "figures/quickstart_accuracy_sweep.png").read_bytes().startswith(b"\x89PNG")
    _, runs = tracked(swept)
    (parent,) = [each for each in runs if "mlflow.parentRunId" not in each.data.tags]
    jobs = [each for each in runs if each.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
    assert {job.info.run_name.split()[0] for job in jobs} == {"data.p=10", "data.p=20"}
    assert {each.info.status for each in runs} == {"FINISHED"}
    compared = {int(job.data.params["data.p"]): job.data.metrics["frobenius/scio"] for job in jobs}
    assert compared == pytest.approx(
        whole[whole["solver"] == "scio"].set_index("data.p")["frobenius"].to_dict()
    )
    assert {each.data.params.get("data.p") for each in runs if each is not parent} == {"10", "20"}


@pytest.mark.parametrize(
    ("words", "field"),
    [
        (["cases.model1.vary.p=[10,20]"], "p"),
        (["data.p=10", "solver.vary.tol=[1e-2,1e-6]"], "tol"),
        (["data.p=10", "+cases.other={name:model1,params:{bands:[0.4]}}"], "entry"),
        (["data.p=10", "+solvers.other={name:scio,label:dtrace}"], "solver_entry"),
    ],
)
def test_only_replicates_are_averaged(copy, words, field):
    results = run("quickstart", [*TINY, *words], results_dir=copy)
    table, chosen = results.tables["accuracy"], results.records.query("selected")
    assert table["replicates"].tolist() == [2, 2]
    expected = chosen.groupby(field, sort=False)["frobenius"].mean()
    assert table.set_index(field)["frobenius"].to_dict() == pytest.approx(expected.to_dict())


def test_load_gives_the_sweep_and_its_stored_fits(swept):
    results = load(swept)
    written = pd.read_csv(swept / "tables/quickstart_accuracy_sweep.csv")
    pd.testing.assert_frame_equal(results.tables["accuracy"], written, check_dtype=False)
    assert len(results.records) == 2 * 2 * 2 * 4
    for record in results.records.query("selected").to_dict("records"):
        M = results.estimate(
            **{k: record[k] for k in ("p", "solver", "replicate")}
        ).matrix.toarray()
        gap = abs(np.subtract(*np.indices(M.shape)))
        truth = np.where(gap == 0, 1, 0.2 * (gap <= 2))
        assert np.linalg.norm(M - truth) == pytest.approx(record["frobenius"])
    with pytest.raises(ValueError, match=r"differ in .*replicate"):
        results.estimate(p=10, solver="scio")
    with pytest.raises(ValueError, match="Did you mean 'quickstart'"):
        load(swept, "quikstart")


@pytest.mark.slow
def test_a_notebook_can_run_on_workers(copy):
    async def cell():  # A notebook's cells run inside an event loop.
        return run("quickstart", [*TINY[:-1], "data.p=9", "cluster.workers=1"], results_dir=copy)

    assert asyncio.run(cell()).records["status"].tolist() == ["converged"] * 8


def test_a_copied_folder_with_a_renamed_experiment_stands_alone(swept, copy):
    before = sorted(swept.rglob("*"))
    client, runs = tracked(copy)
    client.rename_experiment(runs[0].info.experiment_id, "my paper")
    shutil.rmtree(copy / "tables")
    command(copy, "report")
    name = "tables/quickstart_accuracy_sweep.csv"
    assert (copy / name).read_text() == (swept / name).read_text()
    assert "covlab run -m data=model1" in (copy / "index.md").read_text()
    client, runs = tracked(copy, "my paper")
    assert all(each.info.artifact_uri.startswith(copy.as_uri()) for each in runs)
    assert "findings.json" in {file.path for file in client.list_artifacts(runs[-1].info.run_id)}
    client.rename_experiment(runs[0].info.experiment_id, "quickstart")
    command(copy, "run", *TINY, "data.p=8")
    assert sorted(swept.rglob("*")) == before


def test_a_quick_run_never_displaces_a_real_one(copy):
    def replicates(name=""):
        return pd.read_csv(copy / f"tables/quickstart_accuracy{name}.csv")["replicates"][0]

    command(copy, "run", *TINY, "data.p=10")
    command(copy, "run", *TINY, "data.p=10", "replicates=1", "scale=smoke")
    assert (replicates(), replicates("_scale=smoke")) == (2, 1)
    assert load(copy).tables["accuracy"]["replicates"][0] == 2
    command(copy, "report", "scale=smoke")
    assert (replicates(), replicates("_scale=smoke")) == (2, 1)
    assert "replicates=1" in (copy / "index.md").read_text()
    command(copy, "report")
    assert "replicates=1" not in (copy / "index.md").read_text()


def test_what_was_deleted_in_mlflow_stays_deleted_and_clean_frees_it(copy, capsys):
    store = store_at(copy / "store")
    stored = set(store.addresses())
    command(copy, "clean", "--yes")
    assert set(store.addresses()) == stored
    client, runs = tracked(copy)
    client.delete_experiment(runs[0].info.experiment_id)
    again = ("run", *TINY, "data.p=10")
    command(copy, *again)
    assert not {each.info.run_id for each in runs} & {each.info.run_id for each in tracked(copy)[1]}
    capsys.readouterr()
    command(copy, "clean")
    assert "6 fits" in capsys.readouterr().out
    assert set(store.addresses()) == stored
    command(copy, "clean", "--yes")
    assert sum(address.startswith("fits/") for address in store.addresses()) == 2
    command(copy, *again)
    assert "Solved 0 of 2" in capsys.readouterr().out
    command(copy, *again, "force=true")
    command(copy, "clean", "--yes", "--superseded")
    assert {address.partition("/")[0] for address in stored & {*store.addresses()}} == {
        "factors",
        "grids",
    }
    assert load(copy).estimate(replicate=0).matrix.shape == (10, 10)


def test_the_tables_outlive_mlflow(copy, monkeypatch, capsys):
    draw = running.draw_latest

    def refuse(*args, **kwargs):
        raise MlflowException("the server has gone")

    def lose_mlflow_and_draw(*args):
        for name in ("log_batch", "create_run", "set_terminated", "search_experiments"):
            monkeypatch.setattr(MlflowClient, name, refuse)
        return draw(*args)

    monkeypatch.setattr(running, "draw_latest", lose_mlflow_and_draw)
    command(copy, "run", "-m", *TINY, "data.p=7,8", status=2)
    assert "the server has gone" in capsys.readouterr().err
    assert pd.read_csv(copy / "tables/quickstart_accuracy_sweep.csv")["data.p"].tolist() == [7, 8]
