"""The group-penalised likelihood."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import covariance, methods_of, reference, samples
from scipy.sparse import csr_array

from covlab.pipelines.data.datasets import correlation
from covlab.pipelines.data.dense_models import structured
from covlab.solvers import (
    ConvergenceWarning,
    Covariance,
    block_groups,
    column_groups,
    diagonal_groups,
    evaluate,
    fit_path,
    lambda_max,
)
from covlab.solvers.families.group.lgl import Lgl
from covlab.solvers.families.group.problem import GroupProblem
from covlab.solvers.families.group.subproblem import Point

every_method = pytest.mark.parametrize("method", methods_of("group"))
every_norm = pytest.mark.parametrize("norm", [1, 2, np.inf])
X = samples(30, 6)


def entry(i, j, p=6):
    return np.eye(p * p)[i * p + j]


def test_the_layouts():
    assert diagonal_groups(3).tolist() == [[2, 1, 0], [3, 2, 1], [4, 3, 2]]
    assert diagonal_groups(3, split_main=True).tolist() == [[2, 1, 0], [3, 5, 1], [4, 3, 6]]
    assert column_groups(2).tolist() == [[0, 1], [0, 1]]
    assert block_groups(["b", "a", "b"]).tolist() == [[3, 2, 3], [1, 0, 1], [3, 2, 3]]
    assert block_groups(3, 2).tolist() == [[0, 0, 1], [0, 0, 1], [2, 2, 3]]


@every_norm
@given(seed=st.integers(0, 10_000))
def test_the_proximal_maps_jacobian_agrees_with_finite_differences(norm, seed):
    rng = np.random.default_rng(seed)
    options = {"groups": rng.integers(-1, 5, (6, 6)), "zeros": np.eye(6, k=4), "norm": norm}
    penalty = GroupProblem(Covariance(np.eye(6)), **options).penalty_at(rng.uniform(0.2, 4))
    z, direction = rng.standard_normal((2, 1, 6, 6))
    ahead, behind = (penalty.prox(z + h * direction)[0] for h in (1e-7, -1e-7))
    np.testing.assert_allclose(penalty.prox(z)[1](direction), (ahead - behind) / 2e-7, atol=1e-6)


@every_norm
def test_the_subproblems_derivatives_agree_with_finite_differences(norm):
    rng = np.random.default_rng(1)
    constraint = {"constraint_matrix": [np.eye(6).ravel()], "constraint_values": [5]}
    problem = GroupProblem(Covariance.from_samples(X), groups="columns", norm=norm, **constraint)
    solver = Lgl(problem)
    solver.pose(problem.penalty_at(0.3))
    dual, direction = 0.2 * rng.standard_normal((2, 37))
    point = Point(solver, solver.state.X, solver.state.y, 3.0, dual)
    ahead, behind = (point.at(dual + h * direction) for h in (1e-6, -1e-6))
    assert point.gradient @ direction == pytest.approx((ahead.value - behind.value) / 2e-6)
    expected = (ahead.gradient - behind.gradient) / 2e-6
    np.testing.assert_allclose(point.hessian()(direction), expected, atol=1e-4)


@every_method
@pytest.mark.parametrize("norm", [2, np.inf])
def test_several_data_sets_agree_with_cvxpy(method, norm):
    tasks = [samples(12, 5, seed) for seed in range(3)]
    M = [cp.Variable((5, 5), symmetric=True) for _ in tasks]
    loss = sum(cp.trace(covariance(x) @ m) - cp.log_det(m) for x, m in zip(tasks, M, strict=True))
    penalty = cp.sum(cp.norm(cp.vstack([cp.vec(m, "C") for m in M]), norm, axis=0))
    optimum = cp.Problem(cp.Minimize(loss + 0.6 * penalty)).solve(cp.CLARABEL)
    (fit,) = fit_path(tasks, method, [0.6], norm=norm, penalize_diagonal=True, tol=1e-9)
    assert fit.objective == pytest.approx(optimum, rel=1e-6)
    blocks = [fit.matrix[k : k + 5, k : k + 5].toarray() for k in (0, 5, 10)]
    np.testing.assert_allclose(blocks, [m.value for m in M], atol=1e-3)
    assert 5 < np.count_nonzero(blocks[0]) < 25
    assert all(np.array_equal(block != 0, blocks[0] != 0) for block in blocks)


@every_method
def test_single_entries_with_weights_are_the_graphical_lasso(method):
    W = np.random.default_rng(0).uniform(0, 1, (6, 6))
    W += W.T
    W[0, 1] = W[1, 0] = np.inf
    options = {"groups": np.arange(36).reshape(6, 6), "group_weights": W.ravel(), "tol": 1e-10}
    (ours,), (glasso,) = (
        fit_path(X, method, [0.2], **options),
        fit_path(X, "glasso", [0.2], weights=W, tol=1e-10),
    )
    assert ours.objective == pytest.approx(glasso.objective, rel=1e-8)
    assert ((ours.matrix != 0) != (glasso.matrix != 0)).nnz == 0


@every_norm
def test_whole_groups_vanish_from_lambda_max_on(norm):
    groups = np.where(np.eye(6), -1, block_groups(6, 2))
    largest = lambda_max(X, "lgl", groups=groups, norm=norm)
    above, below = fit_path(
        X, "lgl", [1.01 * largest, 0.95 * largest], groups=groups, norm=norm, tol=1e-9
    )
    assert above.matrix.nnz == 6 < below.matrix.nnz < 36


@every_method
def test_the_estimate_meets_its_constraints_exactly(method):
    A, b = np.array([entry(0, 5), np.eye(6).ravel(), 2 * entry(5, 0)]), [0.2, 7, 0.4]
    zeros = np.eye(6, k=1)
    (fit,) = fit_path(
        X, method, [0.3], constraint_matrix=csr_array(A), constraint_values=b, zeros=zeros
    )
    M = fit.matrix.toarray()
    np.testing.assert_allclose(A @ M.ravel(), b, atol=1e-10)
    assert not M[zeros == 1].any()
    assert np.array_equal(M, M.T)
    assert np.linalg.eigvalsh(M)[0] > 0


@pytest.mark.parametrize(
    ("rows", "values", "cause"),
    [
        ([entry(0, 0)], [-1], "no positive definite"),
        ([entry(0, 0)], [0], "no positive definite"),
        ([entry(0, 0), entry(1, 1), entry(0, 1)], [1, 1, 1.001], "no positive definite"),
        ([entry(0, 0), entry(1, 1), entry(0, 1)], [1, 1, 1], "no positive definite"),
        ([entry(0, 1), entry(1, 0)], [1, 2], "contradict"),
        ([entry(0, 1) - entry(1, 0)], [1], "row 0"),
        ([entry(0, 5)], [1], "known zeros"),
    ],
)
def test_infeasible_constraints_are_an_error(rows, values, cause):
    with pytest.raises(ValueError, match=f"infeasible.*{cause}"):
        fit_path(
            X, "lgl", [0.1], constraint_matrix=rows, constraint_values=values, zeros=np.eye(6, k=5)
        )


@pytest.mark.parametrize("values", [[1, 1, 0.999], [1e3, 1e-3, 0.5], [1e-3, 1e-3, 0]])
def test_barely_feasible_constraints_are_solved(values):
    rows = [entry(0, 0), entry(1, 1), entry(0, 1)]
    (fit,) = fit_path(X, "lgl", [0.1], constraint_matrix=rows, constraint_values=values)
    np.testing.assert_allclose(rows @ fit.matrix.toarray().ravel(), values, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"norm": 3}, "norm must be 1, 2 or inf"),
        ({"groups": np.full((6, 6), 0.5)}, r"whole numbers .* entry \(0, 0\)"),
        ({"groups": "colums"}, "Did you mean 'columns'"),
        ({"groups": "columns", "group_weights": [1, 1]}, "each label from 0 to 5"),
        ({"zeros": np.eye(6)}, r"infeasible: entry \(0, 0\)"),
        ({"constraint_values": [1]}, "go together"),
        ({"constraint_matrix": np.ones((1, 6)), "constraint_values": [1]}, r"\(1, 36\)"),
        ({"relax": True}, "Unknown lgl option"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fit_path(X, "lgl", [0.1], **options)


def test_only_lgl_takes_a_list_and_only_of_one_width():
    with pytest.raises(ValueError, match="glasso takes one data set"):
        fit_path([X, X], "glasso")
    with pytest.raises(ValueError, match="same variables"):
        fit_path([X, X[:, :3]], "lgl")


def test_the_papers_counts_and_options():
    sample = structured(np.random.default_rng(0), 80, 40, [0.5])
    options = {"groups": "diagonals", "stop": "paper", "tol": 1e-5, **sample.options}
    variants = ({}, {"accelerate": False}, {"adm_steps": 20})
    usual, plain, started = (fit_path(sample.X, "lgl", [0.1], **options, **v)[0] for v in variants)
    history = usual.details["history"]
    assert len(history) == usual.iterations < plain.iterations
    assert max(history[-1][name] for name in ("rp", "rd", "rg")) == usual.residual < 1e-5
    assert usual.details["accelerations"] > plain.details["accelerations"] == 0
    assert started.details["history"][0]["rd"] < history[0]["rd"]
    assert started.objective == pytest.approx(plain.objective, rel=1e-5)


@every_method
def test_scaling_s_and_lambda_scales_the_answer(method):
    unit, *scaled = (
        fit_path(X * c, method, [0.3 * c**2], groups="columns", tol=1e-10)[0].matrix.toarray()
        * c**2
        for c in (1, 1e-4, 1e4)
    )
    np.testing.assert_allclose(scaled, [unit, unit], atol=1e-4)


@every_method
def test_no_penalty_and_a_singular_covariance_diverges(method):
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        fit_path(X[:4], method, [0])


def test_an_indefinite_matrix_beyond_the_penaltys_reach_is_an_error():
    S = Covariance([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
    assert fit_path(S, "lgl", [0.45])[0].status == "converged"
    with pytest.raises(ValueError, match="smallest eigenvalue"):
        fit_path(S, "lgl", [0.3])


@pytest.mark.parametrize("case", ["group_columns_linf", "group_linear_constraints"])
def test_the_evaluator_needs_no_hint_and_trusts_none(case):
    data, lam, options, _, _ = reference(case)
    (fit,) = fit_path(data, "lgl", [lam], tol=1e-9, **options)
    assert evaluate(data, fit.matrix, lam, "lgl", **options).residual < 1e-6
    wrong = evaluate(data, 1.2 * fit.matrix, lam, "lgl", dual=3 * fit.details["dual"], **options)
    assert wrong.residual > 1e-3


@pytest.mark.parametrize(("name", "optimum"), [("lymph", 813.260437), ("er", 923.104246)])
def test_gene_optima(public_data, name, optimum):
    S = Covariance(correlation(name))
    (fit,) = fit_path(S, "lgl", [0.5], norm=1, penalize_diagonal=True, tol=1e-6)
    assert fit.objective == pytest.approx(optimum, rel=1e-6)
