"""Neighbourhood regression by the scaled lasso."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import samples
from sklearn.linear_model import Lasso

from covlab.solvers import evaluate, fit_path, lambda_max


def test_each_column_is_the_fixed_point_of_scikit_learns_lasso():
    X, lam = samples(40, 60), 0.3
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    (fit,) = fit_path(Z, "nodewise", [lam], symmetrize=False, tol=1e-9)
    for j in (0, 17, 59):
        others, noise = np.delete(Z, j, axis=1), 1.0
        for _ in range(60):
            b = Lasso(lam * noise, fit_intercept=False, tol=1e-12).fit(others, Z[:, j]).coef_
            noise = np.sqrt(np.mean((Z[:, j] - others @ b) ** 2))
        assert np.count_nonzero(b)
        expected = np.insert(-b, j, 1) / noise**2
        np.testing.assert_allclose(fit.matrix.toarray()[:, j], expected, atol=1e-6)


@given(seed=st.integers(0, 10_000), n=st.sampled_from([8, 30, 100]))
def test_the_evaluator_confirms_the_certificate_in_any_units(seed, n):
    X = samples(n, 25, seed) * np.geomspace(1e-3, 1e3, 25)
    for fit in fit_path(X, "nodewise", [0.6, 0.35], symmetrize=False):
        assert fit.status == "converged"
        assert evaluate(X, fit.matrix, fit.tuning, "nodewise").residual <= 1.001e-4
    assert evaluate(X, fit.matrix, 0.2, "nodewise").residual > 0.01


def test_it_has_a_solution_where_variables_are_identical():
    X = samples(20, 50)
    X[:, 30] = X[:, 4]
    (fit,) = fit_path(X, "nodewise", [0.4], standardize=True)
    assert fit.status == "converged"
    assert fit.matrix[4, 30] / fit.matrix[4, 4] == pytest.approx(-1, abs=0.02)


def test_lambda_max_is_the_first_value_without_edges():
    X = samples(50, 20)
    above, below = fit_path(X, "nodewise", lambda_max(X, "nodewise") * np.array([1.001, 0.99]))
    assert (above.matrix.nnz, below.matrix.nnz) == (20, 22)


def test_it_holds_no_square_array():
    X = samples(40, 8000)
    fit_path(X[:, :50], "nodewise", [0.6])
    tracemalloc.start()
    (fit,) = fit_path(X, "nodewise", [0.67], standardize=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.matrix.nnz > 8000
    assert peak < 8000**2  # An eighth of one.


def test_a_tiny_lambda_gives_the_inverse():
    X = samples(100, 24)
    (fit,) = fit_path(X, "nodewise", [1e-7], standardize=True, tol=1e-8)
    assert fit.status == "converged"
    np.testing.assert_allclose(fit.matrix.toarray(), np.linalg.inv(np.corrcoef(X.T)), atol=1e-4)
