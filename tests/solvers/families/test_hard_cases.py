"""Problems on which a solver could be slow, or could call a poor estimate converged."""

import tracemalloc

import numpy as np
import pytest
from problems import covariance, samples
from scipy.sparse import block_diag, eye_array

from covlab.pipelines.data import dense_models, models
from covlab.solvers import ConvergenceWarning, evaluate, fit_path
from covlab.solvers.evaluation import likelihood
from covlab.solvers.families.covariance import support_newton
from covlab.solvers.families.likelihood import _box_kernels, sweeps
from covlab.solvers.numerics.sparse import count_edges

STANDARD = {"standardize": True}


def chain(n, p, ratio, seed=0):
    return np.asarray(models.autoregressive(np.random.default_rng(seed), n, p, ratio).X)


def with_factor(n, p, loading, seed):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((n, p)) + loading * rng.standard_normal((n, 1))


def fitted(X, method, lam, **options):
    data = [X, X[::-1]] if method in ("joint", "fused") else X
    (fit,) = fit_path(data, method, [lam], **STANDARD, **options)
    return fit


def largest_violation(X, M, lam):
    """Of the graphical lasso's optimality conditions, by NumPy alone."""
    gradient = np.corrcoef(X.T) - np.linalg.inv(M)
    bounds = lam * (1 - np.eye(len(M)))
    return np.where(M != 0, abs(gradient + bounds * np.sign(M)), abs(gradient) - bounds).max()


HARD = chain(400, 60, 0.99)


def beside_hard(count):
    return np.hstack([HARD, np.random.default_rng(1).standard_normal((400, count))])


@pytest.mark.parametrize(
    "others", [beside_hard(20_000), np.hstack([HARD, chain(400, 900, 0.5, 1)])]
)
def test_a_component_has_the_same_estimate_beside_any_others(others):
    alone, among = fitted(HARD, "glasso", 0.3), fitted(others, "glasso", 0.3)
    assert abs(among.matrix[:60, :60] - alone.matrix).max() < 1e-9
    assert count_edges(alone.matrix) > 900
    assert largest_violation(HARD, alone.matrix.toarray(), 0.3) < 0.005


@pytest.mark.parametrize(
    "method", ["quic", "bigquic", "sglasso", "dpglasso", "glasso_textbook", "joint", "fused"]
)
def test_unrelated_variables_allow_no_larger_gap(method):
    alone, among = fitted(HARD, method, 0.3), fitted(beside_hard(200), method, 0.3)
    assert abs(among.matrix[:60, :60] - alone.matrix[:60, :60]).max() < 1e-5


@pytest.mark.parametrize(
    ("method", "options"),
    [("glasso_admm", {}), ("lgl_adm", {}), ("latent", {"trace_weight": 100.0})],
)
def test_nor_do_they_where_the_steps_depend_on_all_variables(method, options):
    X = beside_hard(120)
    block = fitted(X, method, 0.3, **options).matrix[:60, :60]
    best = fitted(HARD, "glasso", 0.3, tol=1e-9).objective
    assert 0 <= evaluate(HARD, block, 0.3, "glasso", **STANDARD).objective - best < 1e-4 * 4 * 65


def test_a_variable_with_a_large_variance_hides_no_gap_of_the_barrier():
    X = with_factor(20, 30, 1.5, 0)
    far = np.linalg.qr(np.column_stack([np.ones(20), X[:, :18]]), "complete")[0][:, -1:]
    weights = np.ones((31, 31)) - np.eye(31)
    weights[:30, 30] = weights[30, :30] = np.inf
    (among,) = fit_path(np.hstack([X, 1e4 * far]), "log_barrier", [0.02], tol=1e-7, weights=weights)
    (best,) = fit_path(X, "log_barrier", [0.02], tol=1e-10)
    excess = evaluate(X, among.matrix[:30, :30], 0.02, "log_barrier").objective - best.objective
    assert excess <= 1e-7 * np.sum(covariance(X).diagonal() ** 2)


def test_hard_variables_that_are_joined_to_easy_ones_are_solved_too():
    easy = chain(400, 900, 0.5, 1)
    easy[:, 0] += HARD[:, -1] / 2
    X = np.hstack([HARD, easy])
    fit = fitted(X, "glasso", 0.3)
    assert fit.details["largest_component"] == 960
    # The whole component's gap passes after three sweeps, with a violation of 0.07.
    assert largest_violation(X, fit.matrix.toarray(), 0.3) < 0.04


@pytest.mark.parametrize("method", ["glasso", "joint"])
def test_the_evaluator_sees_one_poor_component_among_many(method):
    with pytest.warns(ConvergenceWarning):
        poor = fitted(HARD, "glasso", 0.3, max_iter=4).matrix
    X, matrix = beside_hard(900), block_diag([poor, eye_array(900)], "csr")
    if method == "joint":
        judged = evaluate([X, X], block_diag([matrix] * 2), 0.3, method, similarity=0, **STANDARD)
    else:
        judged = evaluate(X, matrix, 0.3, method, **STANDARD)
    assert judged.gap < 1e-4 < judged.residual


