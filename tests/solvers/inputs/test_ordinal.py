"""Polychoric and polyserial correlations.

pinned/polychoric.npz holds simulated items. `polycor` is what R's polycor 0.8-1 gives for `mixed`,
by polychor and by polyserial's two-step estimate. `psych` is what psych 2.2.9 gives for `gaps`.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import samples
from scipy.optimize import minimize_scalar
from scipy.special import log_ndtr, logsumexp, ndtri

from covlab.pipelines.data.graphs import weighted_graph
from covlab.solvers.estimators import EdgeTests, GraphicalLasso
from covlab.solvers.inference.debiased import Debiased
from covlab.solvers.inference.edges import find_edges
from covlab.solvers.inference.scores import Scores
from covlab.solvers.inputs.dataset import Dataset
from covlab.solvers.inputs.ordinal import NormalScale, is_ordinal
from covlab.solvers.inputs.preparation import Preparation

FROZEN = np.load(Path(__file__).parents[2] / "pinned/polychoric.npz")


def polychoric(X):
    return NormalScale.fit(X, is_ordinal(X), None).intervals(X, None).correlation()[0]


@pytest.mark.parametrize(("items", "package"), [("mixed", "polycor"), ("gaps", "psych")])
def test_agrees_with_r(items, package):
    np.testing.assert_allclose(polychoric(FROZEN[items]), FROZEN[package], atol=1e-3, rtol=0)


@pytest.mark.parametrize("agree", [55, 70, 90, 99])
def test_two_median_splits_have_a_closed_form(agree):
    half = np.repeat([[0, 0], [0, 1]], [agree, 100 - agree], axis=0)
    found = polychoric(np.vstack([half, 1 - half]).astype(float))[0, 1]
    assert found == pytest.approx(-np.cos(np.pi * agree / 100), abs=1e-5)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_only_the_order_of_the_categories_counts(seed):
    rng = np.random.default_rng(seed)
    X = weighted_graph(rng, 80, 6, "band", "skewed_items").X
    X[rng.random(X.shape) < 0.1] = np.nan
    signs, order = rng.choice([-1, 1], 6), rng.permutation(6)
    expected = (polychoric(X) * np.outer(signs, signs))[np.ix_(order, order)]
    np.testing.assert_allclose(polychoric((signs * 3**X)[::-1, order]), expected, atol=1e-4)


def test_rare_items_that_never_meet_are_not_opposites():
    X = np.zeros((200, 3))
    X[:10, 0] = X[10:20, 1] = X[:10, 2] = 1
    R = polychoric(X)
    assert -0.5 < R[0, 1] < 0
    assert R[0, 2] > 0.95


def test_an_indefinite_matrix_is_repaired_and_said_to_be():
    X = weighted_graph(np.random.default_rng(0), 60, 25, "band", "skewed_items").X
    assert np.linalg.eigvalsh(polychoric(X))[0] < -0.1
    with pytest.warns(UserWarning, match="contradict each other|empty cells") as caught:
        model = GraphicalLasso(0.2, correlation="polychoric").fit(X)
    assert (len(caught), model.fit_.status) == (2, "converged")
    assert {"indefinite", "empty_cells"} <= set(
        EdgeTests(correlation="polychoric").fit(X).findings_
    )


def test_a_fold_may_lack_a_category_or_all_but_one():
    X = np.digitize(samples(60, 4), [-0.5, 0.5]).astype(float)
    X[:, 3], X[-1, 3], X[-2, 0], X[::7, 1] = 0, 1, 9, np.nan
    rows = np.arange(60)
    train, held_out = Preparation(correlation="polychoric").split(Dataset(X), rows[:45], rows[45:])
    np.testing.assert_allclose(train.matrix[3], [0, 0, 0, 1], atol=1e-12)
    np.testing.assert_allclose(train.matrix[:3, :3], polychoric(X[:45, :3]), atol=1e-9)
    assert np.isfinite(held_out).all()


def test_covariates_shift_the_thresholds():
    rng = np.random.default_rng(0)
    Z, covariates = samples(4000, 4), np.column_stack([rng.random(4000) < 0.3, rng.random(4000)])
    X = Z + covariates @ np.array([[2, 2, -2, 1], [1, -1, 2, 2]])
    X[:, :3] = np.digitize(X[:, :3], [0, 1])
    adjusted = Preparation(correlation="polychoric").whole(Dataset(X, covariates=covariates))
    assert adjusted.n == 3998
    assert np.abs(adjusted.matrix - np.corrcoef(Z.T)).max() < 0.04
    assert np.abs(polychoric(X) - np.corrcoef(Z.T)).max() > 0.3


@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_tests_allow_for_the_larger_variance(missing):
    """A pair that is no edge has a standard normal statistic. Pearson's error would be half."""
    statistics, widened = [], []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        X = 1.0 * (samples(1500, 8, seed) > rng.uniform(-0.7, 0.7, 8))
        X[rng.random(X.shape) < missing] = np.nan
        tests = find_edges(Debiased.of(Scores.of(Dataset(X), "polychoric"), 0, 1e-4), 0.05).listed
        null = tests.select(tests.cols - tests.rows > 1)
        statistics += null.z.tolist()
        widened += null.inflation.tolist()
    assert len(statistics) > 480
    assert 0.85 < np.sqrt(np.mean(np.square(statistics))) < 1.08
    assert np.median(widened) > 4


