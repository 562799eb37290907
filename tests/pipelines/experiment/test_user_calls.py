"""Users' code is seeded, warmed up and heard, and its files are part of its key."""

import numpy as np
import pandas as pd
import pytest

from covlab.pipelines import load
from covlab.pipelines.tasks import draw
from covlab.solvers import Covariance

ODD = """
import os, random, sys, warnings
from pathlib import Path
import numpy as np

def unrepeatable(rng, n, p):
    with open("draws", "a") as file:
        file.write(".")
    return np.random.default_rng().standard_normal((n, p))

def global_model(rng, n, p):
    return {"X": np.random.randn(n, p) + random.random(), "precision": np.eye(p)}

def global_solver(covariance, grid):
    return [(np.random.rand() + random.random()) * np.eye(covariance.p) for _ in grid]

def asks(covariance, grid, *, rng):
    with open("numbers", "a") as file:
        file.write(f"{rng.random()}\\n" if covariance.p == 5 else "")
    return [np.eye(covariance.p) for _ in grid]

def has_option(covariance, grid, rng=2):
    return [rng * np.eye(covariance.p) for _ in grid]

def exits(covariance, grid):
    sys.exit()

def warns(covariance, grid):
    for lam in grid:
        if lam < 0.2:
            warnings.warn("it did not converge in 10 steps")
        yield np.eye(covariance.p)
    warnings.warn("a remark")
    yield np.eye(covariance.p)

def scripted(covariance, grid):
    scale = float((Path(__file__).parent / "R" / "shrink.R").read_text())
    return [scale * np.eye(covariance.p) for _ in grid]

def logs_sizes(covariance, grid):
    with open("sizes", "a") as file:
        file.write(f"{covariance.p} ")
    return [np.eye(covariance.p) for _ in grid]
"""
CV = ("selection=cv", "selection.folds=3")


@pytest.fixture(autouse=True)
def odd(study):
    study.write("odd.py", ODD)


def with_solver(study, name, *words, **options):
    return study.run("solver=ridge", f"solvers.ridge._target_=odd.{name}", *words, **options)


def diagonal(study):
    return load(study.out).estimate(replicate=0, index=0).matrix[0, 0]


def test_a_replicate_is_drawn_once_and_its_folds_are_parts_of_that_draw(study):
    study.run("cases.chain._target_=odd.unrepeatable", *CV, "replicates=1")
    assert (study.folder / "draws").read_text() == "."
    (X,) = (study.store.read(address).arrays["X"] for address in study.stored("draws"))
    factors = [study.store.read(address) for address in study.stored("factors")]
    # Centring shifts a fold's rows alike, so the differences between them are those of the draw.
    gaps = np.abs(X[:, None, 0] - X[:, 0]).ravel()
    for entry in factors:
        rows = entry.arrays["factor"][0] * np.sqrt(entry.attrs["n"])
        assert np.abs(gaps - abs(rows[0] - rows[1])).min() < 1e-12
    assert len(factors) == 4


@pytest.mark.parametrize("as_covariance", [False, True])
def test_all_that_a_model_returns_survives_the_store(study, as_covariance):
    X = np.random.default_rng(0).normal(size=(6, 3))
    given = {
        "X": pd.DataFrame(X, columns=list("abc")),
        "covariance": np.eye(3),
        "options": {"groups": [0, 0, 1]},
    }
    given |= {"groups": list("xxyyzz"), "classes": [1, 1, 1, 2, 2, 2]}
    given["covariates"] = {"site": pd.Series(list("ababab"), dtype=object), "age": np.arange(6)}
    sample = draw.Sample.of({"X": Covariance(np.cov(X.T), 6)} if as_covariance else given)
    study.store.open().write("draws/a", draw._packed(sample))
    found = draw._unpacked(study.store.read("draws/a"))
    if as_covariance:
        assert (found.X.n, found.X.matrix.tolist()) == (6, sample.X.matrix.tolist())
        return
    assert (found.covariance.toarray() == np.eye(3)).all()
    for name in ("X", "names", "options", "groups", "classes", "covariates"):
        np.testing.assert_equal(getattr(found, name), getattr(sample, name))
    assert list(found.covariates) == ["site", "age"]


def test_the_global_generators_are_seeded_for_each_task_and_put_back(study):
    state, errors = np.random.get_state()[1].tolist(), []
    for words in ((), ("force=true",), ("seed=1",)):
        with_solver(study, "global_solver", "cases.chain._target_=odd.global_model", *words)
        errors.append(load(study.out).records["frobenius"].tolist())
    assert errors[0] == errors[1] != errors[2]
    assert len(set(errors[0])) == 4
    assert (
        len({study.store.read(each).arrays["X"].tobytes() for each in study.stored("draws")}) == 4
    )
    assert np.random.get_state()[1].tolist() == state


def test_rng_differs_by_replicate_and_fold_and_repeats(study):
    for _ in range(2):
        with_solver(study, "asks", *CV, "force=true")
    numbers = (study.folder / "numbers").read_text().split()
    assert (len(set(numbers)), numbers[:8]) == (8, numbers[8:])


def test_an_option_called_rng_keeps_its_meaning(study):
    for words, expected in (((), 2), (("solvers.ridge.options.rng=3",), 3)):
        with_solver(study, "has_option", *words)
        assert diagonal(study) == expected


def test_an_exit_fails_its_own_task(study):
    done = study.run("solvers.ridge._target_=odd.exits", status=1, traceback=True)
    assert "ridge on chain, n=30, p=5, replicate 0: odd.exits called sys.exit(None)" in done.stderr
    assert study.table()["status"].tolist() == ["failed", "converged"]


def test_warnings_reach_the_status_and_the_user(study):
    said = with_solver(study, "warns", "replicates=1").stderr
    records = load(study.out).records
    assert records["status"].tolist() == ["converged", "max_iter"]
    assert records["message"][1] == "it did not converge in 10 steps"
    assert "odd.warns: a remark" in said
    assert "odd.warns gave more results than the grid has values" in said


@pytest.mark.parametrize("declared", ["R/shrink.R", "R", "conf/R/shrink.R"])
def test_a_declared_file_is_part_of_the_key(study, declared):
    for scale in (2, 3):
        study.write("R/shrink.R", str(scale))
        with_solver(study, "scripted", f"solvers.ridge.files=[{declared}]", "replicates=1")
        assert diagonal(study) == scale
    assert "R/absent.R of odd.scripted is missing" in (
        with_solver(study, "scripted", "solvers.ridge.files=[R/absent.R]", status=2).stderr
    )


def test_a_serial_solver_is_warmed_up_except_under_the_debugger(study):
    with_solver(study, "logs_sizes", "replicates=1", "--pdb")
    with_solver(study, "logs_sizes", "replicates=1", "force=true")
    assert (study.folder / "sizes").read_text() == "5 8 5 "


def test_one_timing_that_stands_for_several_is_named(study):
    words = ("-m", "solver=ridge", "cluster=serial", "cluster.threads=1,2")
    assert "its time is repeated. Add force=true" in study.run(*words).stderr
    assert "its time is repeated" not in study.run(*words, "force=true").stderr
    records = load(study.out).records
    assert records["threads"].tolist() == records["cluster.threads"].tolist()
