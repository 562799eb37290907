"""Ordinal data, covariates, hidden factors and classes in experiments."""

import numpy as np
import pandas as pd
import pytest
from problems import samples

from covlab.pipelines import run
from covlab.pipelines.config.compose import ConfigGroups
from covlab.pipelines.config.schema import DataConfig
from covlab.pipelines.data.source import Source
from covlab.solvers import evaluate
from covlab.solvers.estimators import EdgeTests, GraphicalLasso, JointGraphicalLasso

STUDY = """# @package _global_
name: models
defaults: [{override /selection: cv}]
selection: {folds: 2, seed: 0}
grid: {values: [0.4, 0.2, 0.1]}
data: {standardize: true, p: 12, n: 300}
metrics: [f1, fpr, bic, differing, differing_tpr]
cases:
  items: {name: weighted_graph, params: {form: skewed_items}, correlation: polychoric}
  adjusted: {name: confounded_graph, adjust: [age, batch]}
  hidden: {name: weighted_graph, params: {form: one_factor}}
  classes: {name: related_graph, params: {lost: 0.3}}
solvers:
  edge_tests: {}
  glasso: {only: {entry: [items, adjusted]}}
  latent: {options: {trace_weight: 0.5}, only: {entry: hidden}}
  fused: {options: {similarity: 0.2}, only: {entry: classes}}
  apart: {_target_: covlab.solvers.estimators.GraphicalLasso, only: {entry: [adjusted, classes]}}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    (folder / "experiment").mkdir()
    (folder / "experiment/models.yaml").write_text(STUDY)
    with pytest.warns(UserWarning, match="beyond the grid"):
        return run("models", ["cluster=serial"], config_dir=folder, results_dir=folder / "out")


def drawn(name, **params):
    entry = ConfigGroups().entry("data", name)
    entry["params"] |= params
    return Source.of(DataConfig(**entry, n=300, p=12)).draw(0, 0)


def assert_as_estimator(results, model, **labels):
    """The two may have different units, so their partial correlations are compared."""
    ours, theirs = results.estimate(**labels).matrix.toarray(), model.matrix_.toarray()
    scaled = [M / np.sqrt(np.outer(M.diagonal(), M.diagonal())) for M in (ours, theirs)]
    np.testing.assert_allclose(*scaled, atol=0.01)


def test_every_fit_converged(results):
    assert set(results.records["status"]) == {"converged"}
    assert set(results.records[["n", "p"]].itertuples(index=False, name=None)) == {(300, 12)}


@pytest.mark.filterwarnings("ignore:The best value")
def test_ordinal_and_adjusted_data_give_what_the_estimators_do(results):
    sample = drawn("confounded_graph")
    frame = pd.DataFrame(sample.X).assign(**sample.covariates)
    for entry, X, how in (
        ("items", drawn("weighted_graph", form="skewed_items").X, {"correlation": "polychoric"}),
        ("adjusted", frame, {"adjust": ["age", "batch"]}),
    ):
        assert_as_estimator(results, EdgeTests(**how).fit(X), entry=entry, solver="edge_tests")
        model = GraphicalLasso(alphas=[0.4, 0.2, 0.1], cv=2, **how).fit(X)
        records = results.records.query(f"entry == '{entry}' and solver == 'glasso'")
        np.testing.assert_allclose(records["cv_loss"], model.scores_, rtol=1e-3)
    assert_as_estimator(results, model, entry="adjusted", solver="apart")


def test_a_stored_latent_fit_has_its_components(results):
    fit, X = (
        results.estimate(solver="latent", lam=0.1),
        drawn("weighted_graph", form="one_factor").X,
    )
    precision, R = fit.matrix - fit.components["low_rank"], np.corrcoef(X.T)
    (record,) = results.records.query("solver == 'latent' and `lambda` == 0.1").itertuples()
    assert record.rank == fit.components["loadings"].shape[1] > 0
    assert evaluate(X, fit.matrix, 0.1, "latent", standardize=True, trace_weight=0.5).gap <= 1e-4
    parameters = record.pairs + 12 * record.rank - record.rank * (record.rank - 1) / 2
    deviance = 300 * (np.sum(R * precision) - np.linalg.slogdet(precision)[1])
    assert record.bic == pytest.approx(deviance + np.log(300) * parameters)


@pytest.mark.filterwarnings("ignore:The best value")
def test_classes_are_scored_within_their_blocks(results):
    sample = drawn("related_graph", lost=0.3)
    model = JointGraphicalLasso(method="fused", similarity=0.2, alphas=[0.4, 0.2, 0.1], cv=2)
    records = results.records.query("solver == 'fused'")
    np.testing.assert_allclose(
        records["cv_loss"], model.fit(sample.X, sample.classes).scores_, rtol=1e-3
    )
    fit, true = results.estimate(solver="fused", lam=0.1), sample.precision.toarray() != 0
    assert list(fit.components) == [0, 1]
    false = np.sum((fit.matrix.toarray() != 0) & ~true)
    assert records["fpr"].iloc[-1] == pytest.approx(false / (2 * 12**2 - true.sum()))
    (tested,) = results.records.query("entry == 'classes' and solver == 'edge_tests'").itertuples()
    assert (tested.differing > 0, tested.differing_tpr > 0.3, tested.f1 > 0.8) == (True,) * 3


def test_a_users_file_with_groups_covariates_and_gaps(tmp_path):
    items = pd.DataFrame(np.digitize(samples(300, 5), [-1, 0, 1]).astype(float)).add_prefix("q")
    items.iloc[::9, 1] = np.nan
    items.assign(arm=list("ab") * 150, sex=list("mmf") * 100).to_csv(
        tmp_path / "t.csv", index=False
    )
    words = [f"data={tmp_path / 't.csv'}", "data.params.group_by=arm", "data.adjust=sex"]
    words += ["data.correlation=polychoric", "selection=refit", "cluster=serial", "grid.count=5"]
    found = run("own_data", [*words, "solver=joint"], results_dir=tmp_path / "out")
    assert found.records.query("selected")[["n", "p"]].to_numpy().tolist() == [[150, 5]]
    for block in found.estimate(solver="joint").components.values():
        assert (block.diagonal(1) < 0).all()
    with pytest.raises(Exception, match="this data has classes"):
        run("own_data", [*words, "solver=glasso"], results_dir=tmp_path / "out")
