"""The estimators, as scikit-learn's users call them."""

import pickle
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from problems import samples
from sklearn import covariance, exceptions
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import KFold
from sklearn.utils import get_tags

from covlab.solvers import ConvergenceWarning, Covariance
from covlab.solvers.estimators import (
    DTrace,
    EdgeTests,
    GraphicalLasso,
    GroupGraphicalLasso,
    SparseCovariance,
)

X = samples(300, 6)
GAPS = np.where(np.random.default_rng(1).random(X.shape) < 0.05, np.nan, X)
COMPLETE = ~np.isnan(GAPS).any(axis=1)
WIDE, KEPT = np.insert(X, 2, 7.0, axis=1), [0, 1, 3, 4, 5, 6]
PENALISED = [DTrace, GraphicalLasso, GroupGraphicalLasso, SparseCovariance]
every_estimator = pytest.mark.parametrize(
    "kind", [partial(EdgeTests, 0.01), *(partial(kind, n_edges=5) for kind in PENALISED)]
)
short_grids = pytest.mark.filterwarnings("ignore:The best value")


def pairs(model):
    table = model.to_pandas()
    return set(zip(table["source"], table["target"], strict=True))


@short_grids
@pytest.mark.parametrize("kind", PENALISED)
def test_a_whole_number_of_alphas_is_the_size_of_the_grid(kind):
    model = kind(alphas=5).fit(X)
    assert len(set(model.alphas_)) == 5
    assert pairs(model) >= {(j, j + 1) for j in range(5)}


@pytest.mark.parametrize("model", [EdgeTests(), GraphicalLasso(0.3)])
def test_a_correlation_matrix_as_samples_warns(model):
    with pytest.warns(UserWarning, match=r"Covariance\(X, n\)"):
        model.fit(pd.DataFrame(samples(100, 40)).corr())


@every_estimator
@pytest.mark.parametrize(
    "labels",
    [pd.Index([60, 50, 40, 30, 20, 10]), pd.MultiIndex.from_product([[1, 2, 3], ["a", "b"]])],
)
def test_labels_of_any_type_come_back(kind, labels):
    frame = pd.DataFrame(X, columns=labels)
    model = kind().fit(frame)
    assert pairs(model) == {(labels[j], labels[j + 1]) for j in range(5)}
    assert list(model.to_networkx()) == list(labels)
    with pytest.raises(ValueError, match="same order"):
        model.score(frame.iloc[:, ::-1])
    assert list(model.fit(X).to_networkx()) == list(range(6))


@every_estimator
def test_an_isolated_column_changes_nothing_else(kind):
    with pytest.raises(ValueError, match=r'Column 2 is constant.*constant="isolate"'):
        kind().fit(WIDE)
    plain, model = kind().fit(X), kind(constant="isolate").fit(WIDE)
    for name in ("precision_", "covariance_", "partial_correlation_"):
        expected = np.eye(7) if name == "partial_correlation_" else np.zeros((7, 7))
        expected[np.ix_(KEPT, KEPT)] = getattr(plain, name)
        np.testing.assert_allclose(getattr(model, name), expected)
    assert model.matrix_.shape == model.fit_.matrix.shape == (7, 7)
    assert (model.location_[2], model.isolated_.tolist()) == (7, [2])
    assert pairs(model) == {(KEPT[i], KEPT[j]) for i, j in pairs(plain)}
    assert list(model.to_networkx()) == list(range(7))
    assert model.score(WIDE) == pytest.approx(plain.score(X))
    np.testing.assert_allclose(model.mahalanobis(WIDE), plain.mahalanobis(X))


def test_options_for_each_variable_follow_the_kept_columns():
    weights = np.ones((7, 7)) - np.eye(7)
    weights[3, 4] = weights[4, 3] = np.inf
    model = GraphicalLasso(0.1, constant="isolate", options={"weights": weights}).fit(WIDE)
    assert model.precision_[3, 4] == 0 != model.precision_[4, 5]
    grouped = GroupGraphicalLasso(0.3, groups=list("aaxbbcc"), constant="isolate").fit(WIDE)
    expected = GroupGraphicalLasso(0.3, groups=list("aabbcc")).fit(X).precision_
    np.testing.assert_allclose(grouped.precision_[np.ix_(KEPT, KEPT)], expected)