def test_shuffled_items_have_no_edges():
    draws = (
        weighted_graph(np.random.default_rng(k), 250, 15, "empty", "skewed_items")
        for k in range(40)
    )
    assert (
        sum(len(EdgeTests(correlation="polychoric").fit(each.X).tests_) > 0 for each in draws) <= 4
    )


def test_ordered_categories_count_in_their_order():
    codes = np.digitize(samples(200, 3), [-0.5, 0.5])
    words = {
        j: pd.Categorical.from_codes(codes[:, j], ["low", "mid", "high"], True) for j in range(3)
    }
    models = [EdgeTests(correlation="polychoric").fit(X) for X in (pd.DataFrame(words), codes)]
    np.testing.assert_allclose(models[0].precision_, models[1].precision_)


def likeliest(log_likelihood):
    return minimize_scalar(lambda r: -log_likelihood(r), bounds=(-0.5, 0.99)).x


def log_between(low, high):
    low, high = np.where(low > 0, [-high, -low], [low, high])
    return log_ndtr(high) + np.log1p(-np.exp(log_ndtr(low) - log_ndtr(high)))


def items_and_ends(column):
    codes = np.digitize(column, [-1.2, -0.4, 0.4, 1.2])
    return codes, np.array([-np.inf, *ndtri(np.bincount(codes).cumsum()[:-1] / 500), np.inf])


def test_answers_in_the_far_corner_count():
    Z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.95], [0.95, 1]], 500)
    Z[:2] = [-2, 2]
    (a, a_ends), (b, b_ends) = map(items_and_ends, Z.T)

    def log_likelihood(r):
        total, root = 0, np.sqrt(1 - r**2)
        for (i, j), count in zip(*np.unique(np.c_[a, b], axis=0, return_counts=True), strict=True):
            x, step = np.linspace(*a_ends[i : i + 2].clip(-9, 9), 40_000, False, retstep=True)
            x += step / 2
            given = log_between((b_ends[j] - r * x) / root, (b_ends[j + 1] - r * x) / root)
            total += count * logsumexp(given - x**2 / 2 + np.log(step))
        return total

    expected = likeliest(log_likelihood)
    assert expected < 0.93
    assert polychoric(1.0 * np.c_[a, b])[0, 1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("outlier", [6, 15, 60])
def test_an_outlier_counts_in_a_polyserial_correlation(outlier):
    Z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
    Z[0] = [outlier, -2]
    z, (codes, ends) = (Z[:, 0] - Z[:, 0].mean()) / Z[:, 0].std(), items_and_ends(Z[:, 1])
    expected = likeliest(
        lambda r: log_between(
            *(ends[np.array([codes, codes + 1])] - r * z) / np.sqrt(1 - r**2)
        ).sum()
    )
    assert polychoric(np.c_[z, codes])[0, 1] == pytest.approx(expected, abs=1e-4)
