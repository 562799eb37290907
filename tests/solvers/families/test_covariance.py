"""Sparse covariance: proximal distance and its rivals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import covariance, samples
from scipy.sparse import csr_array

from covlab.pipelines.data.dense_models import random_covariance
from covlab.solvers import ConvergenceWarning, Covariance, evaluate, fit_path, lambda_max
from covlab.solvers.core.losses import entropy_loss, frobenius_loss

X = samples(60, 10)
S = covariance(X)
OFF = 1 - np.eye(10)


def gradient(S, C):
    W = np.linalg.inv(C)
    return W - W @ S @ W


@given(n=st.integers(4, 40), k=st.integers(0, 70), seed=st.integers(0, 99), unit=st.booleans())
def test_proxdist_is_sparse_definite_and_stationary(n, k, seed, unit):
    data = samples(n, 12, seed)
    (fit,) = fit_path(data, "proxdist", [k], ridge=0.05, correlation=unit, tol=1e-8)
    C = fit.matrix.toarray()
    target = (np.corrcoef(data.T) if unit else covariance(data)) + 0.05 * np.eye(12)
    assert np.count_nonzero(np.triu(C, 1)) == min(k, 66)
    assert np.array_equal(C, C.T)
    assert np.linalg.eigvalsh(C)[0] > 0
    assert not unit or (C.diagonal() == 1).all()
    free = (C != 0) & ~(unit & np.eye(12, dtype=bool))
    assert np.abs(gradient(target, C)[free]).max(initial=0) < 1e-6
    judged = evaluate(data, C, k, "proxdist", ridge=0.05, correlation=unit)
    assert judged.objective == pytest.approx(fit.objective)
    assert judged.residual <= 1.1e-8


@pytest.mark.parametrize("n", [8, 60])
def test_proxdist_does_not_depend_on_units(n):
    units = np.geomspace(1e-4, 1e4, 10)
    plain, scaled = (fit_path(X[:n] * c, "proxdist", [9], tol=1e-9)[0].matrix for c in (1, units))
    np.testing.assert_allclose(
        scaled.toarray() / np.outer(units, units), plain.toarray(), atol=1e-6
    )


def test_the_papers_schedule_depends_on_units_and_is_not_polished():
    options = {"rho": 0.1, "stop": "paper", "tol": 1e-6}
    plain, scaled = (fit_path(X * c, "proxdist", [9], **options)[0] for c in (1, 0.1))
    assert plain.iterations == plain.details["distance_steps"] != scaled.iterations
    assert plain.matrix.nnz == 28
    assert plain.objective >= fit_path(X, "proxdist", [9], rho=0.1, tol=1e-9)[0].objective


def test_no_ridge_and_a_singular_covariance_diverges():
    with pytest.warns(ConvergenceWarning, match="set a ridge"):
        path = fit_path(X[:3], "proxdist", [45, 1], ridge=0)
    assert [fit.status for fit in path] == ["diverged", "converged"]


def test_the_grid_counts_pairs():
    assert [fit.tuning for fit in fit_path(X[:, :3], "proxdist")] == [1, 2, 3]
    with pytest.raises(ValueError, match=r"whole numbers, not 0\.5"):
        fit_path(X, "proxdist", [0.5])
    assert evaluate(X, S, 44, "proxdist").residual == np.inf


@pytest.mark.parametrize(
    ("p", "entropy", "rmse"), [(20, 0.28, 0.050), (50, 2.11, 0.081), (100, 17.6, 0.118)]
)
@pytest.mark.slow
def test_proxdist_is_as_accurate_as_in_its_paper(p, entropy, rmse):
    losses = []
    for seed in range(50 if p < 100 else 15):
        sample = random_covariance(np.random.default_rng(seed), 100, p, 0.02)
        truth = sample.covariance.toarray()
        C = fit_path(sample.X, "proxdist", [(sample.covariance.nnz - p) // 2])[0].matrix.toarray()
        ratio = np.linalg.solve(truth, C)
        losses.append([np.trace(ratio) - np.linalg.slogdet(ratio)[1] - p, np.std(C - truth)])
    assert (np.mean(losses, axis=0) <= [1.25 * entropy, 1.05 * rmse]).all()


def test_one_pair_in_the_sachs_data_is_raf_and_mek(public_data):
    (fit,) = fit_path(public_data("sachs").X, "proxdist", [1])
    assert np.argwhere(np.triu(fit.matrix.toarray(), 1)).tolist() == [[0, 1]]


@pytest.mark.parametrize("adaptive", [False, True])
def test_spcov_is_stationary(adaptive):
    largest = lambda_max(X, "spcov", adaptive=adaptive)
    empty, fit = fit_path(X, "spcov", [largest, largest / 3], adaptive=adaptive, tol=1e-7)
    np.testing.assert_allclose(empty.matrix.toarray(), np.diag(S.diagonal()), atol=1e-12)
    C, bounds = fit.matrix.toarray(), fit.tuning * OFF / (np.abs(S) if adaptive else 1)
    G = gradient(S, C)
    assert 10 < fit.matrix.nnz < 100
    assert np.abs(G + bounds * np.sign(C))[C != 0].max() < 1e-6
    assert (np.abs(G) - bounds).max() < 1e-6
    judged = evaluate(X, C, fit.tuning, "spcov", adaptive=adaptive)
    assert judged.objective == pytest.approx(fit.objective)


def test_thresholds():
    soft, hard = (fit_path(X, f"{kind}_threshold", [0.3])[0] for kind in ("soft", "hard"))
    np.testing.assert_allclose(soft.matrix.toarray(), np.sign(S) * (np.abs(S) - 0.3 * OFF).clip(0))
    np.testing.assert_allclose(hard.matrix.toarray(), S * (np.abs(S) > 0.3 * OFF))
    for fit, method in ((soft, "soft_threshold"), (hard, "hard_threshold")):
        assert (
            evaluate(X, fit.matrix, 0.3, method).residual
            < 1e-12
            < evaluate(X, S, 0.3, method).residual
        )


def test_the_barrier_keeps_definite_what_thresholding_does_not():
    data = Covariance([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
    soft, kept = (fit_path(data, m, [0.1], tol=1e-8)[0] for m in ("soft_threshold", "log_barrier"))
    assert (
        np.linalg.eigvalsh(soft.matrix.toarray())[0]
        < 0
        < np.linalg.eigvalsh(kept.matrix.toarray())[0]
    )


def test_the_barrier_on_the_correlation_scale():
    (rescaled,), (unit,) = (
        fit_path(X, "log_barrier", [0.2], **{k: True}) for k in ("rescale", "standardize")
    )
    units = np.sqrt(np.outer(S.diagonal(), S.diagonal()))
    np.testing.assert_allclose(rescaled.matrix.toarray(), unit.matrix.toarray() * units)


def test_the_held_out_losses():
    factor, C = Covariance.from_samples(X[:5]).root, S + np.eye(10)
    held_out = factor @ factor.T
    assert frobenius_loss(csr_array(C), factor) == pytest.approx(np.sum((C - held_out) ** 2))
    expected = np.linalg.slogdet(C)[1] + np.trace(np.linalg.solve(C, held_out))
    assert entropy_loss(csr_array(C), factor) == pytest.approx(expected)
    assert entropy_loss(csr_array(-C), factor) == np.inf
