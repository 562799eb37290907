"""`covlab fit` with ordinal data, covariates, hidden factors and groups."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from problems import samples
from scipy.sparse import load_npz

from covlab.pipelines import peers
from covlab.solvers.estimators import EdgeTests, JointGraphicalLasso, LatentGraphicalLasso
from covlab.solvers.inputs.dataset import Dataset
from covlab.solvers.inputs.preparation import Preparation

RNG, NAMES = np.random.default_rng(0), [f"x{j}" for j in range(8)]
CHAIN = {(f"x{j}", f"x{j + 1}") for j in range(7)}
AGE, BATCH = RNG.integers(20, 80, 400), RNG.integers(20, size=400)
EFFECTS = np.outer(AGE / 15, RNG.standard_normal(8)) + RNG.standard_normal((20, 8))[BATCH]
CONFOUNDED = pd.DataFrame(samples(400, 8, 1) + EFFECTS, columns=NAMES).assign(age=AGE, batch=BATCH)
ADJUST = ("--adjust", "age", "--adjust", "batch:labels")
GROUPS = pd.DataFrame(samples(600, 8, 2), columns=NAMES).assign(arm=np.tile(["<a>", "=b"], 300))
GROUPS.loc[1::2, NAMES[4:]] *= -1


def pairs(file="out/edges.csv"):
    return set(pd.read_csv(file)[["source", "target"]].itertuples(index=False, name=None))


def test_covariates_are_removed_and_cost_their_degrees_of_freedom(fit):
    summary = fit(CONFOUNDED, *ADJUST, "--fdr", 0.01)
    assert (pairs(), summary["degrees_lost"], summary["names"]) == (CHAIN, 20, NAMES)
    assert "Adjusted for age (a number), batch (20 labels)." in summary["notes"]
    (check,) = fit(CONFOUNDED, "--force", "--adjust", "batch", "--adjust", "age")["checks"]
    assert "--adjust batch:labels" in check["option"]
    dated = CONFOUNDED.assign(age=pd.Timestamp("2020-01-01") + pd.to_timedelta(AGE, "D"))
    assert (fit(dated, "--force", *ADJUST, "--fdr", 0.01)["degrees_lost"], pairs()) == (20, CHAIN)
    worded = CONFOUNDED.assign(batch=["None", *"BCDEFGHIJKLMNOPQRST"] * 20)
    assert fit(worded, "--force", "--adjust", "batch")["degrees_lost"] == 19
    misspelt = fit(worded.replace({"batch": {"C": "b."}}), "--force", "--adjust", "batch")
    assert "the labels 'B' and 'b.'" in misspelt["warnings"][0]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (CONFOUNDED.assign(age=np.where(BATCH, AGE, -99)), "--na -99"),
        (CONFOUNDED.assign(age=np.where(BATCH, AGE, np.nan)), "lack a covariate"),
        (CONFOUNDED.assign(age=["unknown", *AGE[1:]]), "line 2, column 10 ('age') holds 'unknown'"),
        (CONFOUNDED.rename(columns={"age": "Age"}), "Did you mean 'Age'"),
        (CONFOUNDED.cov(), "--adjust needs samples"),
    ],
)
def test_a_bad_covariate_is_refused(fit, table, words):
    assert words in fit(table, *ADJUST, status=2)


def test_covariates_in_a_turned_and_a_long_table(fit):
    expected = fit(CONFOUNDED, *ADJUST)["edges"], pairs()
    assert (
        fit(CONFOUNDED.T.add_prefix("s"), "--force", "--transpose", *ADJUST)["edges"],
        pairs(),
    ) == expected
    long = CONFOUNDED.reset_index().melt(["index", "age", "batch"])
    assert (
        fit(long, "--force", "--pivot", "index,variable,value", *ADJUST)["edges"],
        pairs(),
    ) == expected


def test_items_with_gaps_get_folds_and_resamples(fit):
    items = pd.DataFrame(np.digitize(samples(500, 8), [-1, 0, 1]), columns=NAMES)
    items = items.assign(x7=samples(500, 8)[:, 7]).mask(RNG.random((500, 8)) < 0.1)
    assert "use --correlation polychoric" in fit(items, "--missing", "pairwise")["notes"][-1]
    for words in (("--fdr", 0.01), ("--select", "cv1se")):
        summary = fit(items, "--force", "--correlation", "polychoric", "--bootstrap", 4, *words)
        assert "The continuous ones are x7." in summary["notes"][-1]
        assert pairs() >= CHAIN
        assert pd.read_csv("out/edges.csv")["frequency"][:7].min() == 1
        assert "strength_high" in pd.read_csv("out/nodes.csv")


@pytest.fixture
def bfi():
    """R's psych has the same table, of 2800 people's answers to 25 personality items."""
    if reason := peers.missing(["R:psych"]):
        pytest.skip(reason)
    script = "x <- psych::bfi[1:25]; write.csv(x, 'bfi.csv'); "
    script += "write.csv(psych::polychoric(x)$rho, 'rho.csv')"
    return lambda: subprocess.run(["Rscript", "-e", script], check=True)


@pytest.mark.slow
def test_the_big_five(fit, bfi):
    bfi()
    items, theirs = (pd.read_csv(name, index_col=0) for name in ("bfi.csv", "rho.csv"))
    ours = Preparation(correlation="polychoric").whole(Dataset(items.to_numpy())).matrix
    np.testing.assert_allclose(ours, theirs, atol=1e-3, rtol=0)
    assert fit("bfi.csv", "--correlation", "polychoric")["communities"] == 5
    nodes = pd.read_csv("out/nodes.csv")
    counts = pd.crosstab(nodes["name"].str[0], nodes["community"])
    assert counts.idxmax(axis=1).nunique() == 5
    assert counts.max(axis=1).sum() >= 23


def test_the_latent_model_writes_both_parts(fit):
    X = samples(500, 20, coupling=0.4) + np.random.default_rng(3).standard_normal((500, 1))
    summary, model = (
        fit(pd.DataFrame(X).add_prefix("x"), "--method", "latent"),
        LatentGraphicalLasso().fit(X),
    )
    assert (summary["selection"], summary["hidden_factors"]) == ("refit", model.n_factors_)
    assert summary["second_tuning"] == {"trace_weight": model.trace_weight_}
    G = pd.read_csv("out/loadings.csv", index_col=0).to_numpy()
    np.testing.assert_allclose(load_npz("out/precision.npz") - G @ G.T, model.precision_, atol=1e-6)
    given = fit("table.csv", "--force", "--method", "latent", "--option", "trace_weight=50")
    assert (given["hidden_factors"], given["second_path"]) == (0, [])
    fit("table.csv", "--force")
    L = pd.read_csv("out/loadings.csv", index_col=0)
    np.testing.assert_allclose(L, EdgeTests().fit(X).loadings_, atol=1e-6)
    fit("table.csv", "--force", "--factors", 0)
    assert not Path("out/loadings.csv").exists()


@pytest.mark.parametrize("words", [(), ("--method", "joint"), ("--method", "fused")], ids=" ".join)
def test_two_groups_are_compared(fit, words):
    whole = fit(GROUPS, "--group-by", "arm", "--fdr", 0.01, *words)
    assert whole["groups"] == {"<a>": "a", "=b": "b"}
    assert (whole["differences"]["edges"], whole["differences"]["fdr"]) == (1, 0.01)
    (row,) = pd.read_csv("out/differences.csv").itertuples()
    assert (row.source, row.target, row.first > 0.3, row.second < -0.3) == ("x3", "x4", True, True)
    assert pairs("out/a/edges.csv") == pairs("out/b/edges.csv") == CHAIN
    assert "&lt;a&gt;" in Path("out/report.html").read_text()
    if words:
        model = JointGraphicalLasso(method=words[1]).fit(GROUPS[NAMES], GROUPS["arm"])
        np.testing.assert_allclose(load_npz("out/b/precision.npz").toarray(), model.precision_[1])


def test_groups_with_gaps_a_constant_and_few_samples(fit):
    table = GROUPS.assign(flag=np.where(GROUPS["arm"] == "<a>", 0, RNG.standard_normal(600)))
    table.iloc[::11, 2] = np.nan
    fit(table, "--group-by", "arm", "--method", "fused", "--missing", "pairwise")
    assert (
        json.loads(Path("out/b/summary.json").read_text())["left_out"]["flag"]
        == "constant in a group"
    )
    assert pairs("out/b/edges.csv") >= CHAIN
    assert "differences" not in fit(GROUPS[:16], "--force", "--group-by", "arm")
    assert not Path("out/differences.csv").exists()
    assert "needs --group-by" in fit(GROUPS, "--force", "--method", "joint", status=2)


@pytest.mark.slow
def test_a_cluster_fits_groups_and_covariates_as_one_process_does(fit):
    table, found = CONFOUNDED.assign(arm=np.tile(["b", "a"], 200)), []
    words = ("--force", "--group-by", "arm", "--method", "joint", "--adjust", "age", "--folds", 2)
    for workers in (1, 2):
        fit(
            table,
            *words,
            "--option",
            "similarity=1",
            "--bootstrap",
            2,
            "--tol",
            1e-10,
            "--workers",
            workers,
        )
        summary = json.loads(Path("out/a/summary.json").read_text())
        found.append(([step["score"] for step in summary["path"]], pd.read_csv("out/a/nodes.csv")))
    np.testing.assert_allclose(found[0][0], found[1][0], rtol=1e-4)
    pd.testing.assert_frame_equal(found[0][1], found[1][1], atol=1e-3)


def test_a_missing_label_is_no_group(fit):
    table = GROUPS.assign(arm=GROUPS["arm"].mask(np.arange(600) % 7 == 0, "NA"))
    assert len(fit(table, "--group-by", "arm")["groups"]) == 3
    assert "--na NA" in json.loads(Path("out/NA/summary.json").read_text())["warnings"][0]
    words = ("--force", "--group-by", "arm", "--na", "NA")
    assert "line 2 has no label" in fit(table, *words, status=2)
    assert fit(table, *words, "--missing", "drop")["differences"]["edges"] == 1


def test_the_most_variable_are_chosen_beyond_covariates_and_groups(fit):
    table = GROUPS.assign(shift=50 * (GROUPS["arm"] == "<a>") + RNG.random(600))
    assert fit(table, "--adjust", "arm", "--top-variance", 8)["names"] == NAMES
    fit(
        table,
        "--force",
        "--group-by",
        "arm",
        "--method",
        "joint",
        "--top-variance",
        8,
        "--folds",
        2,
    )
    assert json.loads(Path("out/a/summary.json").read_text())["names"] == NAMES
