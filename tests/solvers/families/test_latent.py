"""Sparse minus low rank. test_reference.py holds the sparse part to a conic solver."""

import pickle

import numpy as np
import pytest
from problems import REFERENCE, reference, samples

from covlab.solvers import Covariance, evaluate, fit_path, lambda_max
from covlab.solvers.numerics.sparse import count_edges

RNG = np.random.default_rng(0)
X = samples(300, 20, coupling=0.4) + RNG.standard_normal((300, 2)) @ RNG.uniform(-1, 1, (2, 20))


@pytest.mark.parametrize("case", ["latent_tall", "latent_wide", "latent_diagonal"])
def test_the_components_are_the_conic_solvers(case):
    data, lam, options, objective, _ = reference(case)
    (fit,) = pickle.loads(pickle.dumps(fit_path(data, "latent", [lam], tol=1e-8, **options)))
    A, L = fit.components["sparse"].toarray(), fit.components["low_rank"]
    np.testing.assert_allclose(L, np.load(REFERENCE / f"{case}.npz")["low_rank"], atol=1e-3)
    assert fit.details["rank"] == np.linalg.matrix_rank(L) > 0
    sizes = np.abs(A).sum() - (0 if options.get("penalize_diagonal") else A.trace())
    loss = np.sum(np.cov(data.T, ddof=0) * (A - L)) - np.linalg.slogdet(A - L)[1]
    assert loss + lam * sizes + options["trace_weight"] * L.trace() == pytest.approx(objective)


def test_a_high_price_leaves_the_graphical_lasso():
    (fit,) = fit_path(X, "latent", [0.2], trace_weight=100, tol=1e-9)
    (plain,) = fit_path(X, "glasso", [0.2], tol=1e-9)
    assert fit.details["rank"] == 0
    assert plain.components == {}
    np.testing.assert_allclose(fit.matrix.toarray(), plain.matrix.toarray(), atol=1e-3)


@pytest.mark.parametrize("penalize_diagonal", [False, True])
def test_lambda_max_is_where_the_first_edge_enters(penalize_diagonal):
    options = {"penalize_diagonal": penalize_diagonal, "standardize": True}
    top = lambda_max(X, "latent", **options)
    path = fit_path(X, "latent", [top, top * 0.99], tol=1e-9, **options)
    assert [count_edges(fit.matrix) > 0 for fit in path] == [False, True]


def test_the_gap_bounds_the_error_of_a_poor_estimate():
    best, other = fit_path(X, "latent", [0.1, 0.2], tol=1e-9)
    judged = evaluate(X, other.matrix, 0.1, "latent")
    excess = (judged.objective - best.objective) / (1 + abs(judged.objective) + abs(best.objective))
    assert judged.gap >= excess > 1e-4


def test_a_nearly_singular_covariance_is_solved_in_few_steps():
    twins = np.column_stack([X[:, :9], X[:, :2] + 0.15 * X[:, 15:17]])
    path = fit_path(twins, "latent", standardize=True, trace_weight=0.1)
    assert np.median([fit.iterations for fit in path]) < 40


def test_the_default_price_needs_n():
    with pytest.raises(ValueError, match="trace_weight needs n"):
        fit_path(Covariance(np.eye(3)), "latent")
