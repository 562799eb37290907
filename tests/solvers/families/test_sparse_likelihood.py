"""The graphical lasso's quick ways, sparse and dense, against the evaluator and a plain solver."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from problems import samples
from threadpoolctl import threadpool_limits

from covlab.pipelines.data import models
from covlab.solvers import ConvergenceWarning, Covariance, evaluate, fit_path
from covlab.solvers.families.likelihood import glasso
from covlab.solvers.inputs.covariance import single_factor
from covlab.solvers.numerics import memory

RNG = np.random.default_rng


def chain(p, ratio=0.7, n=200, seed=0):
    return models.autoregressive(RNG(seed), n, p, ratio).X


def with_factor(X, weight):
    return X + weight * RNG(1).standard_normal((len(X), 1))


def judged(X, fit, **options):
    found = evaluate(X, fit.matrix, fit.tuning, "glasso", **options)
    assert fit.status == "converged"
    assert found.objective == pytest.approx(fit.objective, rel=1e-7)
    return found.residual


SPARSE = {
    "chain": (chain(1100), 0.3, {}),
    "lattice": (models.lattice(RNG(0), 400, 1089, 0.24).X, 0.27, {}),
    "band": (models.banded(RNG(0), 200, 1100, [-0.3, -0.15]).X, 0.27, {}),
    "weak_factor": (with_factor(chain(1100), 0.2), 0.35, {}),
    "diagonal": (chain(1100), 0.3, {"penalize_diagonal": True}),
    "tight": (chain(1100), 0.4, {"tol": 1e-8}),
    "units": (chain(1100) * RNG(2).uniform(0.9, 1.2, 1100), 0.4, {"standardize": False}),
}


@pytest.mark.parametrize("name", SPARSE)
def test_the_sparse_bound_is_no_less_than_the_true_gap(name):
    X, lam, options = SPARSE[name]
    options = {"standardize": True} | options
    (fit,) = fit_path(X, "glasso", [lam], **options)
    assert fit.details["sparse_components"] == 1
    assert judged(X, fit, **options) <= options.get("tol", 1e-4)
    dense = Covariance(np.corrcoef(X.T) if options["standardize"] else np.cov(X.T, ddof=0))
    (best,) = fit_path(dense, "glasso", [lam], **options | {"tol": 1e-11})
    assert "sparse_components" not in best.details
    reached = evaluate(X, fit.matrix, lam, "glasso", **options).objective
    assert -1e-7 <= reached - best.objective <= fit.residual * (1 + 2 * abs(best.objective))


@settings(max_examples=12)
@given(st.integers(0, 99), st.floats(0.3, 0.97), st.floats(0, 1), st.floats(0.3, 0.7))
@example(0, 0.5, 1.0, 0.5)
def test_any_chain_is_certified_whichever_way_it_goes(seed, ratio, weight, lam):
    X = with_factor(chain(150, ratio, 100, seed), weight)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(glasso, "SPARSE_FROM", 20)
        patch.setattr("covlab.solvers.families.likelihood.sparse.component.DENSEST", 1.0)
        (fit,) = fit_path(X, "glasso", [lam], standardize=True)
    assert judged(X, fit, standardize=True) <= 1e-4


@pytest.mark.parametrize("X", [with_factor(chain(1000), 0.8), chain(1000, 0.995)])
def test_dense_dependence_falls_back_or_is_refused_with_the_cause(X, monkeypatch):
    (fit,) = fit_path(X, "glasso", [0.35], standardize=True)
    assert "sparse_components" not in fit.details
    assert judged(X, fit, standardize=True) <= 1e-4
    monkeypatch.setattr(memory, "limit", lambda: 10 * 2**20)
    with pytest.raises(ValueError, match="glasso cannot go sparse at this lambda, since"):
        fit_path(X, "glasso", [0.35], standardize=True)


def test_a_sparse_fit_that_is_cut_short_is_definite_and_says_so():
    with pytest.warns(ConvergenceWarning):
        (fit,) = fit_path(chain(1100), "glasso", [0.3], standardize=True, max_iter=1)
    assert (fit.status, fit.residual > 1e-4) == ("max_iter", True)
    assert np.linalg.eigvalsh(fit.matrix.toarray())[0] > 0


def test_no_square_array_is_formed_and_a_shared_scan_changes_nothing():
    X = chain(p := 8000, n=100, ratio=0.8)
    A = single_factor(Covariance.from_samples(X).standardized())[0]

    def backwards(stripes):
        return [pickle.loads(pickle.dumps(each)).scan(A) for each in list(stripes)[::-1]]

    (shared,) = fit_path(X, "glasso", [0.5], standardize=True, executor=backwards)
    tracemalloc.start()
    (fit,) = fit_path(X, "glasso", [0.5], standardize=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * p**2
    assert (fit.matrix != shared.matrix).nnz == 0
    assert np.count_nonzero(fit.matrix.diagonal(1)) == p - 1


@pytest.mark.parametrize("tol", [1e-4, 1e-10])
@pytest.mark.parametrize("n", [60, 500])
def test_a_path_in_lanes_has_the_optima_of_newtons_method(n, tol):
    X, grid = with_factor(samples(n, 230), 0.6), [0.5, 0.42, 0.35, 0.3, 0.25]
    path = fit_path(X, "glasso", grid, standardize=True, tol=tol)
    assert path[-1].details["largest_component"] == 230
    for fit in path:
        assert judged(X, fit, standardize=True) <= tol
    (best,) = fit_path(X, "quic", grid[-1:], standardize=True, tol=1e-10)
    assert path[-1].objective == pytest.approx(best.objective, rel=3 * tol)


def test_the_lanes_do_not_depend_on_the_number_of_threads():
    X, paths = with_factor(samples(300, 260), 0.6), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            paths.append(fit_path(X, "glasso", [0.4, 0.3, 0.25], standardize=True))
    for one, two in zip(*paths, strict=True):
        assert abs(one.matrix - two.matrix).max() < 1e-12


def test_a_tiny_lambda_on_a_singular_covariance_converges():
    X = 100 * samples(31, 80)
    (fit,) = fit_path(X, "glasso", [0.1], max_iter=200)
    assert judged(X, fit) <= 1e-4
