"""The D-trace certificate, checked densely, and the properties of the estimate."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import covariance, dtrace_residuals, methods_of, samples
from scipy.sparse import csr_array
from threadpoolctl import threadpool_info, threadpool_limits

from covlab.solvers import Covariance, evaluate, fit_path, lambda_max
from covlab.solvers.families.quadratic.lift import Lift
from covlab.solvers.families.quadratic.working_set.entries import Entries

every_method = pytest.mark.parametrize("method", methods_of("dtrace"))
sieving = pytest.mark.parametrize("method", ["dtrace", "mars"])
seeds = st.integers(0, 10_000)


@every_method
@pytest.mark.parametrize(("n", "p"), [(40, 90), (120, 30)])
def test_converged_is_a_certificate(method, n, p):
    X = samples(n, p)
    for fit in fit_path(X, method, lambda_max(X) * np.array([1.1, 0.9, 0.7, 0.55])):
        M = fit.matrix.toarray()
        objective, kkt, eta = dtrace_residuals(covariance(X), M, fit.tuning)
        assert isinstance(fit.matrix, csr_array)
        assert np.array_equal(M, M.T)
        assert fit.matrix.nnz == np.count_nonzero(M)
        assert fit.objective == pytest.approx(objective, rel=1e-10)
        assert fit.residual == pytest.approx(max(kkt, eta), rel=1e-5, abs=1e-12)
        assert fit.residual <= 1e-4


@sieving
@given(seed=seeds, factors=st.integers(0, 3), spread=st.sampled_from([0.0, 0.3]))
def test_the_scan_misses_nothing(method, seed, factors, spread):
    """Several tiles, hubs that overflow a row's memory, and unequal scales."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((40, 600))
    X += rng.standard_normal((40, factors)) @ rng.standard_normal((factors, 600)) * 0.7
    X *= np.exp(spread * rng.standard_normal(600))
    S, grid = covariance(X), lambda_max(X) * np.linspace(1, 0.75, 6)
    for fit in fit_path(X, method, grid, tol=1e-6):
        _, kkt, eta = dtrace_residuals(S, fit.matrix.toarray(), fit.tuning)
        assert fit.residual == pytest.approx(max(kkt, eta), rel=1e-4, abs=1e-11)


def test_a_violation_below_single_precision_is_found():
    X = samples(30, 700)
    top = lambda_max(X)
    above, below = fit_path(X, grid=[top * (1 + 1e-9), top * (1 - 1e-9)], tol=1e-12)
    assert (above.matrix.nnz, below.matrix.nnz) == (700, 702)


@sieving
@given(seed=seeds, p=st.sampled_from([12, 530]), with_linear=st.booleans())
def test_weights_and_linear_term(method, seed, p, with_linear):
    rng = np.random.default_rng(seed)
    X = samples(60, p, seed)
    W = np.triu(
        rng.choice([0, 0.9, 1, 2, np.inf], (p, p), p=[1 / p, 0.2, 0.6 - 1 / p, 0.1, 0.1]), 1
    )
    W = W + W.T + np.diag(rng.choice([0, 0.5], p))
    noise = 0.02 * rng.standard_normal((p, p))
    Q = np.eye(p) + noise + noise.T if with_linear else None
    for fit in fit_path(X, method, [0.6, 0.5], weights=W, linear_term=Q, tol=1e-6):
        M = fit.matrix.toarray()
        assert dtrace_residuals(covariance(X), M, fit.tuning, W, Q)[1] <= 1e-6
        assert not M[np.isinf(W)].any()
        assert M[W == 0].all()


@every_method
def test_permuting_variables_permutes_the_answer_and_warm_equals_cold(method):
    X, order = samples(50, 30), np.random.default_rng(1).permutation(30)
    grid = lambda_max(X) * np.array([0.8, 0.5])
    warm = fit_path(X, method, grid, tol=1e-8)[1].matrix.toarray()
    cold = fit_path(X[:, order], method, grid, tol=1e-8, warm_start=False)[1].matrix.toarray()
    np.testing.assert_allclose(cold, warm[np.ix_(order, order)], atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"penalize_diagonal": True}, {"weights": 2 - np.eye(20)}])
def test_lambda_max_is_where_the_first_edge_enters(options):
    X = samples(30, 20) * np.linspace(1, 2, 20)
    top = lambda_max(X, **options)
    above, below = fit_path(X, grid=[top * 1.001, top * 0.999], tol=1e-9, **options)
    assert (above.matrix.nnz, below.matrix.nnz) == (20, 22)


@pytest.mark.parametrize("method", ["dtrace", "scio", "clime", "glasso"])
@pytest.mark.parametrize(("n", "p"), [(30, 200), (40, 60), (100, 20)])
def test_the_automatic_grid_runs_from_no_edge_to_many(method, n, p):
    path = fit_path(samples(n, p, coupling=0.3), method, standardize=True)
    sizes = [fit.matrix.nnz for fit in path]
    assert sizes[0] == p
    assert sizes[-1] > (3 * p if method in ("dtrace", "glasso") else p)


