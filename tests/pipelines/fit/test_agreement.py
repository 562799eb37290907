"""The command, the estimators and experiments read the same options in the same way."""

import numpy as np
import pandas as pd
import pytest
from command import covlab
from problems import samples

from covlab.pipelines import load
from covlab.pipelines.data.graphs import weighted_graph
from covlab.solvers.estimators import EdgeTests, GraphicalLasso, JointGraphicalLasso


def table_of(X):
    return pd.DataFrame(X).add_prefix("x")


def pairs(edges):
    return set(map(frozenset, edges[["source", "target"]].to_numpy()))


@pytest.mark.parametrize("correlation", [None, "pearson"])
def test_the_differences_between_groups_are_the_commands(fit, correlation):
    X = np.random.default_rng(0).standard_normal((300, 5))
    X[150:, 1] += 0.6 * X[150:, 0]
    table, labels = table_of(np.exp(2.5 * X)), np.repeat(["a", "b"], 150)
    table.assign(arm=labels).to_csv("groups.csv", index=False)
    given = {"correlation": correlation} if correlation else {}
    words = [word for value in given.values() for word in ("--correlation", value)]
    covlab("fit", "groups.csv", "--group-by", "arm", "--out", "out", *words, cwd=".")
    found = pairs(JointGraphicalLasso(0.3, **given).fit(table, labels).differences_)
    assert found == pairs(pd.read_csv("out/differences.csv"))
    assert correlation or found == {frozenset(("x0", "x1"))}


@pytest.mark.parametrize("share", [0.002, 0.1])
def test_missing_cells_do_not_cost_the_filter_for_autocorrelation(fit, share):
    rng, counts = np.random.default_rng(0), []
    for _ in range(10):
        X = weighted_graph(rng, 300, 15, "empty", "autocorrelated").X
        X[rng.random(X.shape) < share] = np.nan
        counts.append(len(EdgeTests(missing="pairwise").fit(X).tests_))
    assert np.count_nonzero(counts) <= 2
    summary = fit(table_of(X), "--missing", "pairwise")
    assert (summary["samples"], "autocorrelation" in summary["allowed_for"]) == (300, True)


def test_presence_is_counted_before_rows_are_dropped(fit):
    X = samples(100, 5)
    X[:20, 0], X[20:65, 3], X[:55, 4] = np.nan, 0, 0  # In the complete rows, x3 is the rarer.
    summary = fit(table_of(X), "--missing", "drop", "--min-present", 0.5, "--lambda", 0.2)
    model = GraphicalLasso(0.2, missing="drop", min_present=0.5).fit(X)
    assert (summary["left_out"], model.isolated_.tolist()) == ({"x4": "rarely present"}, [4])


def test_an_experiment_tests_the_correlation_that_it_is_given(tmp_path):
    (table := table_of(np.exp(2 * samples(150, 6)))).to_csv(tmp_path / "t.csv", index=False)
    words = ("experiment=own_data", "data=t.csv", "solver=edge_tests", "results_dir=.")
    found = []
    for given in ({}, {"correlation": "pearson"}):
        covlab("run", *words, *(f"data.{k}={v}" for k, v in given.items()), cwd=tmp_path)
        found.append(load(tmp_path).estimate(solver="edge_tests").matrix.toarray() != 0)
        assert (found[-1] == (EdgeTests(**given).fit(table).precision_ != 0)).all()
    assert (found[0] != found[1]).any()


@pytest.mark.parametrize(
    ("words", "idle"),
    [
        (["--gamma", 0.1], "--gamma"),
        (["--select", "ebic", "--folds", 9], "--folds"),
        (["--workers", 2], "--workers"),
        (["--repair"], "--repair"),
        (["--select", "ebic", "--gamma", 0.1], None),
        (["--folds", 3, "--workers", 1], None),
    ],
)
def test_an_option_without_effect_gets_a_warning(fit, words, idle):
    warnings = fit(table_of(samples(60, 5)), *words)["warnings"]
    assert [each.split()[0] for each in warnings if "has no effect" in each] == [idle] * bool(idle)


def test_a_numpy_integer_is_the_same_seed():
    first, second = (GraphicalLasso(random_state=k).fit(samples(60, 5)) for k in (0, np.int64(0)))
    np.testing.assert_array_equal(first.scores_, second.scores_)


@pytest.mark.parametrize("words", [["--seed", -1], ["--select", "cv", "--workers", 0]])
def test_a_mistake_that_a_release_accepted_still_runs(fit, words):
    assert fit(table_of(samples(60, 5)), *words)["edges"]
