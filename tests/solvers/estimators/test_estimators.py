"""The estimators for scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from problems import samples
from scipy.stats import multivariate_normal, norm, rankdata
from sklearn import covariance
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from covlab.solvers import Covariance, diagonal_groups, evaluate
from covlab.solvers.estimators import (
    DTrace,
    GraphicalLasso,
    GroupGraphicalLasso,
    SparseCovariance,
)

X = samples(120, 6)
UNITS = np.geomspace(1e-4, 1e4, 6)
every_estimator = pytest.mark.parametrize(
    "kind", [DTrace, GraphicalLasso, GroupGraphicalLasso, SparseCovariance]
)


@every_estimator
@pytest.mark.filterwarnings("ignore::covlab.solvers.ConvergenceWarning", "ignore:Consecutive rows")
def test_scikit_learns_own_checks(kind):
    # The group solver is slow on the densest values of a whole grid, and every check fits one.
    model = kind(alphas=[0.6, 0.3]) if kind is GroupGraphicalLasso else kind()
    results = check_estimator(model, on_skip=None)
    assert sum(each["status"] == "passed" for each in results) > 30


@every_estimator
def test_pipeline_and_grid_search(kind):
    search = GridSearchCV(
        make_pipeline(StandardScaler(), kind()), {f"{kind.__name__.lower()}__n_edges": [0, 5]}, cv=3
    )
    assert list(search.fit(X).best_params_.values()) == [5]


@every_estimator
def test_units_change_the_answer_by_those_units_alone(kind):
    plain, scaled = kind().fit(X), kind().fit(X * UNITS)
    assert scaled.alpha_ == pytest.approx(plain.alpha_)
    np.testing.assert_allclose(
        scaled.precision_ * np.outer(UNITS, UNITS), plain.precision_, atol=1e-7
    )
    np.testing.assert_allclose(scaled.partial_correlation_, plain.partial_correlation_, atol=1e-7)
    np.testing.assert_allclose(plain.covariance_ @ plain.precision_, np.eye(6), atol=1e-12)
    assert plain.alpha_ == plain.alphas_[np.nanargmin(plain.scores_)]
    method = {"DTrace": "dtrace", "GraphicalLasso": "glasso", "SparseCovariance": "proxdist"}
    name = method.get(kind.__name__, "lgl")
    judged = evaluate(X * UNITS, scaled.fit_.matrix, scaled.alpha_, name, standardize=True)
    assert judged.objective == pytest.approx(scaled.fit_.objective)
    assert judged.residual <= 1e-4


def test_it_stands_in_for_scikit_learns():
    theirs = covariance.GraphicalLasso(0.1, tol=1e-10, enet_tol=1e-12).fit(X)
    ours = GraphicalLasso(0.1, standardize=False, tol=1e-12).fit(X)
    for name in ("precision_", "covariance_", "location_"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-5)
    other = samples(30, 6, seed=1)
    assert ours.score(other) == pytest.approx(theirs.score(other), rel=1e-5)
    np.testing.assert_allclose(ours.mahalanobis(other), theirs.mahalanobis(other), rtol=1e-4)
    assert evaluate(X, ours.matrix_, 0.1, "glasso").gap <= 1e-11


@pytest.mark.parametrize("kind", [GraphicalLasso, SparseCovariance])
def test_the_score_is_the_log_likelihood_in_the_datas_units(kind):
    model = kind(n_edges=5).fit(3 * X)
    density = multivariate_normal(model.location_, model.covariance_)
    assert model.score(X) == pytest.approx(density.logpdf(X).mean())


def test_names_and_exports():
    model = GraphicalLasso(n_edges=5, bootstrap=10).fit(pd.DataFrame(X, columns=list("abcdef")))
    edges, graph = model.to_pandas(), model.to_networkx()
    assert sorted(edges["source"] + edges["target"]) == ["ab", "bc", "cd", "de", "ef"]
    assert graph["a"]["b"]["weight"] == pytest.approx(model.partial_correlation_[0, 1])
    assert 0.3 < edges["frequency"].min() < edges["frequency"].max() == 1
    with pytest.raises(ValueError, match=r"Column 1 \('b'\) is constant"):
        GraphicalLasso().fit(pd.DataFrame(X[:, :2] * [1, 0], columns=["a", "b"]))


def test_a_covariance_with_n():
    S = Covariance(np.cov(X.T, ddof=0), n=120)
    np.testing.assert_allclose(
        GraphicalLasso().fit(S).precision_, GraphicalLasso(select="ebic").fit(X).precision_
    )
    with pytest.raises(ValueError, match="Cross-validation needs samples"):
        GraphicalLasso(select="cv").fit(S)


def test_a_named_layout_is_the_same_beside_a_constant_variable():
    wider = np.column_stack([X, np.ones(len(X))])
    runs = np.sort(diagonal_groups(7).ravel()).reshape(7, 7).T
    named, given = (
        GroupGraphicalLasso(0.2, groups=groups, constant="isolate").fit(wider).precision_
        for groups in ("diagonal_runs", runs)
    )
    np.testing.assert_allclose(named, given)


def test_a_norm_that_options_overrides_is_warned_of():
    with pytest.warns(UserWarning, match="norm is given twice"):
        twice = GroupGraphicalLasso(0.2, groups="columns", norm=1, options={"norm": 2}).fit(X)
    once = GroupGraphicalLasso(0.2, groups="columns").fit(X)
    np.testing.assert_array_equal(twice.precision_, once.precision_)


def test_groups_from_labels():
    model = GroupGraphicalLasso(0.4, groups=list("aabbcc"), tol=1e-9).fit(X)
    blocks = (model.precision_ != 0).reshape(3, 2, 3, 2).sum(axis=(1, 3))
    assert blocks.tolist() == [[4, 4, 0], [4, 4, 4], [0, 4, 4]]


@pytest.mark.parametrize(
    "splitter", [KFold(4), TimeSeriesSplit(3), ShuffleSplit(3, random_state=0)]
)
def test_a_splitter_gives_scikit_learns_held_out_scores(splitter):
    grid, losses = [0.3, 0.1], []
    for train, test in splitter.split(X):
        models = [
            covariance.GraphicalLasso(a, tol=1e-9, enet_tol=1e-10).fit(X[train]) for a in grid
        ]
        losses.append([-2 * model.score(X[test]) - 6 * np.log(2 * np.pi) for model in models])
    for cv in (splitter, list(splitter.split(X))):
        with pytest.warns(UserWarning, match="end of the grid"):
            ours = GraphicalLasso(alphas=grid, cv=cv, standardize=False, tol=1e-12).fit(X)
        np.testing.assert_allclose(ours.scores_, np.mean(losses, axis=0), rtol=1e-5)


def test_grouped_folds_keep_repeated_samples_from_leaking():
    rng = np.random.default_rng(0)
    order = rng.permutation(160)
    noise, groups = rng.standard_normal((40, 15)).repeat(4, 0)[order], order // 4
    leaky, grouped = GraphicalLasso().fit(noise), GraphicalLasso().fit(noise, groups=groups)
    assert len(leaky.to_pandas()) > 40
    assert len(grouped.to_pandas()) < 15
    explicit = GraphicalLasso(cv=GroupKFold(5)).fit(noise, groups=np.char.mod("%d", groups))
    np.testing.assert_allclose(explicit.scores_, grouped.scores_)
    with pytest.raises(ValueError, match="no folds"):
        GraphicalLasso(0.1).fit(noise, groups=groups)


def test_the_score_prepares_the_samples_as_the_fit_did():
    skewed = np.exp(2 * X)
    model = GraphicalLasso(0.1, correlation="nonparanormal").fit(skewed)
    scores = norm.ppf(rankdata(skewed, axis=0) / 121)
    scores *= skewed.std(axis=0) / scores.std(axis=0)
    density = multivariate_normal(np.zeros(6), model.covariance_)
    assert model.score(skewed) == pytest.approx(density.logpdf(scores).mean())
    expected = np.sum(scores @ model.precision_ * scores, axis=1)
    np.testing.assert_allclose(model.mahalanobis(skewed), expected)


@pytest.mark.filterwarnings("ignore:No tuning value was found")
def test_a_search_for_edges_honours_tol():
    wide = samples(60, 40)
    loose, tight = (GraphicalLasso(n_edges=200, tol=tol).fit(wide) for tol in (1e-2, 1e-12))
    assert tight.fit_.residual <= 1e-12
    assert loose.n_iter_ < tight.n_iter_ / 2
    assert 1e-9 < loose.fit_.residual <= 1e-2