@sieving
@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_scaling_the_data_scales_the_answer(method, scale):
    X = samples(30, 50)
    unit, scaled = (fit_path(Z, method, [0.45], tol=1e-8)[0] for Z in (X, X * scale))
    np.testing.assert_allclose(scaled.matrix.toarray() * scale**2, unit.matrix.toarray(), atol=1e-5)


def test_lambda_zero_gives_the_inverse():
    X = samples(80, 12)
    (fit,) = fit_path(X, grid=[0], tol=1e-9)
    np.testing.assert_allclose(fit.matrix.toarray(), np.linalg.inv(covariance(X)), atol=1e-7)


@pytest.mark.parametrize("n", [15, 60])
def test_a_covariance_gives_what_its_samples_give(n):
    X = samples(n, 25)
    (direct,) = fit_path(X, grid=[0.5], standardize=True, tol=1e-9)
    (given,) = fit_path(Covariance(covariance(X)), grid=[0.5], standardize=True, tol=1e-9)
    np.testing.assert_allclose(given.matrix.toarray(), direct.matrix.toarray(), atol=1e-7)


def test_the_papers_rule_bounds_eta_alone():
    X = samples(50, 400)
    fits = fit_path(X, "mars", [0.5, 0.45, 0.4], standardize=True, stop="paper")
    judged = [evaluate(X, fit.matrix, fit.tuning, standardize=True) for fit in fits]
    for fit, evaluation in zip(fits, judged, strict=True):
        assert fit.residual == pytest.approx(evaluation.eta, rel=1e-6)
        assert evaluation.eta <= 1e-4
    assert max(evaluation.kkt for evaluation in judged) > 1e-4


def test_the_evaluator_agrees_with_dense_formulas_far_from_the_optimum():
    X, rng = samples(20, 40), np.random.default_rng(0)
    M = np.triu(rng.standard_normal((40, 40)) * (rng.random((40, 40)) < 0.1))
    judged = evaluate(X, M + M.T, 0.3)
    expected = dtrace_residuals(covariance(X), M + M.T, 0.3)
    assert (judged.objective, judged.kkt, judged.eta) == pytest.approx(expected, rel=1e-12)


def test_threads_change_nothing_and_are_given_back(two_threads):
    X, before = samples(40, 1500), threadpool_info()
    (threaded,) = fit_path(X, grid=[0.55], standardize=True)
    assert threadpool_info() == before
    with threadpool_limits(1):
        (serial,) = fit_path(X, grid=[0.55], standardize=True)
    assert (threaded.matrix != serial.matrix).nnz == 0


@sieving
def test_no_square_array_exists_for_wide_data(method):
    p = 8000
    X = samples(30, p)
    fit_path(X[:, :100], method, [0.6], standardize=True)  # Compiling allocates too.
    tracemalloc.start()
    (fit,) = fit_path(X, method, [0.9 * lambda_max(X, standardize=True)], standardize=True)
    evaluate(X, fit.matrix, fit.tuning, standardize=True)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < p * p  # Even one byte an entry would show.


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("size", [1e-60, 1.0, 1e60])
def test_the_float32_pass_over_a_lifted_matrix_misses_no_entry(symmetric, size):
    """Each threshold is just below its entry, or far above it. The rows' sizes vary widely."""
    rng, p = np.random.default_rng(0), 300
    F, Y = rng.standard_normal((2, p, 9)) * np.exp(3 * rng.standard_normal((2, p, 1)))
    lifted = size * Y @ F.T
    lifted = (lifted + lifted.T) / 2 if symmetric else lifted
    wanted = rng.random((p, p)) < 0.1
    thresholds = np.where(wanted, np.abs(lifted) * (1 - 1e-12), np.inf)
    none = np.empty(0, np.int64)
    found = Lift(F, symmetric).cover(
        Entries(p, symmetric, none, none, np.empty(0)), size * Y, thresholds
    )
    assert found.keys.tolist() == np.flatnonzero(np.triu(wanted) if symmetric else wanted).tolist()


@pytest.mark.filterwarnings("ignore::covlab.solvers.ConvergenceWarning")
def test_equals_takes_the_steps_of_the_same_admm_on_dense_matrices():
    X = np.random.default_rng(0).standard_normal((40, 300))
    ours, dense = (
        fit_path(X, method, [0.6, 0.5], standardize=True, max_iter=7, tol=1e-12)
        for method in ("equals", "dtrace_admm")
    )
    assert ours[-1].matrix.nnz > 400
    assert abs(ours[-1].matrix - dense[-1].matrix).max() < 1e-10
