"""`fit_path`'s input, limits and errors."""

import numpy as np
import pandas as pd
import pytest
from problems import covariance, samples
from scipy.sparse import csr_array, random_array

from covlab.solvers import ConvergenceWarning, Covariance, fit_path
from covlab.solvers.core.losses import dtrace_loss
from covlab.solvers.inputs.dataset import Dataset
from covlab.solvers.inputs.preparation import Preparation
from covlab.solvers.numerics.sparse import smallest_eigenvalue, spectral_norm
from covlab.solvers.registry import METHODS
from covlab.solvers.selection.splits import assign_folds

X = np.round(8 * samples(30, 6))


def changed(array, index, value):
    copy = array.copy()
    copy[index] = value
    return copy


def read_only(array):
    copy = array.copy()
    copy.flags.writeable = False
    return copy


@pytest.mark.parametrize(
    "form",
    [
        lambda X: X.astype(np.float32),
        lambda X: X.astype(int),
        np.asfortranarray,
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        read_only,
        pd.DataFrame,
        np.ndarray.tolist,
    ],
)
def test_any_form_of_array_gives_the_same_answer_and_is_left_alone(form):
    data = form(X.copy())
    ours, plain = (fit_path(each, grid=[0.2], standardize=True)[0] for each in (data, X))
    assert (ours.matrix != plain.matrix).nnz == 0
    assert np.array_equal(data, X)


def test_fits_come_in_the_order_given():
    path = fit_path(X, grid=[0.2, 0.5, 0.2, 0.3])
    assert [fit.tuning for fit in path] == [0.2, 0.5, 0.2, 0.3]
    assert path[0].objective == path[2].objective < path[3].objective < path[1].objective


@pytest.mark.parametrize("ddof", [0, 1])
def test_ddof_and_standardize(ddof):
    S = Covariance.from_samples(X, ddof=ddof).matrix
    np.testing.assert_allclose(S, np.cov(X, rowvar=False, ddof=ddof))
    R = Covariance.from_samples(X * np.geomspace(1e-4, 1e4, 6), standardize=True, ddof=ddof).matrix
    np.testing.assert_allclose(R, np.corrcoef(X, rowvar=False))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (changed(X, (3, 2), np.nan), {}, "NaN at row 3, column 2"),
        (changed(X, (4, 1), -np.inf), {}, "infinity at row 4, column 1"),
        (changed(X, (slice(None), 4), 0.1), {}, "Column 4 is constant"),
        (X * 1e200, {}, "overflows"),
        (X[:1], {}, "two samples"),
        (X[:0], {}, "two samples"),
        (X[:, :1], {}, "two variables"),
        (X[0], {}, r"shape is \(6,\)"),
        (X + 1j, {}, "real numbers"),
        ([["a", "b"], ["c", "d"]], {}, "real numbers"),
        (X, {"method": "dtrase"}, "Did you mean 'dtrace'"),
        (X, {"max_iters": 5}, "Did you mean 'max_iter'"),
        (X, {"stop": "papers"}, "Did you mean 'paper'"),
        (X, {"method": "glasso", "linear_term": np.eye(6)}, "Unknown glasso option 'linear_term'"),
        (X, {"method": "clime", "stop": "paper"}, "no paper's stopping rule"),
        (X, {"method": "sglasso", "form": "duel"}, "Did you mean 'dual'"),
        (X, {"method": "glasso", "weights": np.full((6, 6), np.inf)}, r"infinite at \(0, 0\)"),
        (X, {"penalty": "scat"}, "Did you mean 'scad'"),
        (X, {"concavity": 3}, "need penalty="),
        (np.arange(2e6).reshape(2, -1), {"method": "quic"}, r"needs about \d+ GB.*dtrace"),
        (X, {"grid": []}, "one or more"),
        (X, {"grid": [0.5, -1]}, "not -1"),
        (X, {"grid": [np.nan]}, "not nan"),
        (X, {"tol": 0}, "tol must be"),
        (X, {"max_iter": 0.5}, "max_iter must be"),
        (X, {"max_seconds": -1}, "max_seconds must be"),
        (X, {"ddof": 30}, "ddof must be less"),
        (X, {"warm_start": "no"}, "True or False"),
        (X, {"weights": np.ones((5, 5))}, r"shape \(6, 6\)"),
        (X, {"weights": changed(np.ones((6, 6)), (1, 2), -1)}, r"entry \(1, 2\) is -1"),
        (X, {"weights": changed(np.ones((6, 6)), (1, 2), np.inf)}, "not symmetric"),
        (X, {"weights": 1 - np.eye(6), "penalize_diagonal": True}, "contradicts"),
        (X, {"linear_term": np.full((6, 6), np.nan)}, "linear_term has NaN"),
        (Covariance(np.eye(3)), {"ddof": 1}, "ddof applies to samples"),
        (Covariance([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]), {}, "eigenvalue -0.8"),
    ],
)
def test_bad_input_names_its_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        fit_path(data, **options)


