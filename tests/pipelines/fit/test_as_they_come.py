"""`covlab fit` and experiments on gaps, repeated measures and more than two groups."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command import covlab
from problems import samples

from covlab.pipelines import load
from covlab.solvers.estimators import EdgeTests, GraphicalLasso
from covlab.solvers.numerics import memory

TABLE = pd.DataFrame(samples(400, 8, coupling=0.8)).add_prefix("x")
WHOSE = np.arange(400) % 20
VISITS = TABLE + np.random.default_rng(0).standard_normal((20, 8))[WHOSE]


def pairs(file):
    return [tuple(each) for each in pd.read_csv(file)[["source", "target"]].to_numpy()]


@pytest.mark.parametrize("labels", [WHOSE, [f"s{k}" for k in WHOSE]], ids=["numbers", "text"])
def test_a_repeated_identifier_points_to_subject(fit, labels):
    table = VISITS.assign(subject=labels)
    for words in ((), ("--split-by", "subject")):
        assert any(
            "--subject subject" in line for line in fit(table, "--force", *words)["warnings"]
        )
    summary = fit(table, "--force", "--subject", "subject", "--fdr", 0.01)
    assert (summary["warnings"], summary["degrees_lost"]) == ([], 19)
    assert set(pairs("out/edges.csv")) == {(f"x{j}", f"x{j + 1}") for j in range(7)}
    assert fit(TABLE.assign(subject=range(400, 0, -1)), "--force")["warnings"] == []


def test_the_same_people_twice_are_paired(fit):
    after = 0.95 * TABLE + 0.3 * samples(400, 8, 1, 0.8)
    after["x7"] += 0.25 * after["x6"]
    both = pd.concat([TABLE.assign(time="pre"), after.assign(time="post")]).rename_axis("id")
    shuffled = both.reset_index().sample(frac=1, random_state=0)
    assert fit(shuffled, "--group-by", "time")["differences"]["edges"] == 0
    fit(shuffled, "--force", "--group-by", "time", "--subject", "id")
    assert pairs("out/differences.csv")[0] == ("x6", "x7")


def test_three_groups_get_a_test_and_a_page(fit):
    arms = [pd.DataFrame(samples(300, 8, seed)).add_prefix("x") for seed in range(3)]
    arms[2]["x7"] *= -1
    table = pd.concat(
        [arm.assign(arm=name) for arm, name in zip(arms, ["A", "=B", "<C>"], strict=True)]
    )
    assert fit(table, "--group-by", "arm", "--fdr", 0.01)["differences"]["edges"] == 1
    found, page = pd.read_csv("out/differences.csv"), Path("out/report.html").read_text()
    assert list(found) == ["source", "target", "in A", "in =B", "in <C>", "difference", "p", "q"]
    assert "arm = A (300 samples), arm = =B (300 samples) and arm = &lt;C&gt; (300" in page


def test_all_pairs_are_written_if_asked(fit):
    fit(TABLE, "--all-pairs")
    written, expected = pd.read_csv("out/all_pairs.csv"), EdgeTests().fit(TABLE).all_pairs()
    pd.testing.assert_frame_equal(written, expected, check_dtype=False)
    assert "penalised fit has none" in fit(TABLE, "--force", "--all-pairs", "--lambda", 1, status=2)
    fit(TABLE, "--force")
    assert not Path("out/all_pairs.csv").exists()


@pytest.mark.parametrize("given", [{"missing": "em"}, {"missing": "em", "subject": "id"}])
def test_all_three_agree_on_em_and_subjects(fit, tmp_path, given):
    table = VISITS.mask(np.random.default_rng(0).random(VISITS.shape) < 0.1)
    table = table.assign(id=WHOSE) if "subject" in given else table
    fit(table, *(word for name, value in given.items() for word in (f"--{name}", value)))
    keys = [f"+data.params.{name}={value}" for name, value in given.items()]
    run = "run", "experiment=own_data", "data=table.csv", "results_dir=runs", "selection=ebic"
    covlab(*run, "solver=edge_tests,glasso", "grid.values=[0.2]", *keys, cwd=tmp_path)
    for solver, model in (("glasso", GraphicalLasso(0.2)), ("edge_tests", EdgeTests())):
        model.set_params(**given).fit(table)
        matrix = load(tmp_path / "runs").estimate(solver=solver).matrix.toarray()
        roots = np.sqrt(matrix.diagonal())
        partial = 2 * np.eye(8) - matrix / np.outer(roots, roots)
        np.testing.assert_allclose(partial, model.partial_correlation_, atol=1e-4)
    np.testing.assert_allclose(pd.read_csv("out/edge_tests.csv")["p"], model.tests_["p"], rtol=1e-4)


def test_groups_that_are_too_many_to_compare_keep_their_networks(fit, monkeypatch):
    monkeypatch.setattr(memory, "limit", lambda: 20_000)
    summary = fit(TABLE.assign(arm=WHOSE % 8), "--group-by", "arm")
    assert list(summary) == ["file", "groups", "files"]
    assert len(list(Path("out").glob("*/edges.csv"))) == 8
