"""Below some lambda a singular problem has no solution."""

import numpy as np
import pandas as pd
import pytest
from problems import methods_of, samples
from scipy.optimize import linprog

from covlab.solvers import ConvergenceWarning, evaluate, fit_path
from covlab.solvers.numerics.sparse import smallest_eigenvalue

every_method = pytest.mark.parametrize("method", methods_of("dtrace"))

PROSTATE = {
    "control": {
        0.99: (-3016.501477, 2),
        0.80: (-3077.123055, 944),
        0.75: (-3137.690700, 1341),
        0.70: (-3227.725094, 1815),
        0.67: (-3299.303394, 2211),
        0.65: (-3378.208197, 2717),
    },
    "cancer": {
        0.99: (-3016.503838, 3),
        0.80: (-3090.358869, 966),
        0.75: (-3159.432850, 1370),
        0.70: (-3261.062794, 1865),
        0.67: (-3377.051445, 2517),
    },
}
PAPER_GRID = np.arange(99, 61, -1) / 100


def edge(X):
    """The smallest lambda whose dual is feasible: |sym(Y A') - I| <= lambda, diagonal exact."""
    A = (X - X.mean(axis=0)).T
    p = len(A)
    half = np.einsum("ik,jn->ijkn", np.eye(p), A).reshape(p, p, -1)
    full = (half + half.transpose(1, 0, 2)) / 2
    off, on = full[np.triu_indices(p, 1)], full[np.diag_indices(p)]
    upper = np.hstack([np.vstack([off, -off]), -np.ones((2 * len(off), 1))])
    cost = np.append(np.zeros(A.size), 1)
    equal = np.hstack([on, np.zeros((p, 1))])
    return linprog(cost, upper, np.zeros(len(upper)), equal, np.ones(p), (None, None)).fun


@every_method
@pytest.mark.parametrize("seed", range(3))
def test_the_verdict_changes_at_the_true_edge(method, seed):
    X = samples(8, 20, seed)
    grid = edge(X) * np.array([0.5, 1.2, 0.95, 1.5])
    with pytest.warns(ConvergenceWarning, match="diverged"):
        path = fit_path(X, method, grid)
    assert [fit.status for fit in path] == ["diverged", "converged", "diverged", "converged"]
    assert [fit.matrix is None for fit in path] == [True, False, True, False]
    assert "skipped" in path[0].message
    assert path[0].iterations == 0


@pytest.mark.parametrize("method", ["dtrace", "mars"])
def test_a_cold_start_far_below_the_edge(method):
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        (fit,) = fit_path(samples(30, 500), method, [0.05], standardize=True)
    assert fit.status == "diverged"
    assert fit.iterations < 300


@every_method
@pytest.mark.parametrize("n", [10, 100])
def test_identical_columns_are_named(method, n):
    table = pd.DataFrame(samples(n, 12), columns=list("abcdefghijkl"))
    table["h"] = table["c"]
    with pytest.warns(ConvergenceWarning, match=r"columns 2 \('c'\) and 7 \('h'\) are identical"):
        above, below = fit_path(table, method, [1.1, 0.9], standardize=True)
    assert (above.status, below.status) == ("converged", "diverged")


def test_collinear_but_bounded_is_not_diverged():
    X = samples(200, 10)
    X[:, 1] = X[:, 0] + 1e-4 * X[:, 1]
    (fit,) = fit_path(X, grid=[0.5], standardize=True)
    assert fit.matrix[0, 0] > 1e7


@pytest.mark.parametrize("group", PROSTATE)
def test_prostate_optima_and_edge(public_data, group):
    with pytest.warns(ConvergenceWarning, match="diverged"):
        path = fit_path(public_data("prostate", group).X, grid=PAPER_GRID, standardize=True)
    fits = {fit.tuning: fit for fit in path}
    for lam, (objective, pairs) in PROSTATE[group].items():
        assert fits[lam].objective == pytest.approx(objective, rel=1e-6)
        assert (fits[lam].matrix.nnz - 6033) // 2 == pytest.approx(pairs, abs=1)
    last = min(PROSTATE[group])
    assert all((fit.status == "converged") == (fit.tuning >= last) for fit in path)
    if group == "control":
        assert smallest_eigenvalue(fits[last].matrix) == pytest.approx(-0.87, abs=0.005)


def test_the_papers_rule_passes_where_there_is_no_optimum(public_data):
    X = public_data("prostate", "control").X
    last = fit_path(X, grid=PAPER_GRID, standardize=True, stop="paper")[-1]
    judged = evaluate(X, last.matrix, last.tuning, standardize=True)
    assert judged.eta <= 1e-4
    assert judged.kkt > 1e-2
