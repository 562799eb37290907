"""The tests of edges, against known graphs, shuffled data and outside values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import samples
from scipy import stats

from covlab.pipelines.data.graphs import FORMS, shuffled_table, weighted_graph
from covlab.solvers import Covariance
from covlab.solvers.analysis.recipe import Recipe
from covlab.solvers.analysis.tested import find_tested_network
from covlab.solvers.families.likelihood import refit
from covlab.solvers.inference import VERSION
from covlab.solvers.inputs.dataset import Dataset

GRAPHS = ("band", "hubs", "scale_free", "random", "clusters", "geometric", "lattice")
PINNED = [55, 55, 54, 47, 49, 46, 34]


def network_of(data, **request):
    data = Dataset(data)
    return find_tested_network(data, Recipe(**request).test_request(data.has_samples))


def pairs_of(network):
    return set(
        zip(network.tests.edges.rows.tolist(), network.tests.edges.cols.tolist(), strict=True)
    )


def recovery(n, p, form, draws=2):
    """The mean F1, false share and coverage over all the graphs."""
    found = []
    for index, graph in enumerate(GRAPHS * draws):
        sample = weighted_graph(np.random.default_rng([index, 99]), n, p, graph, form)
        edges, M = network_of(sample.X).tests.edges, sample.precision.toarray()
        true = (-M / np.sqrt(np.outer(M.diagonal(), M.diagonal())))[edges.rows, edges.cols]
        (low, high), hits = edges.intervals(), true != 0
        f1 = 2 * hits.sum() / (len(hits) + np.count_nonzero(np.triu(M, 1)))
        found.append([f1, 1 - hits.mean(), np.mean(((low < true) & (true < high))[hits])])
    return np.mean(found, axis=0)


@pytest.mark.parametrize(("n", "p"), [(200, 30), (2000, 30), (500, 200)])
def test_clean_graphs_are_found_and_their_intervals_cover(n, p):
    f1, false, coverage = recovery(n, p, "clean")
    assert f1 >= 0.84
    assert false <= 0.08
    assert coverage >= 0.9


@pytest.mark.parametrize("form", list(FORMS)[1:])
def test_spoiled_samples_keep_the_error_rate(form):
    f1, false, _ = recovery(400, 60, form, draws=1)
    assert f1 >= 0.8
    assert false <= 0.15


@pytest.mark.parametrize(
    ("form", "findings"),
    [
        ("clean", set()),
        ("skewed", {"skew"}),
        ("ordinal", {"ties"}),
        ("heavy_tailed", {"heavy_tails"}),
        ("autocorrelated", {"autocorrelation"}),
        ("one_factor", {"factors"}),
    ],
)
def test_it_says_what_it_allowed_for(form, findings):
    X = weighted_graph(np.random.default_rng(0), 400, 60, "random", form).X
    said = set(network_of(X).tests.findings)
    assert said - ({"skew", "outliers"} if form == "heavy_tailed" else set()) == findings


@pytest.mark.parametrize("form", ["clean", "autocorrelated", "heavy_tailed"])
def test_independent_variables_give_no_edge_in_nine_runs_of_ten(form):
    draws = (weighted_graph(np.random.default_rng(k), 250, 20, "empty", form) for k in range(60))
    assert np.mean([not pairs_of(network_of(sample.X)) for sample in draws]) >= 0.9


def test_shuffled_genes_give_no_edge_in_nine_runs_of_ten(public_data):
    draws = (shuffled_table(np.random.default_rng(k), "colon", 200) for k in range(20))
    assert np.mean([not pairs_of(network_of(sample.X)) for sample in draws]) >= 0.9


def test_rare_variables_need_more_than_a_chance_meeting():
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(100, 150)) * (rng.random((100, 150)) < 0.04)
    X = X[:, X.any(axis=0)]
    assert pairs_of(network_of(X)) == set()
    X[:15, :2] = rng.lognormal(size=(15, 2))
    assert pairs_of(network_of(X)) == {(0, 1)}


def test_six_samples_give_no_edges_although_many_rankings_agree():
    assert pairs_of(network_of(np.random.default_rng(0).standard_normal((6, 400)))) == set()


def test_with_many_samples_a_covariance_gets_the_textbook_t_test():
    """Every coefficient is far above lambda here, so the regressions are those of least squares."""
    X = np.random.default_rng(0).multivariate_normal(np.zeros(3), 0.55 * np.eye(3) + 0.45, 1500)
    tests = network_of(Covariance(np.cov(X.T), 1500), tol=1e-10).tests
    expected = {}
    for i, j in zip(*np.triu_indices(3, 1), strict=True):
        others = np.column_stack([np.ones(1500), np.delete(X, [i, j], axis=1)])
        left = X[:, [i, j]] - others @ np.linalg.lstsq(others, X[:, [i, j]])[0]
        r = np.corrcoef(left.T)[0, 1]
        expected[i, j] = r, stats.norm.isf(stats.t.sf(abs(r) * np.sqrt(1497 / (1 - r**2)), 1497))
    r, z = np.transpose(
        [expected[pair] for pair in zip(tests.edges.rows, tests.edges.cols, strict=True)]
    )
    assert len(r) == 3
    np.testing.assert_allclose(tests.edges.r, r, rtol=1e-8)
    np.testing.assert_allclose(
        tests.edges.z, z, rtol=1e-5
    )  # Wallace's formula is an approximation.
    expected_q = stats.false_discovery_control(tests.p_values)
    np.testing.assert_allclose(tests.q_values, expected_q, rtol=1e-8)
    assert "Gaussian" in tests.findings["gaussian"]


@settings(max_examples=8)
@given(seed=st.integers(0, 10_000))
def test_permuting_and_transforming_the_variables_permutes_the_edges(seed):
    X, order = samples(80, 40, seed, 0.8), np.random.default_rng(seed).permutation(40)
    moved = {tuple(sorted(order[[i, j]])) for i, j in pairs_of(network_of(np.exp(X[:, order])))}
    assert moved == pairs_of(network_of(X))
    assert len(moved) > 30


def test_the_refit_matches_the_covariance_on_the_edges_and_is_zero_elsewhere():
    X = weighted_graph(np.random.default_rng(0), 150, 40, "geometric").X
    network = network_of(X, correlation="pearson", tol=1e-9)
    M = network.dense
    assert set(zip(*np.nonzero(np.triu(M, 1)), strict=True)) == pairs_of(network)
    assert np.linalg.eigvalsh(M)[0] > 0
    np.testing.assert_allclose(np.linalg.inv(M)[M != 0], np.cov(X.T, ddof=0)[M != 0], atol=1e-7)


def test_a_component_too_large_for_a_dense_refit_is_labelled(monkeypatch):
    X = samples(500, 40)
    dense = network_of(X)
    monkeypatch.setattr(refit, "LARGEST_DENSE", 10)
    sparse = network_of(X)
    assert (dense.fit.details["refit"], sparse.fit.details["refit"]) == (
        "likelihood",
        "regressions",
    )
    np.testing.assert_allclose(sparse.dense, dense.dense, atol=0.2)


def test_an_edge_of_the_detectable_strength_is_found_in_about_four_cases_of_five():
    r, found = network_of(np.random.default_rng(0).standard_normal((150, 20))).tests.detectable, []
    for seed in range(1, 81):
        X = np.random.default_rng(seed).standard_normal((150, 20))
        X[:, 1] = r * X[:, 0] + np.sqrt(1 - r**2) * X[:, 1]
        found.append((0, 1) in pairs_of(network_of(X)))
    assert 0.65 < np.mean(found) < 0.92


def test_the_results_are_those_pinned_for_this_version():
    """Stored results are keyed by `VERSION`, so raise it with any change of these."""
    draws = (weighted_graph(np.random.default_rng(0), 120, 50, "band", form) for form in FORMS)
    assert (VERSION, [len(pairs_of(network_of(each.X))) for each in draws]) == (2, PINNED)


@pytest.mark.parametrize(
    ("data", "request_", "words"),
    [
        (samples(50, 5), {"fdr": 5}, "between 0 and 1"),
        (samples(50, 5), {"factors": 4}, "at most 2 common factors"),
        (Covariance(np.eye(3)), {}, "number of samples"),
        (Covariance(np.eye(3), 50), {"bootstrap": 5}, "needs samples"),
    ],
)
def test_bad_requests_name_their_cause(data, request_, words):
    with pytest.raises(ValueError, match=words):
        network_of(data, **request_)


@pytest.mark.parametrize("share", [0.1, 0.25])
def test_gaps_keep_the_error_rate(share):
    """Correlations from different rows do not cancel as they should in a partial correlation."""
    false = found = 0
    for seed in range(20):
        X = samples(800, 12, seed, coupling=0.8)
        X[np.random.default_rng(seed).random(X.shape) < share] = np.nan
        edges = find_tested_network(Dataset(X), Recipe().test_request()).tests.edges
        false, found = false + np.sum(edges.cols - edges.rows > 1), found + len(edges.r)
    assert found - false == 20 * 11
    assert false / found <= 0.06