def test_the_dense_ascent_needs_less_memory_than_two_square_arrays(monkeypatch):
    monkeypatch.setattr(sweeps, "FRUGAL", 1000)
    X = with_factor(60, p := 1900, 1.0, 0)
    fitted(X[:, :1100], "glasso", 0.6)  # Compiling takes memory.
    tracemalloc.start()
    fit = fitted(X, "glasso", 0.6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (fit.details["largest_component"] > 0.98 * p, peak < 1.8 * 8 * p**2) == (True, True)
    whole = evaluate(X, fit.matrix, 0.6, "glasso", **STANDARD)
    monkeypatch.setattr(likelihood, "LARGEST_DENSE", 100)
    in_place = evaluate(X, fit.matrix, 0.6, "glasso", **STANDARD)
    assert fit.matrix.nnz > likelihood.FILLS_IN * p
    assert whole.residual == pytest.approx(fit.residual, rel=0.05)
    assert vars(in_place) == pytest.approx(vars(whole), rel=1e-5)


@pytest.mark.parametrize("method", ["joint", "fused"])
@pytest.mark.parametrize("loading", [1, 2, 5])
def test_classes_with_a_common_factor_take_few_sweeps(method, loading):
    data = [with_factor(100, 100, loading, seed) for seed in (0, 1)]
    (fit,) = fit_path(data, method, [0.2], max_iter=80, **STANDARD)
    assert evaluate(data, fit.matrix, 0.2, method, **STANDARD).residual <= 1e-4
    (apart,) = fit_path(data, method, [0.2], similarity=0, tol=1e-8, **STANDARD)
    own = sum(fitted(X, "glasso", 0.2, tol=1e-8).objective for X in data)
    assert apart.objective == pytest.approx(own, abs=1e-5)


@pytest.mark.parametrize("factors", [0, 2])
def test_latent_converges_on_columns_of_very_different_scales(factors):
    rng = np.random.default_rng(factors)
    X = chain(200, 40, 0.6) + rng.standard_normal((200, factors)) @ rng.normal(size=(factors, 40))
    X *= rng.permutation(np.geomspace(1e-3, 1e3, 40))
    for fit in fit_path(X, "latent", [0.6, 0.1]):
        assert evaluate(X, fit.matrix, fit.tuning, "latent").residual <= 1e-4


@pytest.mark.parametrize("method", ["lgl", "lgl_adm"])
def test_a_huge_lambda_leaves_the_diagonal_and_spoils_no_path(method):
    X = samples(40, 12)
    top, low = fit_path(X, method, [1e8, 0.2], tol=1e-7)
    np.testing.assert_allclose(
        top.matrix.toarray(), np.diag(1 / covariance(X).diagonal()), rtol=3e-3
    )
    assert low.objective == pytest.approx(fit_path(X, "glasso", [0.2], tol=1e-9)[0].objective)
    fit_path(X, method, [1e8, 0.2], penalize_diagonal=True, max_iter=300)


@pytest.mark.parametrize("method", ["quic", "dpglasso"])
def test_a_method_that_stalls_on_unscaled_data_says_who_finished(method):
    X = 100 * chain(16, 30, 0.6)
    (fit,) = fit_path(X, method, [0.1])
    assert evaluate(X, fit.matrix, 0.1, "glasso").residual <= 1e-4
    assert f"stalled after {fit.details['stalled_after']} steps, and glasso went on" in fit.message
    assert fit_path(X, method, [2000.0])[0].message == ""


def test_a_sweep_of_a_large_matrix_returns_to_python_on_its_way():
    """Only there can Ctrl-C be answered."""
    S = np.corrcoef(with_factor(50, p := 1500, 1.0, 0).T)
    M = np.linalg.inv(S + np.eye(p))
    arrays = S, 0.1 * (1 - np.eye(p)), M, _box_kernels.neighbours_of(M), np.zeros((p, p))
    assert 0 < _box_kernels.box_sweep(*arrays, 1e-5, False, 0) < p / 20


def wide_covariance(n, p):
    sample = dense_models.random_covariance(np.random.default_rng(0), n, p, 0.02)
    return sample.X, [count_edges(sample.covariance)]


def test_a_collapsing_covariance_ends_soon_and_names_the_papers_rule(monkeypatch):
    monkeypatch.setattr(support_newton, "AFFORDABLE", 0)  # As at p = 1000.
    X, k = wide_covariance(30, 200)
    with pytest.warns(ConvergenceWarning, match="collapsing.*rho=0.3, stop='paper', tol=1e-6"):
        (fit,) = fit_path(X, "proxdist", k, ridge=0.001)
    assert fit.iterations < 30
    assert np.linalg.eigvalsh(fit.matrix.toarray())[0] > 0.1


def test_a_search_that_only_thresholds_says_so():
    X, k = wide_covariance(20, 200)
    (fit,) = fit_path(X, "proxdist", k)
    sizes = np.abs(np.triu(np.corrcoef(X.T), 1))
    largest = sizes >= np.sort(sizes, axis=None)[-k[0]]
    assert np.array_equal(np.triu(fit.matrix.toarray(), 1) != 0, largest)
    assert "cut short" in fit.message
    assert fit_path(wide_covariance(100, 30)[0], "proxdist", [9])[0].message == ""
