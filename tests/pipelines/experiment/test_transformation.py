"""One preparation for `covlab fit`, the estimators and experiments, fitted within each fold."""

import json

import numpy as np
import pandas as pd
import pytest
from command import covlab
from problems import samples

from covlab.pipelines import load
from covlab.pipelines.cli import main
from covlab.pipelines.config.schema import DataConfig
from covlab.pipelines.data.source import Source
from covlab.solvers import Covariance, fit_path
from covlab.solvers.estimators import EdgeTests, GraphicalLasso

LOGS = samples(120, 14) * np.linspace(0.4, 0.6, 14)
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(np.exp(3 + LOGS))).add_prefix("x")
COUNTS.iloc[20:, 5] = 0


@pytest.mark.parametrize(
    ("kind", "by_hand"),
    [
        ("log", np.log),
        ("log1p", np.log1p),
        ("returns", lambda X: np.log(X[1:] / X[:-1])),
        ("diff", lambda X: X[1:] - X[:-1]),
    ],
)
def test_a_transformation_equals_the_same_by_hand(kind, by_hand):
    X, new = np.exp(LOGS[:80]), np.exp(LOGS[80:])
    ours, theirs = (
        GraphicalLasso(0.2, transformation=kind).fit(X),
        GraphicalLasso(0.2).fit(by_hand(X)),
    )
    np.testing.assert_allclose(ours.precision_, theirs.precision_, atol=1e-9)
    assert ours.score(new) == pytest.approx(theirs.score(by_hand(new)))
    assert len(ours.mahalanobis(new)) == len(new)


@pytest.mark.filterwarnings("ignore:The best value")
def test_each_fold_chooses_its_own_variables():
    X, train, test = LOGS.copy(), np.arange(60), np.arange(60, 120)
    X[test, 0] *= 10  # Only the held-out rows make this one the most variable.
    model = GraphicalLasso(alphas=[0.3, 0.1], cv=[(train, test)], top_variance=4, tol=1e-14)
    model.set_params(standardize=False).fit(X)
    own = np.argsort(-X[train].var(axis=0))[:4]
    assert 0 not in own
    assert 0 not in model.isolated_
    held_out = X[test][:, own] - X[train][:, own].mean(axis=0)
    path = fit_path(X[train][:, own], "glasso", [0.3, 0.1], tol=1e-14)
    for fit, score in zip(path, model.scores_, strict=True):
        M = fit.matrix.toarray()
        assert score == pytest.approx(
            np.sum(held_out.T @ held_out / 60 * M) - np.linalg.slogdet(M)[1]
        )


def test_the_command_an_estimator_and_an_experiment_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    COUNTS.to_csv("t.csv", index=False)
    model = GraphicalLasso(transformation="clr", min_present=0.5, top_variance=8, tol=1e-9).fit(
        COUNTS
    )
    assert (5 in model.isolated_, len(model.isolated_)) == (True, 6)
    words = "fit t.csv --transform clr --min-present 0.5 --top-variance 8 --select cv --tol 1e-9"
    for workers in "12":
        assert main([*words.split(), "--workers", workers, "--out", workers]) == 0
        summary = json.loads((tmp_path / workers / "summary.json").read_text())
        assert summary["left_out"]["x5"] == "rarely present"
        np.testing.assert_allclose([step["score"] for step in summary["path"]], model.scores_, 1e-6)
    words = (
        "experiment=own_data data=t.csv solver=glasso solver.tol=1e-9 selection=cv selection.seed=0"
    )
    words += " data.transform=clr data.min_present=0.5 data.top_variance=8 cluster=serial"
    covlab(
        "run",
        *words.split(),
        f"grid.values={model.alphas_.tolist()}".replace(" ", ""),
        "grid.unit=absolute",
        cwd=tmp_path,
    )
    np.testing.assert_allclose(load("results/runs").records["cv_loss"], model.scores_, 1e-6)


def test_a_simulation_keeps_its_samples_and_the_truth_of_the_variables_that_are_left():
    model = {"_target_": "covlab.pipelines.data.models.banded", "params": {"bands": [0.3]}}
    plain, filtered = (Source.of(DataConfig(**model, p=9, top_variance=k)) for k in (None, 4))
    assert plain.key != filtered.key
    whole, part = plain.draw(0, 0), filtered.draw(0, 0)
    kept = np.sort(np.argsort(-whole.X.var(axis=0))[:4])
    np.testing.assert_array_equal(part.X, whole.X[:, kept])
    np.testing.assert_array_equal(
        part.precision.toarray(), whole.precision.toarray()[kept][:, kept]
    )


@pytest.mark.parametrize(
    ("model", "X", "words"),
    [
        (EdgeTests(transformation="log"), COUNTS, "log1p takes zeros.*'x5' has 0"),
        (EdgeTests(transformation="clr"), LOGS, "0 or more"),
        (EdgeTests(transformation="returns"), LOGS, "positive prices"),
        (EdgeTests(transformation="lag"), LOGS, "Did you mean 'log'"),
        (EdgeTests(min_present=20), LOGS, "is a share"),
        (EdgeTests(top_variance=5), Covariance(np.eye(3), 9), "need samples"),
        (GraphicalLasso(top_variance=5, options={"weights": np.ones((14, 14))}), LOGS, "each pair"),
    ],
)
def test_what_cannot_be_done_is_named(model, X, words):
    with pytest.raises(ValueError, match=words):
        model.fit(X)
