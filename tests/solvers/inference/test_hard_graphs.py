"""The tests of edges on strongly correlated graphs, and on data as they come."""

import numpy as np
import pandas as pd
import pytest
from problems import samples
from scipy import stats

from covlab.pipelines.data.correlated import PRECISIONS, correlated_graph
from covlab.pipelines.data.graphs import FORMS, weighted_graph
from covlab.solvers import Covariance
from covlab.solvers.estimators import EdgeTests, GraphicalLasso, JointGraphicalLasso

RNG = np.random.default_rng


def draw(graph, n, p, seed=0, form="clean"):
    sample = correlated_graph(RNG([seed, 26]), n, p, graph, form)
    return sample.X, sample.precision.toarray()


def recovery(model, truth):
    """Return F1, and the share of the edges that are false."""
    found, true = np.triu(model.matrix_.toarray() != 0, 1), np.triu(truth != 0, 1)
    right = np.sum(found & true)
    return 2 * right / (found.sum() + true.sum()), 1 - right / found.sum() if found.any() else 0


@pytest.mark.parametrize("graph", PRECISIONS)
def test_strong_correlations_keep_the_error_rate(graph):
    draws = (draw(graph, 1000 if graph == "scales" else 200, 50, seed) for seed in range(10))
    f1, false = np.mean([recovery(EdgeTests().fit(X), truth) for X, truth in draws], axis=0)
    assert f1 >= 0.75
    assert false <= 0.08


def test_a_strict_rate_holds_around_hubs():
    X, truth = draw("regulators", 200, 200)
    f1, false = recovery(model := EdgeTests(0.001).fit(X), truth)
    assert (model.n_factors_, f1 > 0.6, false * len(model.tests_) <= 1) == (0, True, True)


@pytest.mark.parametrize("p", [30, 400])
def test_a_rows_figures_agree_and_do_not_depend_on_the_rate(p):
    X = draw("causal", 150, p, form="heavy_tailed")[0]
    strict, loose = (EdgeTests(fdr).fit(X) for fdr in (0.01, 0.2))
    pairs = strict.all_pairs()
    pd.testing.assert_frame_equal(pairs, loose.all_pairs())
    assert len(pairs) == p * (p - 1) // 2
    assert pairs["p"].is_monotonic_increasing
    np.testing.assert_allclose(pairs["q"], stats.false_discovery_control(pairs["p"]))
    centre, low, high = (np.arctanh(pairs[name]) for name in ("weight", "low", "high"))
    z = centre / ((high - low) / 2 / stats.norm.ppf(0.975))
    np.testing.assert_allclose(pairs["p"], 2 * stats.norm.sf(z.abs()), rtol=1e-5, atol=1e-200)
    for model in (strict, loose):
        passed = model.tests_.sort_values("p", ignore_index=True)
        pd.testing.assert_frame_equal(passed, pairs[pairs["q"] <= model.fdr])
    ends = [*pairs.loc[0, ["source", "target"]], *pairs.iloc[-1, :2]]
    few = strict.all_pairs(among=ends)
    pd.testing.assert_series_equal(few.iloc[0], pairs.iloc[0])
    assert few["p"].iloc[-1] == pytest.approx(pairs["p"].iloc[-1])
    with pytest.raises(ValueError, match="'nobody' is not a variable"):
        strict.all_pairs(among=["nobody"])


def test_the_weights_are_those_of_the_published_formula():
    from covlab.solvers.inference.debiased import Debiased
    from covlab.solvers.inference.scores import Scores

    S = np.corrcoef(samples(80, 120, coupling=0.7).T)
    estimate = Debiased.of(Scores.of_covariance(Covariance(S, 80)), 0, 1e-9)
    M = estimate.regressions.precision.toarray()
    np.testing.assert_allclose((M @ S).diagonal(), 1, atol=1e-7)
    T, tests = M + M.T - M @ S @ M.T, estimate.tests(estimate.candidates(1))
    expected = -T / np.sqrt(np.outer(T.diagonal(), T.diagonal()))
    np.testing.assert_allclose(tests.r, expected[tests.rows, tests.cols], atol=1e-7)


@pytest.mark.parametrize("r", [0.05, 0.25, 0.5, 0.9])
def test_two_variables_get_the_textbook_t_test(r):
    (row,) = EdgeTests().fit(Covariance([[1, r], [r, 1]], 50)).all_pairs().to_dict("records")
    z = stats.norm.isf(stats.t.sf(r * np.sqrt(48 / (1 - r**2)), 48))
    assert row["weight"] == pytest.approx(r, abs=1e-5)
    assert stats.norm.isf(row["p"] / 2) == pytest.approx(z, rel=1e-3)