@pytest.mark.parametrize("kind", [partial(GraphicalLasso, 0.1), EdgeTests])
def test_discriminant_analysis_of_digits(kind):
    images, digits = load_digits(return_X_y=True)
    lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=kind(constant="isolate"))
    assert lda.fit(images[::2], digits[::2]).score(images[1::2], digits[1::2]) > 0.88


@pytest.mark.parametrize(
    "model",
    [
        GraphicalLasso(0),
        GraphicalLasso(0, standardize=False),
        GraphicalLasso(0, options={"penalty": "scad"}),
        GroupGraphicalLasso(0),
        *(DTrace(0, method=method) for method in ("dtrace", "scio", "clime")),
    ],
)
def test_no_penalty_gives_the_inverse(model):
    expected = np.linalg.inv(np.cov(X.T, ddof=0))
    np.testing.assert_allclose(model.fit(X).precision_, expected, atol=1e-12, rtol=0)
    for singular in (X[:5], np.column_stack([X, X.sum(axis=1)])):
        with pytest.raises(ValueError, match="which is singular"):
            model.fit(singular)
    assert not hasattr(model, "precision_")


def test_no_penalty_keeps_forced_zeros():
    weights = np.zeros((6, 6))
    weights[0, 1] = weights[1, 0] = np.inf
    assert GraphicalLasso(0, options={"weights": weights}).fit(X).precision_[0, 1] == 0


@pytest.mark.parametrize("norm", ["frobenius", "spectral"])
@pytest.mark.parametrize(("scaling", "squared"), [(True, True), (True, False), (False, True)])
def test_error_norm_is_scikit_learns(norm, scaling, squared):
    ours, theirs = GraphicalLasso(0).fit(X), covariance.EmpiricalCovariance().fit(X)
    arguments = (np.eye(6), norm, scaling, squared)
    assert ours.error_norm(*arguments) == pytest.approx(theirs.error_norm(*arguments))


@short_grids
def test_cv_results_are_scikit_learns():
    # Each fold is centred, since scikit-learn centres held-out rows on their own mean.
    centred = np.vstack([fold - fold.mean(axis=0) for fold in np.split(X, 3)])
    shared = {"alphas": [0.3, 0.1, 0.03], "cv": KFold(3), "tol": 1e-9}
    theirs = covariance.GraphicalLassoCV(**shared, enet_tol=1e-12).fit(centred).cv_results_
    model = GraphicalLasso(**shared, standardize=False).fit(centred)
    assert list(model.cv_results_) == list(theirs)
    for key, values in model.cv_results_.items():
        np.testing.assert_allclose(values, theirs[key][:-1], atol=1e-4)  # It appends alpha = 0.
    assert not hasattr(model.set_params(select="ebic", cv=5).fit(X), "cv_results_")


@pytest.mark.parametrize("kind", PENALISED)
def test_the_best_cv_result_is_chosen_and_no_cv_means_five_folds(kind):
    model = kind(cv=None).fit(X)
    results = model.cv_results_
    assert results["alphas"][np.nanargmax(results["mean_test_score"])] == model.alpha_
    np.testing.assert_array_equal(model.scores_, kind(cv=5).fit(X).scores_)


@pytest.mark.parametrize("category", [ConvergenceWarning, exceptions.ConvergenceWarning])
def test_either_category_filters_the_warning(category):
    model = GraphicalLasso(0.01, max_iter=1, tol=1e-14)
    with pytest.warns(category, match="did not converge"):
        model.fit(X)
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("ignore", category)
        model.fit(X)
    assert caught == []


def test_the_solvers_do_not_import_scikit_learn():
    code = "import sys, covlab.solvers; print('sklearn' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@every_estimator
