"""The estimators, `covlab fit` and experiments choose alike."""

import json

import numpy as np
import pandas as pd
import pytest
from command import covlab
from problems import samples
from sklearn.model_selection import KFold

from covlab.pipelines.cli import main
from covlab.solvers import fit_path
from covlab.solvers.estimators import GraphicalLasso
from covlab.solvers.selection.criteria import CRITERIA

TABLE = pd.DataFrame(samples(100, 25, coupling=0.6)).add_prefix("x")
SITES = np.random.default_rng(0).choice(list("abcdefg"), 100)
RUN = ("run", "-m", "experiment=own_data", "data=table.csv", "solver=glasso", "results_dir=.")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.assign(site=SITES).to_csv("table.csv", index=False)
    return tmp_path


def by_command(*words):
    assert main(["fit", "table.csv", "--out", "out", "--force", *words]) == 0
    with open("out/summary.json") as file:
        summary = json.load(file)
    return summary["lambda"], summary["edges"]


def by_estimator(groups=None, **arguments):
    model = GraphicalLasso(**arguments).fit(TABLE, groups=groups)
    return pytest.approx((model.alpha_, len(model.to_pandas())))


def by_experiment(name):
    (row,) = pd.read_csv(f"tables/own_data_chosen_{name}.csv").to_dict("records")
    return row["lambda"], row["pairs"]


def test_every_rule_makes_one_choice(folder):
    covlab(*RUN, f"selection={','.join(CRITERIA)}", "selection.seed=3", cwd=folder)
    choices = set()
    for rule in CRITERIA:
        expected = by_estimator(select=rule, random_state=3)
        assert by_command("--select", rule, "--seed", "3") == expected
        assert by_experiment(f"selection={rule}") == expected
        choices.add(by_experiment(f"selection={rule}"))
    assert len(choices) >= 4


def test_every_kind_of_fold_and_of_correlation_makes_one_choice(folder):
    kinds = ("pearson", "nonparanormal", "spearman", "kendall")
    sweep = (f"data.correlation={','.join(kinds)}", "selection.split=blocked,grouped")
    covlab(*RUN, *sweep, "data.params.split_by=site", "selection=cv1se", cwd=folder)
    for kind in kinds:
        blocked = by_estimator(select="cv1se", correlation=kind, cv=KFold(5))
        grouped = by_estimator(SITES, select="cv1se", correlation=kind)
        words = ("--select", "cv1se", "--correlation", kind)
        assert by_command(*words, "--split", "blocked") == blocked
        assert by_command(*words, "--split-by", "site") == grouped
        assert by_experiment(f"data.correlation={kind}_selection.split=blocked") == blocked
        assert by_experiment(f"data.correlation={kind}_selection.split=grouped") == grouped
    splitter = ("selection.splitter._target_=sklearn.model_selection.KFold",)
    covlab(*RUN, *splitter, "selection.splitter.n_splits=3,4", cwd=folder)
    assert by_experiment("selection.splitter.n_splits=3") == by_estimator(cv=KFold(3))


def test_in_folds_sets_the_choice_and_leaves_the_fit_to_all_samples(folder):
    def chosen(*settings):
        words = ("experiment=own_data", "data=table.csv", "solver=equals", "solver.stop=paper")
        covlab("run", *words, "grid.count=12", "results_dir=.", *settings, cwd=folder)
        (row,) = pd.read_csv("tables/own_data_chosen.csv").to_dict("records")
        return row

    cold = ("solver.tol=3e-3", "solver.warm_start=false")
    in_folds = ("solver.in_folds.tol=1e-7", "solver.in_folds.warm_start=true")
    row = chosen(*cold, *in_folds)
    assert row["lambda"] == chosen("solver.tol=1e-7")["lambda"] != chosen(*cold)["lambda"]
    (fit,) = fit_path(TABLE, "equals", [row["lambda"]], standardize=True, stop="paper", tol=3e-3)
    assert row["min_eigenvalue"] == pytest.approx(np.linalg.eigvalsh(fit.matrix.toarray())[0])
