"""The estimator whose edges are chosen by their tests."""

import numpy as np
import pandas as pd
import pytest
from problems import samples
from scipy.stats import false_discovery_control, multivariate_normal
from sklearn.utils.estimator_checks import check_estimator

from covlab.solvers import Covariance
from covlab.solvers.estimators import EdgeTests

X = samples(500, 8)
CHAIN = {(j, j + 1) for j in range(7)}


def pairs(table):
    return {tuple(sorted(pair)) for pair in zip(table["source"], table["target"], strict=True)}


@pytest.mark.parametrize("missing", [None, "drop", "pairwise"])
@pytest.mark.filterwarnings("ignore::covlab.solvers.ConvergenceWarning", "ignore:With only")
def test_scikit_learns_own_checks(missing):
    results = check_estimator(EdgeTests(missing=missing), on_skip=None)
    assert sum(each["status"] == "passed" for each in results) > 30


@pytest.mark.parametrize("data", [X, np.exp(2 * X), Covariance(np.cov(X.T), 500)])
def test_a_chain_is_found(data):
    model = EdgeTests(0.01).fit(data)
    assert pairs(model.tests_) == pairs(model.to_pandas()) == CHAIN
    assert set(model.to_networkx().edges) == CHAIN
    assert (model.n_factors_, model.fit_.status) == (0, "converged")
    assert 0 <= model.expected_false_ < 0.07 < model.detectable_ < 0.25
    np.testing.assert_allclose(model.covariance_ @ model.precision_, np.eye(8), atol=1e-8)


def test_the_table_holds_the_true_partial_correlations():
    root = np.eye(8) - 0.5 * np.eye(8, k=-1)
    truth = root.T @ root
    table = EdgeTests(0.01).fit(X).tests_
    assert list(table) == ["source", "target", "weight", "low", "high", "p", "q"]
    i, j = table["source"].to_numpy(int), table["target"].to_numpy(int)
    partial = -truth[i, j] / np.sqrt(truth[i, i] * truth[j, j])
    assert ((table["low"] < partial) & (partial < table["high"])).sum() >= 6
    assert table["weight"].abs().is_monotonic_decreasing
    adjusted = false_discovery_control(np.append(table["p"], np.ones(28 - 7)))
    np.testing.assert_allclose(table["q"], adjusted[:7])


def test_shuffled_columns_have_no_edge():
    model = EdgeTests(bootstrap=2).fit(np.random.default_rng(0).permuted(X, axis=0))
    assert (len(model.tests_), len(model.to_pandas()), model.matrix_.nnz) == (0, 0, 8)


def test_permuting_the_variables_permutes_the_answer():
    order = np.random.default_rng(0).permutation(8)
    plain, permuted = (EdgeTests(tol=1e-9).fit(data) for data in (X, pd.DataFrame(X)[order]))
    expected = plain.precision_[np.ix_(order, order)]
    np.testing.assert_allclose(permuted.precision_, expected, atol=1e-6)
    assert pairs(permuted.tests_) == pairs(plain.tests_)


def test_a_common_factor_is_reported():
    rng = np.random.default_rng(0)
    shared = rng.standard_normal((300, 40)) + rng.standard_normal((300, 1))
    model = EdgeTests().fit(shared)
    assert (model.n_factors_, "factors" in model.findings_) == (1, True)
    assert len(model.tests_) <= 2
    assert EdgeTests(factors=0).fit(shared).n_factors_ == 0


def test_pearson_uses_the_values_and_the_default_their_ranks():
    ranks = [EdgeTests().fit(data).tests_["weight"] for data in (X, np.exp(X))]
    np.testing.assert_allclose(*ranks)
    model = EdgeTests(correlation="pearson").fit(3 * X)
    density = multivariate_normal(model.location_, model.covariance_)
    assert model.score(X) == pytest.approx(density.logpdf(X).mean())
    np.testing.assert_allclose(model.covariance_.diagonal(), 9 * X.var(axis=0), rtol=1e-2)


def test_the_bootstrap_keeps_strong_edges():
    assert EdgeTests(0.01, bootstrap=5).fit(X).to_pandas()["frequency"].tolist() == [1] * 7


@pytest.mark.parametrize(
    ("options", "data", "words"),
    [
        ({"fdr": 5}, X, "between 0 and 1"),
        ({"correlation": "ranks"}, X, "nonparanormal, pearson"),
        ({}, Covariance(np.eye(3)), r"Covariance\(S, n\)"),
        ({"bootstrap": 3}, Covariance(np.eye(3), 50), "needs samples"),
    ],
)
def test_errors(options, data, words):
    with pytest.raises(ValueError, match=words):
        EdgeTests(**options).fit(data)
