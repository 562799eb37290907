"""Users' own solvers, models and metrics: served fresh, stopped in time, and easy to debug."""

import numpy as np
import pandas as pd
import pytest
from command import covlab, launched
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV
from sklearn.metrics import f1_score, matthews_corrcoef, precision_score

from covlab.pipelines import run

MINE = """
import time
import networkx
import numpy as np
import algo

def wrap(covariance, grid):
    for lam in grid:
        yield algo.SCALE * np.eye(covariance.p)

def noise(rng, n, p):
    X = rng.standard_normal((n, p))
    X[:, 1] += X[:, 0]
    precision = np.eye(p)
    precision[:2, :2] = [[2, -1], [-1, 1]]
    return {"X": X, "precision": precision}

def fixed():
    return noise(np.random.default_rng(0), 80, 6)

def adjacency(X, grid):
    return [np.abs(np.corrcoef(X.T)) > lam for lam in grid]

def graph(covariance):
    return networkx.Graph([(0, 1), (2, 3)])

def hangs(covariance, grid):
    yield np.eye(covariance.p)
    if covariance.p == 6:
        sum(range(10**13))  # It holds the interpreter, and never returns.
    yield np.eye(covariance.p)

def fails(covariance, grid):
    secret = 41
    return {}[secret + 1]

def worst(estimate, truth, power=1):
    return np.abs(estimate - truth).max() ** power
"""
EXPERIMENT = """# @package _global_
name: mine
cases: {noise: {_target_: mine.noise, p: 6, n: 80}}
solvers: {wrap: {_target_: mine.wrap}}
grid: {values: [0.5, 0.1]}
tables: {errors: {rows: [solver, lambda], values: [frobenius, f1]}}
"""
RUN = ("run", "--config-dir", ".", "experiment=mine", "results_dir=.", "cluster.workers=1")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/mine.yaml").write_text(EXPERIMENT)
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "algo.py").write_text("SCALE = 1")
    return tmp_path


def here(folder, *overrides):
    return run("mine", [*overrides, "cluster=serial"], folder, folder)


def test_an_edit_to_an_imported_module_gives_new_numbers_and_is_named(folder):
    assert here(folder).records["frobenius"].tolist() == [pytest.approx(3**0.5)] * 2
    (folder / "algo.py").write_text("SCALE = 2")
    assert (
        "Changed since the last run, so its results were not used: algo."
        in covlab(*RUN[:-1], cwd=folder).stdout
    )
    assert pd.read_csv(folder / "tables/mine_errors.csv")["frobenius"][0] == pytest.approx(7**0.5)
    (folder / "algo.py").write_text("SCALE = 3")  # This process has imported the first version.
    assert here(folder).records["frobenius"][0] == pytest.approx(23**0.5)


def test_force_computes_again_what_no_key_can_see(folder, monkeypatch):
    (folder / "algo.py").write_text(
        "import os\ndef __getattr__(name): return int(os.getenv('SCALE'))"
    )
    found = []
    for scale, words in (("1", []), ("1", ["metrics=[rmse]"]), ("2", []), ("2", ["force=true"])):
        monkeypatch.setenv("SCALE", scale)
        found.append(here(folder, *words).records["frobenius"][0] ** 2)
    assert found == pytest.approx([3, 3, 3, 7])
    # The other set of metrics was scored from the old fits, and must not come back.
    assert here(folder, "metrics=[rmse]").records["frobenius"][0] ** 2 == pytest.approx(7)


def test_estimators_graphs_and_metrics_enter_with_no_wrapper(folder):
    results = here(
        folder,
        "+cases.data={_target_:mine.fixed}",
        "~cases.noise",
        "+solvers.path={_target_:sklearn.covariance.GraphicalLasso,options:{tol:1e-8}}",
        "+solvers.cv={_target_:sklearn.covariance.GraphicalLassoCV}",
        "+solvers.adjacency={_target_:mine.adjacency}",
        "+solvers.graph={_target_:mine.graph}",
        "metrics=[mcc,fdr,{_target_:mine.worst,name:squared,params:{power:2}}]",
    )
    import mine

    X, truth = mine.fixed().values()
    records, upper = results.records.set_index(["solver", "index"]), np.triu_indices(6, 1)
    for key, model in (
        (("path", 1), GraphicalLasso(0.1, tol=1e-8)),
        (("cv", 0), GraphicalLassoCV()),
    ):
        M, record = model.fit(X).precision_, records.loc[key]
        np.testing.assert_allclose(results.estimate(record).matrix.toarray(), M, atol=1e-8)
        assert record["lambda"] == pytest.approx(getattr(model, "alpha_", 0.1))
        assert record["squared"] == pytest.approx(np.abs(M - truth).max() ** 2)
        true, found = truth[upper] != 0, M[upper] != 0
        expected = (
            f1_score(true, found),
            matthews_corrcoef(true, found),
            1 - precision_score(true, found),
        )
        assert tuple(record[["f1", "mcc", "fdr"]]) == pytest.approx(expected)
    assert records.loc[("adjacency", 0), "f1"] == 1
    assert records.loc[("graph", 0), ["f1", "fdr"]].tolist() == pytest.approx([2 / 3, 0.5])
    assert records.loc[["graph", "adjacency"], "frobenius"].isna().all()
    assert records["objective"].isna().all()
    with pytest.raises(ValueError, match="cross-validation cannot judge a solver that gives only"):
        here(folder, "solvers.wrap._target_=mine.adjacency", "selection=cv")


@pytest.mark.slow
def test_a_solver_that_never_returns_is_stopped_and_an_error_has_its_traceback(folder):
    words = [
        "+solvers.hangs={_target_:mine.hangs,max_seconds:2}",
        "+solvers.fails={_target_:mine.fails}",
    ]
    done = covlab(*RUN, *words, cwd=folder, status=1, traceback=True)
    assert "in fails\n    return {}[secret + 1]" in done.stderr
    table = pd.read_csv(folder / "tables/mine_errors.csv")
    assert table["status"].tolist() == ["converged"] * 3 + ["timeout", "failed"]
    covlab(*RUN, "solvers.wrap._target_=mine.hangs", "scale.max_seconds=2", cwd=folder)
    assert pd.read_csv(folder / "tables/mine_errors.csv")["status"].tolist() == [
        "converged",
        "timeout",
    ]


@pytest.mark.slow
def test_the_debugger_stops_in_the_users_frame(folder):
    words = ("--pdb", "solvers.wrap._target_=mine.fails")
    done = launched(*RUN, *words, cwd=folder, status=1, traceback=True, stdin="p secret * 2\nq\n")
    assert "(Pdb) 82" in done.stdout
