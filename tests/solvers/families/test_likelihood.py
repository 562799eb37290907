"""The likelihood family: its certificate, its hard cases, and the gene matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import covariance, methods_of, samples

from covlab.pipelines.data.datasets import correlation
from covlab.pipelines.data.models import lattice
from covlab.solvers import ConvergenceWarning, Covariance, evaluate, fit_path, lambda_max

every_method = pytest.mark.parametrize("method", methods_of("likelihood"))
PRIMAL = [("sglasso", {}), ("sglasso", {"form": "primal"}), ("dpglasso", {}), ("quic", {})]
GENES = {
    "lymph": 813.260437,
    "er": 923.104246,
    "leukemia_rebuilt": 1697.886952,
    "hereditarybc_rebuilt": 2372.585896,
}
INDEFINITE = Covariance([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])


def objective(S, M, lam):
    penalty = lam * (np.abs(M).sum() - np.trace(M))
    return np.sum(S * M) - 2 * np.log(np.linalg.cholesky(M).diagonal()).sum() + penalty


@every_method
def test_two_variables_have_a_closed_form(method):
    (fit,) = fit_path(Covariance([[6, 2], [2, 1]]), method, [0.1], tol=1e-13)
    np.testing.assert_allclose(fit.matrix.toarray(), np.linalg.inv([[6, 1.9], [1.9, 1]]), rtol=1e-5)


@every_method
def test_a_fine_paths_graphs_do_not_lag_behind_its_lambdas(method):
    X, grid = lattice(np.random.default_rng(0), 100, 225, 0.2).X, np.linspace(0.36, 0.315, 10)
    exact = [fit.matrix != 0 for fit in fit_path(X, "glasso", grid, standardize=True, tol=1e-12)]
    assert min(np.diff([graph.nnz for graph in exact])) >= 2 * 5
    for fit, graph in zip(fit_path(X, method, grid, standardize=True), exact, strict=True):
        assert ((fit.matrix != 0) != graph).nnz <= 2 * 2


@every_method
@pytest.mark.parametrize(("n", "p"), [(20, 50), (100, 25)])
def test_the_gap_bounds_the_true_error(method, n, p):
    X = samples(n, p) * np.linspace(0.5, 2, p)
    grid = lambda_max(X, method) * np.array([1.1, 0.6, 0.4, 0.3])
    exact = fit_path(X, "glasso", grid, tol=1e-13)
    for fit, best in zip(fit_path(X, method, grid), exact, strict=True):
        M = fit.matrix.toarray()
        assert np.array_equal(M, M.T)
        assert fit.objective == pytest.approx(objective(covariance(X), M, fit.tuning), rel=1e-12)
        error = (fit.objective - best.objective) / (1 + 2 * abs(best.objective))
        assert -1e-12 <= error <= fit.residual * 1.001 + 1e-12
        assert evaluate(X, fit.matrix, fit.tuning, method).gap <= 1e-4
    assert exact[0].matrix.nnz == p


@given(seed=st.integers(0, 10_000), n=st.sampled_from([2, 5, 30, 200]), diagonal=st.booleans())
def test_glasso_converges_along_any_path(seed, n, diagonal):
    rng = np.random.default_rng(seed)
    X = samples(n, int(rng.integers(2, 90)), seed, coupling=rng.uniform(0, 0.95))
    grid = lambda_max(X, "glasso") * 10 ** rng.uniform(-2, 0, 3)
    for fit in fit_path(X, "glasso", grid, tol=1e-7, penalize_diagonal=diagonal):
        assert evaluate(X, fit.matrix, fit.tuning, "glasso", penalize_diagonal=diagonal).gap <= 1e-7


@pytest.mark.parametrize("diagonal", [False, True])
def test_the_warm_start_that_breaks_the_textbook_version(diagonal):
    X = samples(2, 5, coupling=0)
    grid = lambda_max(X, "glasso") * np.array([0.9, 0.009])
    options = {"penalize_diagonal": diagonal, "tol": 1e-8}
    with pytest.warns(ConvergenceWarning, match="stopped being positive definite"):
        fit_path(X, "glasso_textbook", grid, **options)
    cold = fit_path(X, "glasso", grid, warm_start=False, **options)[1]
    for method in ("glasso", "sglasso", "dpglasso"):
        warm = fit_path(X, method, grid, **options)[1]
        assert warm.objective == pytest.approx(cold.objective, rel=1e-6)


def test_ten_samples_and_a_tiny_lambda():
    X = samples(10, 120)
    (fit,) = fit_path(X, "glasso", [0.01])
    assert evaluate(X, fit.matrix, 0.01, "glasso").gap <= 1e-4


@pytest.mark.parametrize(("method", "options"), PRIMAL)
def test_primal_methods_descend_and_stay_positive_definite(method, options):
    X = samples(8, 20)
    for fit in fit_path(X, method, [0.5, 0.05], tol=1e-9, trace=True, **options):
        objectives = fit.details["objective_trace"]
        assert len(objectives) == fit.iterations + 1 > 3
        assert np.diff(objectives).max() <= 1e-11
        assert min(fit.details["min_eigenvalue_trace"]) > 0
        assert objectives[-1] == pytest.approx(fit.objective)


@every_method
@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_scaling_s_and_lambda_scales_the_answer(method, scale):
    X = samples(40, 12)
    unit, scaled = (fit_path(X * c, method, [0.2 * c**2], tol=1e-11)[0] for c in (1, scale))
    np.testing.assert_allclose(scaled.matrix.toarray() * scale**2, unit.matrix.toarray(), atol=1e-4)


@every_method
def test_identical_columns_solve(method):
    X = samples(30, 6)
    (fit,) = fit_path(np.column_stack([X, X[:, 2]]), method, [0.1], standardize=True)
    assert fit.matrix[2, 6] < -1


def test_unpenalised_entries_with_a_singular_covariance():
    X, W = samples(6, 15), 1 - np.eye(15)
    W[0, 1:3] = W[1:3, 0] = 0
    ours, newton = (fit_path(X, m, [0.2], weights=W, tol=1e-10)[0] for m in ("glasso", "sglasso"))
    assert ours.objective == pytest.approx(newton.objective, rel=1e-8)


@pytest.mark.parametrize("method", ["glasso", "sglasso", "quic", "glasso_admm"])
def test_an_indefinite_matrix_is_solved_where_it_can_be(method):
    """Shrinking all three correlations by 0.4 is the least that makes this one semidefinite."""
    (fit,) = fit_path(INDEFINITE, method, [0.45], tol=1e-12)
    shrunk = np.eye(3) + (INDEFINITE.matrix - np.eye(3)) / 2
    np.testing.assert_allclose(np.linalg.inv(fit.matrix.toarray()), shrunk, atol=1e-4)
    with pytest.raises(ValueError, match=r"smallest eigenvalue -0.8\). repair=True"):
        fit_path(INDEFINITE, method, [0.3])
    assert fit_path(INDEFINITE, method, [0.3], repair=True)[0].status == "converged"


@every_method
def test_unpenalised_variables_with_a_singular_covariance_diverge(method):
    X, W = samples(4, 8), 1 - np.eye(8)
    W[2:6, 2:6] = 0
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        path = fit_path(X, method, [0.3, 0]) + fit_path(X, method, [0.3], weights=W)
    assert [fit.status for fit in path] == ["converged", "diverged", "diverged"]


def test_components_are_those_of_the_thresholded_covariance():
    X = np.hstack(
        [samples(300, 70, seed, coupling=0.9) for seed in range(3)] + [samples(300, 9, 5, 0)]
    )
    split, whole = (
        fit_path(X, m, [0.5], standardize=True, tol=1e-10)[0] for m in ("glasso", "quic")
    )
    assert split.details == {"components": 12, "largest_component": 70}
    assert split.objective == pytest.approx(whole.objective, rel=1e-9)


def test_the_evaluator_rejects_an_indefinite_matrix():
    judged = evaluate(Covariance(np.eye(2)), [[1, 2], [2, 1]], 0.1, "glasso")
    assert judged.objective == judged.residual == np.inf


@pytest.mark.parametrize("name", GENES)
def test_gene_optima(public_data, name):
    S = Covariance(correlation(name))
    (fit,) = fit_path(S, "glasso", [0.5], penalize_diagonal=True, tol=1e-6)
    assert fit.objective == pytest.approx(GENES[name], rel=1e-6)


@pytest.mark.parametrize("method", ["sglasso", "dpglasso"])
def test_the_primal_methods_give_glassos_graph_on_genes(public_data, method):
    S = Covariance(correlation("lymph"))
    ours, theirs = (
        fit_path(S, each, [0.5], penalize_diagonal=True, tol=1e-13)[0].matrix
        for each in ("glasso", method)
    )
    assert ((ours != 0) != (theirs != 0)).nnz == 0
