"""What makes large p possible: shared scans, sparse factors, and no p x p array."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import reference, samples
from scipy.sparse import csr_array, eye_array, random_array

from covlab.solvers import Covariance, evaluate, fit_path
from covlab.solvers.evaluation import likelihood
from covlab.solvers.inputs.covariance import single_factor
from covlab.solvers.numerics.cholesky import factorise, logdet, logdet_gains
from covlab.solvers.numerics.sparse_factor import SparseFactor


def symmetric(p, seed, density=0.1):
    rng = np.random.default_rng(seed)
    half = random_array((p, p), density=density, rng=rng, data_sampler=rng.standard_normal)
    return csr_array(half + half.T)


def shifted(matrix, smallest):
    shift = smallest - np.linalg.eigvalsh(matrix.toarray())[0]
    return csr_array(matrix + shift * eye_array(matrix.shape[0]))


@pytest.mark.parametrize("method", ["dtrace", "mars", "scio"])
def test_an_executor_changes_no_fit(method):
    X = samples(200, 1500)
    X[:, :90] += 2 * X[:, [-1]]  # Hubs, with more violations than a tile reports.
    covariance, scanned = Covariance.from_samples(X, standardize=True), []
    factor = single_factor(covariance)[0]

    def backwards(tiles):
        scanned.extend(tiles := list(tiles))
        return [pickle.loads(pickle.dumps(tile)).scan(factor) for tile in reversed(tiles)]

    local, shared = (
        fit_path(covariance, method, [0.75, 0.7], executor=e) for e in (None, backwards)
    )
    assert len(scanned) > 4
    for ours, theirs in zip(local, shared, strict=True):
        assert ours.matrix.nnz == theirs.matrix.nnz > 1500
        assert abs(ours.matrix - theirs.matrix).max() < 1e-10


@pytest.mark.parametrize(
    ("method", "lam", "options"),
    [("glasso", 0.75, {}), ("bigquic", 0.45, {"block_variables": 256}), ("scio", 0.5, {})],
)
def test_no_square_array_exists(method, lam, options):
    p, X = 3000, samples(200, 3000, coupling=0.7)
    fit_path(X[:, :300], method, [lam], standardize=True, **options)  # Compiling takes memory.
    tracemalloc.start()
    (fit,) = fit_path(X, method, [lam], standardize=True, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.matrix.nnz > p * (2.9 if method == "bigquic" else 1)
    assert peak < 8 * p**2 / 2


@pytest.mark.parametrize("case", ["likelihood_tall", "likelihood_weights", "likelihood_wide"])
def test_bigquic_in_many_small_blocks(case):
    X, lam, options, objective, _ = reference(case)
    (fit,) = fit_path(X, "bigquic", [lam], tol=1e-7, block_variables=10, **options)
    assert fit.objective == pytest.approx(objective, rel=1e-6)


@given(seed=st.integers(0, 10_000), p=st.integers(2, 60))
def test_a_sparse_factor_inverts_and_knows_definiteness(seed, p):
    M = shifted(symmetric(p, seed), 0.1)
    lu, value = factorise(M)
    assert value == pytest.approx(np.linalg.slogdet(M.toarray())[1])
    inverse = SparseFactor.of(lu).inverse_columns(np.arange(p))
    np.testing.assert_allclose(M @ inverse, np.eye(p), atol=1e-10)
    assert factorise(shifted(M, -1e-6))[1] == -np.inf


@given(seed=st.integers(0, 10_000), size=st.floats(1e-4, 0.1))
def test_the_gain_in_logdet_is_bounded_from_below_and_closely(seed, size):
    M, E = shifted(symmetric(30, seed), 0.5), size * symmetric(30, seed + 1) / 30
    exact = np.linalg.slogdet(np.eye(30) + (M @ E).toarray())[1]
    bound = logdet_gains(M, E).sum()
    assert 0 <= exact - bound + 1e-13 <= np.linalg.norm((M @ E).data) ** 3 * 3 + 2e-13
    assert logdet_gains(M, E * 1e7).sum() == -np.inf


def test_a_large_component_is_judged_and_scored_without_a_square(monkeypatch):
    X = samples(300, 700, coupling=0.8)
    (fit,) = fit_path(X, "glasso", [0.4], standardize=True)
    assert logdet(fit.matrix) == pytest.approx(np.linalg.slogdet(fit.matrix.toarray())[1])
    dense = evaluate(X, fit.matrix, 0.4, "bigquic", standardize=True)
    monkeypatch.setattr(likelihood, "LARGEST_DENSE", 100)
    sparse = evaluate(X, fit.matrix, 0.4, "bigquic", standardize=True)
    for name in ("objective", "kkt", "eta"):
        assert getattr(sparse, name) == pytest.approx(getattr(dense, name), rel=1e-8)
    assert dense.gap <= sparse.gap <= 2 * dense.gap
