"""The column-wise loss and CLIME."""

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import covariance, methods_of, samples
from scipy.optimize import linprog

from covlab.solvers import ConvergenceWarning, evaluate, fit_path

every_method = pytest.mark.parametrize("method", methods_of("column", "clime"))


def uneven_weights(p, seed):
    """Not symmetric, so that a transposition would show."""
    W = np.random.default_rng(seed).choice([0, 1, 2, np.inf], (p, p), p=[0.03, 0.6, 0.3, 0.07])
    np.fill_diagonal(W, 0.5)
    return W


@pytest.mark.parametrize("method", methods_of("column"))
@given(seed=st.integers(0, 10_000))
def test_each_column_meets_its_own_conditions(method, seed):
    X, W = samples(30, 25, seed), uneven_weights(25, seed)
    for fit in fit_path(X, method, [0.5, 0.3], weights=W, symmetrize=False):
        M = fit.matrix.toarray()
        G, on = covariance(X) @ M - np.eye(25), M != 0
        assert (np.abs(G) <= fit.tuning * W + 1e-4).all()
        assert np.abs(G[on] + fit.tuning * W[on] * np.sign(M[on])).max() <= 1e-4
        judged = evaluate(X, fit.matrix, fit.tuning, method, weights=W)
        assert judged.residual == pytest.approx(fit.residual, rel=1e-4)


@pytest.mark.parametrize(("n", "weighted"), [(60, False), (60, True), (20, False)])
def test_clime_agrees_with_the_whole_linear_program(n, weighted):
    X, p = samples(n, 30), 30
    W = uneven_weights(p, 0) if weighted else np.ones((p, p))
    S, identity = covariance(X), np.eye(p)
    for fit in fit_path(
        X, "clime", [0.5, 0.4, 0.3], weights=W if weighted else None, symmetrize=False
    ):
        total = 0.0
        for e, w in zip(identity, W.T, strict=True):
            both = np.hstack([S[:, w < np.inf], -S[:, w < np.inf]])
            limits = fit.tuning + np.append(e, -e)
            total += linprog(np.tile(w[w < np.inf], 2), np.vstack([both, -both]), limits).fun
        assert fit.objective == pytest.approx(total, rel=1e-4)
        assert np.abs(S @ fit.matrix - identity).max() <= fit.tuning + 1e-4


@every_method
def test_symmetrising_keeps_the_smaller_magnitude(method):
    X = samples(50, 15)
    raw, kept = (fit_path(X, method, [0.15], symmetrize=s)[0].matrix for s in (False, True))
    raw = raw.toarray()
    expected = np.where(np.abs(raw) <= np.abs(raw.T), raw, raw.T)
    assert np.array_equal(kept.toarray(), expected)
    assert kept.nnz == np.count_nonzero(expected) < np.count_nonzero(raw)


@every_method
def test_a_lambda_without_a_solution_is_reported(method):
    cause = "infeasible" if method == "clime" else "unbounded|without bound"
    with pytest.warns(ConvergenceWarning, match=cause):
        path = fit_path(samples(10, 30), method, [0.95, 0.05, 0.01], standardize=True)
    assert [fit.status for fit in path] == ["converged", "diverged", "diverged"]


@pytest.mark.parametrize("unit", [1e-5, 1e5])
def test_clime_solves_a_column_in_far_other_units(unit):
    X = samples(100, 10)
    X[:, 3] *= unit
    (fit,) = fit_path(X, "clime", [0.1], symmetrize=False)
    assert fit.status == "converged"
    assert np.abs(np.cov(X.T, ddof=0) @ fit.matrix.toarray() - np.eye(10)).max() <= 0.1 + 1e-4


def test_a_failure_of_highs_is_not_called_infeasible(monkeypatch):
    def hurried(kind=highspy.Highs):
        highs = kind()
        highs.setOptionValue("simplex_iteration_limit", 0)
        return highs

    monkeypatch.setattr(highspy, "Highs", hurried)
    with pytest.warns(ConvergenceWarning, match=r"could not solve column 0 \(Iteration limit"):
        fit_path(samples(50, 5), "clime", [0.1])
