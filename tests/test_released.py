"""What the first release drew, stored and offered. These values are never written again."""

import io
import json
import pickle
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command import covlab
from plans import plan
from sklearn.base import clone
from study import Study, snapshot
from tables import FORMS, Form

from covlab.pipelines.config.compose import ConfigGroups
from covlab.pipelines.config.schema import DataConfig
from covlab.pipelines.config.targets import function_named
from covlab.pipelines.data.source import Source
from covlab.pipelines.store import store_at
from covlab.solvers import estimators, evaluate
from covlab.solvers.registry import METHODS

HERE = Path(__file__).parent
DRAWS = json.loads((HERE / "pinned/draws.json").read_text())
ADDRESSES = json.loads((HERE / "pinned/addresses.json").read_text())
FIRST_VERSIONS = dict.fromkeys(METHODS, 1) | {"glasso": 2, "quic": 2, "bigquic": 2}


@pytest.mark.parametrize("name", DRAWS)
def test_a_built_in_model_draws_the_pinned_samples(name):
    """If a generator must change, raise its entry in `GENERATOR_VERSIONS` and pin it anew."""
    p = 20 if name == "xu_lange" else 25  # That model has only the sizes of its paper.
    X = Source.of(DataConfig(**ConfigGroups().entry("data", name), n=6, p=p)).draw(3, 1).X
    assert [X[0, 0], X[-1, -1], np.abs(X).sum()] == pytest.approx(DRAWS[name], rel=1e-9)


def test_every_built_in_model_is_pinned():
    groups = ConfigGroups()
    names = groups.names("data")
    targets = {name: groups.entry("data", name)["_target_"] for name in names}
    assert {n for n, target in targets.items() if re.search(r"models\.|_graph$", target)} == {
        *DRAWS
    }


@pytest.mark.parametrize("overrides", ADDRESSES)
def test_stored_work_keeps_its_address(overrides, monkeypatch):
    """Only a method's version may move it. Scores are cheap, and move with the metrics' version."""
    for name, released in FIRST_VERSIONS.items():
        monkeypatch.setitem(METHODS, name, replace(METHODS[name], version=released))
    # A study's protocol may change, so these two are read from their released files.
    words = re.sub("=(lgl_|proxdist_)", r"=released_\1", overrides)
    tasks = plan(*words.split(), config_dir=HERE / "pinned").tasks
    pinned = {each for each in ADDRESSES[overrides] if not each.startswith("scores/")}
    assert pinned <= {task.address for task in tasks}


def test_a_released_results_folder_is_reported_and_resumed(tmp_path):
    shutil.unpack_archive(HERE / "stores/format1_sweep.zip", tmp_path)
    released = {file.name: pd.read_csv(file) for file in tmp_path.glob("tables/*.csv")}
    assert len(released) == 3

    def check_tables(folder):
        for name, table in released.items():
            pd.testing.assert_frame_equal(pd.read_csv(folder / "tables" / name)[[*table]], table)

    covlab("report", "results_dir=.", "--out", "out", cwd=tmp_path)
    check_tables(tmp_path / "out")
    shutil.rmtree(tmp_path / "tables")
    small = ("selection.folds=2", "grid.count=4", "results_dir=.")
    sweep = ("-m", "scale=smoke", "data=model1", "data.p=10", "selection=cv,ebic")
    own = ("experiment=own_data", "data=table.csv", "solver=glasso")
    assert covlab("run", *sweep, *small, cwd=tmp_path).stdout.count("Solved 0 of") == 2
    # glasso has a newer version, so it is timed anew, and gives the same estimate.
    assert "Solved 3 of 3" in covlab("run", *own, *small, cwd=tmp_path).stdout
    (name,) = (name for name in released if name.startswith("own_data"))
    before, now = released.pop(name), pd.read_csv(tmp_path / "tables" / name)
    estimate = ["lambda", "pairs", "min_eigenvalue"]
    pd.testing.assert_frame_equal(now[estimate], before[estimate])
    check_tables(tmp_path)
    more = covlab("run", *sweep[1:-1], "replicates=2", *small, cwd=tmp_path)
    assert "Solved 3 of 6" in more.stdout


def tables_in(folder):
    """Return each CSV file's text in the columns that the first release wrote."""
    tables = {file.name: pd.read_csv(file, dtype=str) for file in folder.glob("tables/*.csv")}
    return {name: each.filter(regex="(?<!_se)(?<!_n)$").to_csv() for name, each in tables.items()}