@pytest.mark.parametrize("graph", ["regulators", "scales"])
def test_a_factor_is_removed_and_hubs_and_scales_are_spared(graph):
    X, truth = draw(graph, 1000, 60)
    plain, shared = EdgeTests().fit(X), EdgeTests().fit(FORMS["one_factor"](RNG(0), X))
    assert (plain.n_factors_, shared.n_factors_) == (0, 1)
    f1, false = recovery(shared, truth)
    assert (f1 > 0.8, false < 0.1) == (True, True)


def test_subsamples_of_correlated_scales_agree_on_the_factors():
    traits = RNG(0).standard_normal((3000, 5)) + 0.6 * RNG(1).standard_normal((3000, 1))
    items = 0.7 * np.repeat(traits, 5, axis=1) + RNG(2).standard_normal((3000, 25))
    models = [EdgeTests().fit(RNG(k).permutation(items)[:400]) for k in range(10)]
    counts = [len(model.tests_) for model in models]
    assert {model.n_factors_ for model in models} == {0}
    assert min(counts) > 0.7 * max(counts)


@pytest.mark.parametrize("weight", [0.1, 0.14])
def test_a_short_dense_scale_of_skewed_items_keeps_its_edges(weight):
    edges = np.triu(RNG(0).random((9, 9)) < 0.75, 1)
    truth = np.eye(9) - weight * (edges + edges.T)
    Z = RNG(1).multivariate_normal(np.zeros(9), np.linalg.inv(truth), 5000)
    items = np.digitize(Z / Z.std(axis=0), [0.65, 1.35, 1.75])
    with pytest.warns(UserWarning, match='at most 4 values.*correlation="polychoric"'):
        EdgeTests().fit(items)
    model = EdgeTests(correlation="polychoric").fit(items)
    f1, false = recovery(model, truth)
    assert (model.n_factors_, f1 > 0.8, false < 0.1) == (0, True, True)


def test_the_covariance_with_its_factors_forecasts_a_portfolios_risk():
    X = 3 * weighted_graph(RNG(0), 2000, 60, "random", "one_factor").X
    (train, test), model = np.split(X, 2), EdgeTests(correlation="pearson")
    whole, L = model.fit(train).get_covariance(), model.loadings_
    with pytest.warns(UserWarning, match=r"leaves out the common factors.*get_covariance"):
        np.testing.assert_allclose(model.covariance_ + L @ L.T, whole)
    np.testing.assert_allclose(np.linalg.inv(model.precision_) + L @ L.T, whole, atol=1e-9)
    assert whole.mean() == pytest.approx(test.mean(axis=1).var(), rel=0.15)
    density = stats.multivariate_normal(model.location_, whole)
    assert model.score(test) == pytest.approx(density.logpdf(test).mean())
    centred = test - model.location_
    distances = np.sum(centred @ np.linalg.inv(whole) * centred, axis=1)
    np.testing.assert_allclose(model.mahalanobis(test), distances)


def test_missing_cells_keep_the_error_rate_and_em_keeps_the_power():
    figures = []
    for seed in range(5):
        X, truth = draw("cascade", 800, 25, seed)
        X[RNG(seed).random(X.shape) < 0.15] = np.nan
        figures.append([recovery(EdgeTests(missing=k).fit(X), truth) for k in ("em", "pairwise")])
    (em, em_false), (pairwise, pairwise_false) = np.mean(figures, axis=0)
    assert em >= 0.85 > pairwise
    assert max(em_false, pairwise_false) <= 0.08


@pytest.mark.parametrize("standardize", [False, True])
def test_em_is_right_where_cells_are_missing_at_random_but_not_completely(standardize):
    X = 5 * samples(4000, 4, coupling=0.8)
    gaps = X.copy()
    gaps[X[:, 0] > 2, 1] = np.nan
    em, pairwise = (
        GraphicalLasso(1e-3, missing=rule, standardize=standardize).fit(gaps).covariance_
        for rule in ("em", "pairwise")
    )
    np.testing.assert_allclose(em, np.cov(X.T), rtol=0.05)
    assert not np.allclose(pairwise, np.cov(X.T), rtol=0.1)
    with pytest.raises(ValueError, match="needs the pearson or the nonparanormal"):
        EdgeTests(missing="em", correlation="polychoric").fit(gaps)


