"""The fused and the group graphical lasso. test_reference.py holds them to a conic solver."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import samples
from scipy.sparse import csr_array

from covlab.solvers import ConvergenceWarning, Covariance, evaluate, fit_path, lambda_max
from covlab.solvers.families.joint import _kernels
from covlab.solvers.numerics.sparse import count_edges

CLASSES = [
    samples(n, 9, seed, coupling) for seed, (n, coupling) in enumerate([(80, 0.6), (30, 0.4)])
]
both = pytest.mark.parametrize("method", ["joint", "fused"])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 6), st.booleans())
def test_a_pairs_step_is_the_exact_minimiser(seed, count, fused):
    rng = np.random.default_rng(seed)
    a, b, (l1, l2) = np.exp(rng.normal(0, 1.5, count)), rng.normal(0, 2, count), rng.random(2)
    # With W = I and one entry, a sweep is one step for the curvatures a and the slopes -b.
    values, first, ones = np.zeros((1, count)), np.zeros(1, np.int64), np.ones((count, 1, 1))
    levels = np.array([[0, 0], [l1, l2]])
    _kernels.sweep(ones, a, -b[None], first, first, levels, fused, values, 0 * ones)
    x = cp.Variable(count)
    pairs = itertools.combinations(range(count), 2)
    coupling = sum(cp.abs(x[i] - x[j]) for i, j in pairs) if fused else cp.norm(x)
    objective = a @ x**2 / 2 - b @ x + l1 * cp.norm1(x) + l2 * coupling
    optimum = cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
    x.value = values[0]
    assert objective.value <= optimum + 1e-7 * (1 + abs(optimum))


@both
def test_without_coupling_each_class_has_a_lasso_weighted_by_its_size(method):
    (fit,) = fit_path(CLASSES, method, [0.2], similarity=0, tol=1e-10)
    for place, X in enumerate(CLASSES):
        (alone,) = fit_path(X, "glasso", [0.2 * 55 / len(X)], tol=1e-10)
        np.testing.assert_allclose(
            fit.components[place].toarray(), alone.matrix.toarray(), atol=1e-4
        )


def test_strong_fusion_gives_the_lasso_of_the_pooled_covariance():
    (fit,) = fit_path(CLASSES, "fused", [0.2], similarity=50, tol=1e-10)
    pooled = sum(len(X) * np.cov(X.T, ddof=0) for X in CLASSES) / 110
    (expected,) = fit_path(Covariance(pooled), "glasso", [0.2], tol=1e-10)
    assert (fit.components[0] != fit.components[1]).nnz == 0
    np.testing.assert_allclose(fit.components[0].toarray(), expected.matrix.toarray(), atol=1e-4)


@both
@pytest.mark.parametrize("similarity", [0, 0.3, 1, 4])
def test_lambda_max_is_where_the_first_edge_enters(method, similarity):
    data = [*CLASSES, samples(50, 9, 7, -0.5)]
    top = lambda_max(data, method, similarity=similarity)
    path = fit_path(data, method, [top * 1.001, top * 0.999], similarity=similarity, tol=1e-10)
    assert [count_edges(fit.matrix) > 0 for fit in path] == [False, True]
    # The evaluator does not use the components, so it would see an edge that they had ruled out.
    assert evaluate(data, path[0].matrix, top * 1.001, method, similarity=similarity).gap < 1e-10


@both
def test_components_order_and_warm_starts_change_nothing(method):
    data = [
        np.hstack([samples(n, 50, seed + k) for k in (0, 9, 18)]) for seed, n in [(0, 90), (1, 60)]
    ]
    grid, options = [0.6, 0.35, 0.25], {"standardize": True, "tol": 1e-9}
    warm = fit_path(data, method, grid, **options)
    order = np.random.default_rng(0).permutation(150)
    cold = fit_path([X[:, order] for X in data[::-1]], method, grid, warm_start=False, **options)
    for ours, other in zip(warm, cold, strict=True):
        assert evaluate(data, ours.matrix, ours.tuning, method, **options).gap <= 1e-9
        expected = ours.components[0].toarray()[np.ix_(order, order)]
        np.testing.assert_allclose(other.components[1].toarray(), expected, atol=1e-3)


@both
def test_the_gap_bounds_the_error_of_a_poor_estimate(method):
    (best,) = fit_path(CLASSES, method, [0.1], tol=1e-10)
    (other,) = fit_path(CLASSES, method, [0.2])
    judged = evaluate(CLASSES, other.matrix, 0.1, method)
    excess = (judged.objective - best.objective) / (1 + abs(judged.objective) + abs(best.objective))
    assert judged.gap >= excess > 1e-3
    across = other.matrix + csr_array(([0.01, 0.01], ([0, 9], [9, 0])), shape=(18, 18))
    assert evaluate(CLASSES, across, 0.1, method).objective == np.inf


@both
def test_bad_input(method):
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        fit_path([CLASSES[0], CLASSES[1][:5]], method, [0])
    with pytest.raises(ValueError, match="n for all or none"):
        fit_path([Covariance(np.eye(3), 10), Covariance(np.eye(3))], method)
    with pytest.raises(ValueError, match="similarity must be"):
        fit_path(CLASSES, method, similarity=-1)