@pytest.mark.parametrize("archive", ["format1_own_model", "format2"])
def test_a_users_model_a_timeout_and_an_interrupted_run_are_reported_and_resumed(
    tmp_path, archive, monkeypatch
):
    # A method with a newer version is solved anew, so it is given the one that was stored.
    monkeypatch.setitem(METHODS, "glasso", replace(METHODS["glasso"], version=3))
    shutil.unpack_archive(HERE / f"stores/{archive}.zip", tmp_path)
    released, store = tables_in(tmp_path), snapshot(tmp_path / "store")
    assert "interrupted" in covlab("status", "results_dir=.", cwd=tmp_path).stdout
    covlab("report", "results_dir=.", "--out", "out", cwd=tmp_path)
    assert released.items() <= tables_in(tmp_path / "out").items()
    covlab("clean", "--superseded", "--yes", "results_dir=.", cwd=tmp_path)
    assert snapshot(tmp_path / "store") == store
    shutil.rmtree(tmp_path / "tables")
    run = ("run", "--config-dir", "conf", "results_dir=.")
    said = covlab(*run, "-m", "experiment=mine", "seed=0,1", cwd=tmp_path).stdout
    said += covlab(*run, "experiment=limited", cwd=tmp_path).stdout
    assert said.count("Solved 0 of") == 3
    for name, text in released.items():  # They were scored again, perhaps by another BLAS.
        before, now = (pd.read_csv(io.StringIO(each)) for each in (text, tables_in(tmp_path)[name]))
        pd.testing.assert_frame_equal(now, before, rtol=1e-14, atol=0)
    left = {"format1_own_model": 6, "format2": 9}[archive]  # They were planned in another order.
    assert f"Solved {left} of 12" in covlab(*run, "experiment=mine", "seed=2", cwd=tmp_path).stdout
    assert store_at(tmp_path / "store").check_format() == 2


@pytest.mark.parametrize("archive", ["format1_sweep", "format1_own_model"])
def test_a_released_folder_can_be_merged_and_archived(tmp_path, archive):
    shutil.unpack_archive(HERE / f"stores/{archive}.zip", old := tmp_path / "old")
    covlab("report", "results_dir=old", "--out", "expected", cwd=tmp_path)
    before = snapshot(old)
    covlab("archive", "results_dir=old", "--out", "old.zip", cwd=tmp_path)
    covlab("merge", "old.zip", "old", "results_dir=new", cwd=tmp_path)
    covlab("clean", "--superseded", "--yes", "results_dir=new", cwd=tmp_path)
    covlab("report", "results_dir=new", cwd=tmp_path)
    assert tables_in(tmp_path / "new") == tables_in(tmp_path / "expected")
    assert store_at(tmp_path / "new/store").addresses() == store_at(old / "store").addresses()
    assert snapshot(old) == before


def test_released_pickles_open_whole():
    found = pickle.loads((HERE / "pinned/objects.pickle").read_bytes())
    (fit,), model = found["path"], found["model"]
    assert evaluate(found["covariance"], fit.matrix, fit.tuning, "glasso").gap <= 1e-4
    assert model.score(found["X"]) == pytest.approx(found["score"])
    pd.testing.assert_frame_equal(
        model.to_pandas(), pd.DataFrame(found["edges"]), check_dtype=False
    )


def test_every_released_target_can_still_be_named(tmp_path):
    (tmp_path / "table.csv").write_text("a,b\n1.5,2\n0.5,3.5\n2.5,1\n")
    target = "covlab.pipelines.reading.cleaning.load"
    config = DataConfig(_target_=target, params={"path": str(tmp_path / "table.csv")})
    assert Source.of(config).draw(0, 0).names == ["a", "b"]
    released = {
        "data.models": "banded blocks geometric autoregressive lattice",
        "data.dense_models": "random_graph structured decay random_blocks random_covariance",
        "data.datasets": "load matrix significant largest_component forecast_errors",
        "peers.python": "scikit_learn gglasso",
        "peers.r": "glasso huge",
    }
    for module, names in released.items():
        for name in names.split():
            assert function_named(f"covlab.pipelines.{module}.{name}").__name__ == name


@pytest.mark.parametrize("name", estimators.__all__)
def test_a_released_pickle_of_each_estimator_opens_whole(name):
    found = pickle.loads((HERE / "pinned/estimators.pickle").read_bytes())[name]
    model, table = found["model"], Form(*found["form"]).table
    samples = (table.drop(columns="arm"), table["arm"]) if "arm" in table else (table,)
    np.testing.assert_allclose(model.precision_, found["precision"], rtol=1e-12)
    if name == "EdgeTests":  # Its released score left the common factor out.
        assert model.score(table) > found["score"]
        np.testing.assert_allclose(model.get_covariance().diagonal(), table.var(ddof=0), rtol=1e-2)
    else:
        assert model.score(*samples) == pytest.approx(found["score"])
    for attribute, columns in found["tables"].items():
        expected = pd.DataFrame(columns)
        actual = getattr(model, attribute).astype(expected.dtypes)[[*columns]]
        pd.testing.assert_frame_equal(actual, expected)
    expected = found["precision"]
    if name == "JointGraphicalLasso":  # Its released method stopped 0.01 short of the optimum.
        expected = clone(model).set_params(tol=1e-11).fit(*samples).precision_
        assert np.abs(expected - found["precision"]).max() == pytest.approx(0.01, rel=0.05)
    if name != "EdgeTests":
        np.testing.assert_allclose(clone(model).fit(*samples).precision_, expected, atol=1e-3)


def test_a_file_keeps_its_address_in_every_form(tmp_path):
    """Logarithms, regressions and pairwise covariances are left out: their last bits can vary."""
    pinned, study = json.loads((HERE / "pinned/file_addresses.json").read_text()), Study(tmp_path)
    forms = [form for form in FORMS if str(form) in pinned]
    cases = {str(form): form.case(tmp_path) for form in forms}
    study.experiment(cases=cases, replicates=1, solvers={"ridge": {"_target_": "rivals.ridge"}})
    tasks = plan("experiment=mine", config_dir=study.conf).tasks
    assert len(forms) == len(pinned) > 40
    assert set(pinned.values()) <= {task.address for task in tasks}