@pytest.mark.parametrize(
    ("S", "message"),
    [
        (np.ones((2, 3)), "square"),
        ([[1, 0], [0, -2]], r"\(1, 1\) .* negative variance, -2"),
        ([[1, 0.5], [0.2, 1]], r"entry \(0, 1\) is 0.5, and entry \(1, 0\) is 0.2"),
    ],
)
def test_bad_covariance_names_the_entry(S, message):
    with pytest.raises(ValueError, match=message):
        Covariance(S)


def test_a_singular_covariance_rounded_to_single_precision_is_accepted():
    S = covariance(samples(10, 30))
    rounded = Covariance(changed(S, (0, 1), S[0, 1] * (1 + 1e-7)).astype(np.float32))
    exact, near = (fit_path(each, grid=[0.8])[0] for each in (Covariance(S), rounded))
    assert near.objective == pytest.approx(exact.objective, rel=1e-5)


@pytest.mark.parametrize("method", [name for name in METHODS if "threshold" not in name])
@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iter": 1}, "max_iter"), ({"max_seconds": 1e-9}, "timeout")]
)
def test_a_limit_is_reported_with_the_last_iterate(method, limit, status):
    tuning = 50 if method == "proxdist" else 0.1
    with pytest.warns(ConvergenceWarning, match=status):
        (fit,) = fit_path(samples(60, 40), method, [tuning], tol=1e-9, **limit)
    assert fit.status == status
    assert fit.iterations <= 1
    assert fit.residual > 1e-9
    assert fit.matrix.shape == (40, 40)


@pytest.mark.parametrize("p", [50, 900])
def test_extreme_eigenvalues(p):
    half = random_array((p, p), density=2 / p, rng=0)
    matrix = csr_array(half + half.T - 0.3 * np.eye(p))
    values = np.linalg.eigvalsh(matrix.toarray())
    assert smallest_eigenvalue(matrix) == pytest.approx(values[0], rel=1e-5)
    assert spectral_norm(matrix) == pytest.approx(np.abs(values).max(), rel=1e-5)


def test_a_fold_is_measured_in_its_training_samples_units():
    held_out = assign_folds(30, 5, "interleaved", None) == 0
    rows = np.flatnonzero(~held_out), np.flatnonzero(held_out)
    train, test = Preparation(ddof=1).split(Dataset(X), *rows)
    Z = (X[held_out] - X[~held_out].mean(axis=0)) / X[~held_out].std(axis=0, ddof=1)
    M = np.linalg.inv(train.matrix)
    expected = np.trace(M @ Z.T @ Z @ M) / 12 - np.trace(M)
    assert dtrace_loss(csr_array(M), test) == pytest.approx(expected)


def test_names_may_be_any_sequence_of_the_right_length():
    frame = pd.DataFrame(X, columns=list("abcdef"))
    assert Covariance.from_samples(X, names=frame.columns).names == list("abcdef")
    with pytest.raises(ValueError, match="2 names for 6 variables"):
        Covariance.from_samples(X, names=["a", "b"])
