"""A scan in integers misses no pair, and so changes no fit."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from problems import samples

from covlab.solvers import fit_path
from covlab.solvers.estimators import EdgeTests
from covlab.solvers.numerics.jit import interpreted
from covlab.solvers.numerics.pairs import large_products
from covlab.solvers.numerics.scan import integers, scanner
from covlab.solvers.numerics.scan.scanner import ARITHMETICS, VARIABLE, Scanner


def with_outliers(rng, shape):
    A = rng.standard_normal(shape)
    A[np.arange(shape[0]), rng.integers(shape[1], size=shape[0])] *= 10.0 ** rng.uniform(0, 5)
    return A


def with_rounding_errors_in_line(rng, shape):
    """In 8 bits all entries but the first round to zero, so the errors of two rows add up."""
    A = np.full(shape, 0.499) * rng.choice([-1, 1], (shape[0], 1))
    A[:, 0] = 127
    return A


KINDS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "heavy tails": lambda rng, shape: rng.standard_cauchy(shape),
    "outliers": with_outliers,
    "signs": lambda rng, shape: rng.choice([-1.0, 1.0], shape),
    "collinear": lambda rng, shape: 1 + 1e-3 * rng.standard_normal(shape),
    "mostly zero": lambda rng, shape: 1.0 * (rng.random(shape) < 0.02),
    "any units": lambda rng, shape: (
        rng.standard_normal(shape) * 10.0 ** rng.uniform(-8, 8, (shape[0], 1))
    ),
    "errors in line": with_rounding_errors_in_line,
}


def pairs(found):
    rows, cols, _ = (np.concatenate(each) for each in zip(*found, strict=True))
    return set(zip(rows.tolist(), cols.tolist(), strict=True))


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10_000),
    kind=st.sampled_from(list(KINDS)),
    n=st.integers(3, 70) | st.sampled_from([127, 200, 1001, 20_000]),
    p=st.integers(1, 140),
    margin=st.sampled_from([0.0, 0.02]),
)
@example(0, "signs", 20_000, 70, 0.0)
@example(0, "collinear", 20_000, 70, 0.0)
@example(0, "errors in line", 20_000, 70, 0.0)
@example(0, "outliers", 3, 70, 0.0)
def test_no_pair_is_missed(seed, kind, n, p, margin):
    rng = np.random.default_rng(seed)
    A = KINDS[kind](rng, (p, n)).astype(np.float32)
    Y = np.concatenate([A[:5], KINDS[kind](rng, (8, n)).astype(np.float32)])
    lengths = np.outer(*(np.linalg.norm(each.astype(float), axis=1) for each in (Y, A)))
    sizes = np.abs(Y.astype(float) @ A.T.astype(float)) + margin * lengths
    rounding = (n + 4) * 2.0**-24 * lengths
    # Each row's cut is one of its own products, less only what float32 can lose.
    tied = np.arange(len(Y)), rng.integers(p, size=len(Y))
    cuts = sizes[tied] - 1.01 * rounding[tied]
    found = [pairs(Scanner(A, each).above(Y, cuts, margin=margin)) for each in ARITHMETICS]
    assert found[0] == found[1] == found[2]
    is_found = np.zeros(sizes.shape, bool)
    is_found[tuple(np.array(list(found[0]), int).reshape(-1, 2).T)] = True
    assert is_found[sizes - rounding > cuts[:, None]].all()
    assert not is_found[sizes + rounding < cuts[:, None]].any()


@pytest.mark.parametrize(("arithmetic", "most"), [("int8", 3), ("int16", 1.05)])
def test_the_bound_rules_out_nearly_all_other_pairs(arithmetic, most):
    A = np.random.default_rng(0).standard_normal((2048, 100)).astype(np.float32)
    A[::50, 0] *= 100  # A row with an outlier must not loosen the others' bounds.
    A /= np.linalg.norm(A, axis=1, keepdims=True)
    scan, Y, cuts = Scanner(A, arithmetic), A[:120], np.full(120, 0.3)
    marks = np.empty((120, 32), np.uint64)
    scan.columns.mark(scan.columns.rows(Y, np.zeros(120, np.float32)), cuts, 0, marks)
    hits = len(pairs(scan.above(Y, cuts)))
    assert 500 < hits <= np.bitwise_count(marks).sum() < most * hits


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
def test_a_row_that_is_not_finite_is_never_ruled_out(arithmetic):
    A, Y = np.ones((70, 9), np.float32), np.zeros((3, 9), np.float32)
    Y[0, 4], Y[1, 4] = np.nan, np.inf
    found = pairs(Scanner(A, arithmetic).above(Y, np.full(3, 1e6)))
    assert found == {(i, j) for i in (0, 1) for j in range(70)}


def test_the_wide_blocks_of_avx512_give_the_same_pairs(monkeypatch):
    """Plain arithmetic stands in for the instruction, in a kernel that is kept out of the cache."""
    from numba import njit

    monkeypatch.setattr(integers, "_instruction", lambda bits: (16, ""))
    monkeypatch.setattr(integers, "_mark", njit(integers._mark.function))
    assert scanner._works.__wrapped__("int8")


def test_a_kernel_that_fails_its_trial_is_not_used(monkeypatch):
    monkeypatch.setattr(integers.Columns, "mark", lambda *arguments: arguments[-1].fill(0))
    monkeypatch.setattr(integers, "has_instruction", lambda arithmetic: True)
    monkeypatch.setattr(scanner, "_works", scanner._works.__wrapped__)
    monkeypatch.delenv(VARIABLE, raising=False)
    with pytest.warns(RuntimeWarning, match="scan fails here .it missed some pairs"):
        assert scanner.choose_arithmetic(5000, 100) == "float32"


def test_a_tiny_table_that_is_not_compiled_is_scanned_whatever_is_forced(monkeypatch):
    monkeypatch.setenv(VARIABLE, "int16")
    with interpreted():
        assert Scanner(np.eye(3, dtype=np.float32)).arithmetic == "float32"


def test_an_unknown_arithmetic_is_refused(monkeypatch):
    monkeypatch.setenv(VARIABLE, "int4")
    with pytest.raises(ValueError, match=r"COVLAB_SCAN.*int4"):
        fit_path(samples(20, 5), "dtrace", [0.5])


@pytest.mark.parametrize("method", ["dtrace", "mars", "scio", "nodewise", "glasso", "tests"])
def test_each_arithmetic_gives_the_same_fit(method, monkeypatch):
    X, found = samples(100, 2200, coupling=0.7), []
    X[0, ::7] *= 4
    for arithmetic in ARITHMETICS:
        monkeypatch.setenv(VARIABLE, arithmetic)
        if method == "tests":
            found.append(EdgeTests().fit(X[:, :600]).precision_)
        else:
            found.append(fit_path(X, method, [0.7, 0.6], standardize=True)[-1].matrix.toarray())
    assert np.count_nonzero(found[0]) > 1.2 * len(found[0])
    assert all(abs(each - found[0]).max() == 0 for each in found[1:])


def test_large_products_are_those_of_the_whole_matrix():
    A = np.random.default_rng(0).standard_normal((2300, 30))
    expected = np.nonzero(np.triu(np.abs(A @ A.T) > 20, 1))
    assert set(zip(*large_products(A, 20), strict=True)) == set(zip(*expected, strict=True))


COMPILE = """
import numba, numpy as np
from covlab.solvers.numerics.scan import integers
kind = np.{kind}
packed = integers.Packed(np.zeros([1] * 4, kind), np.zeros((3, 1), "f"), np.zeros(1, np.int32))
arguments = packed, packed, np.zeros(1), 0, np.zeros((1, 1), np.uint64)
compiled = numba.njit(signature := tuple(map(numba.typeof, arguments)))(integers._mark.function)
print(integers.has_instruction(kind.__name__), compiled.inspect_asm(signature))
"""


@pytest.mark.slow
@pytest.mark.skipif(os.uname().machine != "x86_64", reason="these are x86's instructions")
@pytest.mark.parametrize(
    ("processor", "features", "kind", "instruction"),
    [
        ("icelake-server", "+avx2,+avx512f,+avx512vnni", "int8", "vpdpbusd\t%zmm"),
        ("alderlake", "+avx2,+avxvnni", "int8", "vpdpbusd\t%ymm"),
        ("haswell", "+avx2", "int16", "vpmaddwd\t%ymm"),
        ("x86-64", "", "int16", None),
    ],
)
def test_each_processor_is_given_its_own_instruction(processor, features, kind, instruction):
    env = os.environ | {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": features}
    command = [sys.executable, "-c", COMPILE.format(kind=kind)]
    code = subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout
    assert code.startswith(str(bool(instruction)))
    assert instruction in code if instruction else "%ymm" not in code