def test_missing_cells(kind):
    with pytest.raises(ValueError, match=r'NaN at row.*missing="drop"'):
        kind().fit(GAPS)
    dropped, plain = kind(missing="drop").fit(GAPS), kind().fit(X[COMPLETE])
    np.testing.assert_allclose(dropped.precision_, plain.precision_)
    assert dropped.score(GAPS) == pytest.approx(plain.score(X[COMPLETE]))
    np.testing.assert_array_equal(np.isfinite(dropped.mahalanobis(GAPS)), COMPLETE)
    assert [get_tags(each).input_tags.allow_nan for each in (dropped, plain)] == [True, False]
    with pytest.raises(ValueError, match="infinity"):
        dropped.fit(np.where(np.isnan(GAPS), np.inf, X))


@every_estimator
@pytest.mark.parametrize("correlation", ["pearson", "nonparanormal"])
def test_pairwise_deletion_is_near_the_whole_data(kind, correlation):
    change = np.exp if correlation == "nonparanormal" else np.asarray
    model = kind(missing="pairwise", correlation=correlation).fit(change(GAPS))
    # A range of tuning values gives five edges, so both fits must use the same one.
    same = {} if isinstance(model, EdgeTests) else {"alpha": model.alpha_, "n_edges": None}
    whole = kind(correlation=correlation, **same).fit(change(X))
    assert pairs(model) == {(j, j + 1) for j in range(5)}
    assert model.score(change(X)) == pytest.approx(whole.score(change(X)), rel=0.05)
    with pytest.raises(ValueError, match='Use missing="drop"'):
        kind(missing="pairwise", bootstrap=2).fit(GAPS)


def test_contradictory_pairs_are_repaired_with_a_warning():
    z, data = X[:100, 0], np.full((300, 3), np.nan)
    data[:100, [0, 1]] = data[100:200, [1, 2]] = z[:, None]
    data[200:, [0, 2]] = np.column_stack([z, -z])
    with pytest.warns(UserWarning, match="contradict each other"):
        model = GraphicalLasso(0.1, missing="pairwise").fit(data)
    assert np.sign(model.partial_correlation_[0]).tolist() == [1, 1, -1]


def test_splits_and_groups_number_the_rows_before_any_is_dropped():
    rows, cut, groups = np.arange(300), COMPLETE[:200].sum(), np.arange(300) // 10
    model = GraphicalLasso(missing="drop", cv=[(rows[:200], rows[200:])]).fit(GAPS)
    plain = GraphicalLasso(cv=[(rows[:cut], rows[cut : COMPLETE.sum()])]).fit(X[COMPLETE])
    np.testing.assert_allclose(model.scores_, plain.scores_)
    model = GraphicalLasso(missing="drop").fit(GAPS, groups=groups)
    plain = GraphicalLasso().fit(X[COMPLETE], groups=groups[COMPLETE])
    np.testing.assert_allclose(model.scores_, plain.scores_)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"missing": "drop"}, "apply to samples"),
        ({"constant": "isolate"}, "apply to samples"),
        ({"missing": "mean"}, "drop, em, pairwise"),
        ({"constant": "drop"}, "error, isolate"),
        ({"cv": KFold(3)}, "no folds"),
        ({"alphas": 1}, "at least 2"),
    ],
)
def test_an_option_that_cannot_apply_is_an_error(options, words):
    with pytest.raises(ValueError, match=words):
        GraphicalLasso(**options).fit(Covariance(np.cov(X.T), 300))


@pytest.mark.parametrize("option", [{"select": "bic"}, {"alphas": [1]}, {"cv": 3}, {"gamma": 1}])
def test_an_idle_option_of_the_first_release_warns(option):
    with pytest.warns(UserWarning, match=f"No effect: {next(iter(option))}"):
        GraphicalLasso(0.1, **option).fit(X)


def test_a_released_pickle_can_be_cloned_and_fitted_again():
    found = pickle.loads((Path(__file__).parents[2] / "pinned/objects.pickle").read_bytes())
    model = found["model"]
    np.testing.assert_allclose(clone(model).fit(found["X"]).precision_, model.precision_, atol=1e-2)