@pytest.mark.parametrize("visits", [2, 25])
@pytest.mark.parametrize("by_subject", [False, True])
def test_repeated_measures_give_the_network_within_subjects(visits, by_subject):
    figures, whose = [], np.arange(500) % (500 // visits)
    whose = np.sort(whose) if by_subject else whose
    for seed in range(4):
        X, truth = draw("cascade", 500, 25, seed)
        table = pd.DataFrame(X + RNG(seed).standard_normal((500, 25))[whose]).assign(id=whose)
        model = EdgeTests(subject="id").fit(table)
        assert "autocorrelation" not in model.findings_
        figures.append(recovery(model, truth))
    f1, false = np.mean(figures, axis=0)
    assert (f1 > 0.8, false < 0.08) == (True, True), (f1, false)
    assert model.score(table[:9]) > model.score(table[:9].assign(id=whose[:9][::-1] + 1))
    with pytest.raises(ValueError, match="did not see the subject"):
        model.score(table.assign(id="new"))


def test_a_few_repeated_subjects_keep_their_first_samples():
    X = samples(100, 5)
    table = pd.DataFrame(np.vstack([X, X[:10] + 1])).assign(id=[*range(100), *range(10)])
    pd.testing.assert_frame_equal(
        EdgeTests(subject="id").fit(table).tests_, EdgeTests().fit(pd.DataFrame(X)).tests_
    )


def paired(seed, change):
    before = samples(200, 8, seed)
    after = 0.95 * before + np.sqrt(1 - 0.95**2) * samples(200, 8, seed + 1000)
    after[:, 7] += change * after[:, 6]
    table = pd.DataFrame(np.vstack([before, after])).assign(id=[*range(200)] * 2)
    return table, ["pre"] * 200 + ["post"] * 200


def test_the_same_subjects_in_two_classes_are_compared_as_pairs():
    model = JointGraphicalLasso(0.3, subject="id")
    assert sum(len(model.fit(*paired(seed, 0)).differences_) > 0 for seed in range(20)) <= 2
    table, labels = paired(0, 0.35)
    found = model.fit(table, labels).differences_
    assert found.iloc[0, :2].tolist() == [6, 7]
    assert found["high"][0] < 0
    assert JointGraphicalLasso(0.3).fit(table.drop(columns="id"), labels).differences_.empty


def test_three_classes_are_compared_at_once():
    arms = [samples(300, 8, seed) for seed in range(3)]
    assert JointGraphicalLasso(0.3).fit(arms).differences_.empty
    arms[2][:, 4:] *= -1
    (row,) = JointGraphicalLasso(0.3, fdr=0.01).fit(arms).differences_.to_dict("records")
    assert (row["source"], row["target"]) == (3, 4)
    assert [row[f"in {k}"] for k in range(3)] == pytest.approx([0.4, 0.4, -0.4], abs=0.12)
    assert row["difference"] == pytest.approx(max(row["in 0"], row["in 1"]) - row["in 2"])


@pytest.mark.parametrize("shape", [(300, 40), (300, 1)], ids=["cells", "rows"])
@pytest.mark.parametrize("graph", ["causal", "regulators"])
def test_wild_cells_get_a_warning(graph, shape):
    X, rng = draw(graph, 300, 40)[0], RNG(0)
    X += 10 * rng.standard_normal(X.shape) * (rng.random(shape) < (0.02 if shape[1] > 1 else 0.05))
    with pytest.warns(UserWarning, match="cells are wild"):
        EdgeTests().fit(X)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_skew_and_heavy_tails_are_not_called_wild(form):
    for seed, graph in enumerate(PRECISIONS):
        assert EdgeTests().fit(draw(graph, 200, 40, seed, form)[0]).fit_.status == "converged"


def test_a_copy_has_the_weight_1():
    X = samples(200, 6)
    first = EdgeTests().fit(np.column_stack([X, -2 * X[:, 0]])).tests_.iloc[0]
    assert first[["source", "target", "weight"]].tolist() == [0, 6, pytest.approx(-1)]


@pytest.mark.filterwarnings("ignore:With only")
@pytest.mark.parametrize("n", [2, 3, 4])
def test_a_handful_of_samples_gives_no_edge(n):
    assert EdgeTests().fit(samples(n, 6)).tests_.empty
