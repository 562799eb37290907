"""`covlab run`, with real Dask processes, a real store and real MLflow."""

import shutil

import numpy as np
import pandas as pd
import pytest
from command import covlab, launched
from mlflow import MlflowClient

from covlab.pipelines.experiment.database import database_uri

SMALL = ("scale=smoke", "replicates=2", "selection.folds=3", "grid.count=6")
ODD = "results (1), é=[x] #5 100%?"


def table(results, name):
    return pd.read_csv(results / "tables" / f"{name}.csv")


def runs(results, experiment):
    client = MlflowClient(database_uri(results))
    found = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
    return client, {run.info.run_name: run for run in reversed(found)}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return folder / ODD, launched("run", *SMALL, f"results_dir={ODD}", cwd=folder)


def test_a_run_prints_and_writes_its_table_and_nothing_else(first):
    results, done = first
    summary = table(results, "quickstart_accuracy")
    assert list(summary["data"]) == ["Model 1", "Model 5"]
    assert list(summary["replicates"]) == [2, 2]
    cell = f"{summary['frobenius'][0]:.4f} ({summary['frobenius_sd'][0]:.4f})"
    assert cell in done.stdout
    assert cell in (results / "tables/quickstart_accuracy.md").read_text()
    assert "Solved 16 of 16 tasks" in done.stdout
    assert list(results.parent.iterdir()) == [results]


def test_mlflow_holds_parameters_curves_and_files(first):
    client, found = runs(first[0], "quickstart")
    child = found["Model 1, n=100, p=60: dtrace"]
    parent = client.get_run(child.data.tags["mlflow.parentRunId"])
    assert parent.info.run_name.startswith("replicates=2 selection.folds=3")
    assert parent.info.status == "FINISHED"
    assert parent.data.params["selection.folds"] == "3"
    assert parent.data.tags["version.numpy"] == np.__version__
    assert [
        point.step for point in client.get_metric_history(child.info.run_id, "curve/cv_loss")
    ] == [*range(6)]
    assert child.data.metrics["selected_frobenius"] == pytest.approx(
        table(first[0], "quickstart_accuracy")["frobenius"][0]
    )
    expected = table(first[0], "quickstart_accuracy")["frobenius"][0]
    assert child.data.metrics["frobenius"] == pytest.approx(expected)
    assert parent.data.metrics["frobenius/Model 1"] == pytest.approx(expected)
    assert not {"cv_loss", "curve/frobenius", "tasks"} & {*child.data.metrics, *parent.data.metrics}
    assert child.data.params["seed"] == "0"
    files = {each.path for each in client.list_artifacts(parent.info.run_id)}
    assert files == {
        "config.yaml",
        "entries.json",
        "findings.json",
        "record",
        "records.csv",
        "tables",
    }


def test_cross_validation_picks_the_least_held_out_loss(first):
    records = pd.read_csv(next(first[0].glob("artifacts/quickstart/*/artifacts/records.csv")))
    for _, path in records.groupby(["case", "replicate"]):
        assert path.index[path["selected"]].tolist() == [path["cv_loss"].idxmin()]


def test_only_missing_or_damaged_work_is_repeated(first, tmp_path):
    shutil.copytree(first[0] / "store", tmp_path / "store")
    lost, damaged, *_ = sorted((tmp_path / "store/entries/fits").iterdir())
    lost.unlink()
    damaged.write_bytes(damaged.read_bytes()[:-200])
    shutil.rmtree(tmp_path / "store/entries/scores")
    done = covlab("run", *SMALL, "results_dir=.", cwd=tmp_path)
    assert "Solved 2 of 16 tasks" in done.stdout
    name = "quickstart_accuracy"
    pd.testing.assert_frame_equal(table(tmp_path, name), table(first[0], name), check_exact=True)


@pytest.mark.slow
def test_workers_change_nothing_and_blocks_only_the_start(first, tmp_path):
    covlab("run", "-m", *SMALL, "cluster.workers=1", "block_size=null,4", cwd=tmp_path)
    expected = table(first[0], "quickstart_accuracy")
    whole, blocks = (
        table(tmp_path / "results/runs", f"quickstart_accuracy_block_size={size}")
        for size in ("null", 4)
    )
    pd.testing.assert_frame_equal(whole, expected, check_exact=True)
    np.testing.assert_allclose(blocks["frobenius"], expected["frobenius"], rtol=1e-4)


@pytest.mark.slow
def test_a_failed_task_is_shown_and_costs_no_other_result(tmp_path):
    indefinite, label = "cases.model1.params.bands=[0.9,0.9]", "cases.model5.label='=[b]a|*'"
    words = (indefinite, f"++{label}", "results_dir=.", "cluster.workers=1")
    done = covlab("run", *SMALL, *words, cwd=tmp_path, status=1)
    assert "failed: Model 1, n=100, p=60, replicate 0: The model's precision" in done.stderr
    summary = table(tmp_path, "quickstart_accuracy")
    assert list(summary["status"]) == ["failed", "converged"]
    assert summary["frobenius"][1] > 0
    assert "=[b]a|*" in done.stdout
    assert summary["data"][1] == "'=[b]a|*"
    assert r"=\[b\]a\|\*" in (tmp_path / "tables/quickstart_accuracy.md").read_text()
    statuses = sorted(run.info.status for run in runs(tmp_path, "quickstart")[1].values())
    assert statuses == ["FAILED", "FAILED", "FINISHED"]
