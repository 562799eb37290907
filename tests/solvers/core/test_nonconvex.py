"""SCAD, MCP and the relaxed refit, for every l1 method."""

import numpy as np
import pytest
from problems import covariance, methods_of, samples
from scipy.integrate import quad

from covlab.solvers import evaluate, fit_path
from covlab.solvers.registry import METHODS

X, LEVEL, OFF = samples(150, 10), 0.15, 1 - np.eye(10)
S = covariance(X)
SMOOTH = [m for m in methods_of("dtrace", "column", "likelihood") if m != "glasso_textbook"]
SLOPES = {
    "scad": lambda t: np.where(t <= LEVEL, LEVEL, np.maximum(3.7 * LEVEL - t, 0) / 2.7),
    "mcp": lambda t: np.maximum(LEVEL - t / 3, 0),
}


def solve(method, **options):
    if METHODS[method].family in ("column", "clime"):
        options["symmetrize"] = False
    tol = 1e-12 if METHODS[method].family == "likelihood" else 1e-7
    fit = fit_path(X, method, [2 * LEVEL, LEVEL], tol=tol, **options)[1]
    return fit, fit.matrix.toarray(), evaluate(X, fit.matrix, LEVEL, method, **options)


def loss_and_gradient(method, M):
    family = METHODS[method].family
    if family == "likelihood":
        return np.sum(S * M) - np.linalg.slogdet(M)[1], S - np.linalg.inv(M)
    product = (S @ M + M @ S) / 2 if family == "dtrace" else S @ M
    return np.sum(M * product) / 2 - np.trace(M), product - np.eye(10)


@pytest.mark.parametrize("method", SMOOTH)
@pytest.mark.parametrize("penalty", SLOPES)
def test_a_concave_fit_is_stationary(method, penalty):
    fit, M, judged = solve(method, penalty=penalty)
    loss, G = loss_and_gradient(method, M)
    slopes = SLOPES[penalty](np.abs(M)) * OFF
    assert np.abs(G + slopes * np.sign(M))[M != 0].max() <= 1e-4
    assert np.abs(G)[M == 0].max() <= LEVEL + 1e-4
    value = sum(quad(SLOPES[penalty], 0, abs(m), points=[LEVEL])[0] for m in M[OFF * M != 0])
    assert fit.objective == pytest.approx(loss + value, rel=1e-6)
    assert judged.objective == pytest.approx(fit.objective)


@pytest.mark.parametrize("method", ["dtrace", "scio", "clime", "glasso"])
def test_one_step_is_the_lasso_reweighed(method):
    lasso = solve(method)[1]
    weights = SLOPES["scad"](np.abs(lasso)) / LEVEL * (1 if method == "clime" else OFF)
    fit, M, _ = solve(method, penalty="scad", lla_steps=1)
    reweighed, expected, _ = solve(method, weights=weights)
    assert fit.details["lla_steps"] == 1
    if method == "clime":  # With free entries, its minimiser is not unique.
        assert np.sum(weights * np.abs(M)) == pytest.approx(reweighed.objective, abs=1e-6)
    else:
        np.testing.assert_allclose(M, expected, atol=1e-4)


@pytest.mark.parametrize("method", [*SMOOTH, "clime"])
def test_the_refit_has_no_gradient_on_the_lassos_support(method):
    support = solve(method)[1] != 0
    _, M, judged = solve(method, relax=True)
    assert np.array_equal(M != 0, support)
    assert not support.all()
    assert np.abs(loss_and_gradient(method, M)[1][support]).max() <= 1e-4
    assert judged.residual <= 1e-7


@pytest.mark.parametrize("options", [{"penalty": "mcp"}, {"relax": True}])
def test_wide_data_is_refined_and_certified(options):
    wide = samples(60, 700)
    for fit in fit_path(wide, grid=[0.5, 0.45], standardize=True, **options):
        assert fit.matrix.nnz > 700
        assert evaluate(wide, fit.matrix, fit.tuning, standardize=True, **options).residual <= 1e-4
