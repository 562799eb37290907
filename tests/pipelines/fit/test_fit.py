"""`covlab fit`, and its report in a real browser."""

import json
import shutil
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
from command import covlab
from problems import samples
from scipy.sparse import load_npz

from covlab.pipelines.data.datasets import arrays

NAMES = ["=1+1", "<b>", "$x$", "a,b", "β-actin", "</script><img src=x onerror=alert(1)>"]
FRAME = pd.DataFrame(samples(300, 6, coupling=0.7) * np.geomspace(1e-4, 1e4, 6), columns=NAMES)
CHAIN = {(i, i + 1) for i in range(5)}


def pairs(names=NAMES, top=None):
    edges = pd.read_csv("out/edges.csv", dtype={"source": str, "target": str})[:top]
    ends = edges[["source", "target"]].map(lambda name: names.index(name.removeprefix("'")))
    return set(ends.itertuples(index=False, name=None))


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    FRAME.assign(site="north", same=3).to_csv(folder / "my (é) table.csv", index=False)
    return folder / "my (é) table_network", covlab("fit", "my (é) table.csv", cwd=folder).stdout


def test_no_options_give_the_network_and_say_what_was_done(first):
    out, printed = first
    for words in (
        "300 samples of 6 variables",
        "text: site",
        "constant: same",
        "5 edges passed at a false discovery rate of 0.05",
        "80% power",
        "positive definite",
    ):
        assert words in printed
    edges, M = pd.read_csv(out / "edges.csv"), load_npz(out / "precision.npz").toarray()
    assert list(edges.columns) == ["source", "target", "weight"]
    assert len(edges) == np.count_nonzero(np.triu(M, 1))
    graph = networkx.read_graphml(out / "network.graphml")
    assert list(graph) == NAMES
    for i, j in CHAIN:
        partial = -M[i, j] / np.sqrt(M[i, i] * M[j, j])
        assert graph[NAMES[i]][NAMES[j]]["weight"] == pytest.approx(partial)
        assert partial > 0.25
    np.testing.assert_allclose(np.linalg.inv(M).diagonal(), FRAME.var(ddof=0), rtol=0.02)
    np.testing.assert_allclose(pd.read_csv(out / "precision.csv", index_col=0), M)
    assert "'=1+1" in set(edges["source"])
    tests = pd.read_csv(out / "edge_tests.csv")
    assert list(tests.columns) == ["source", "target", "weight", "low", "high", "p", "q"]
    both = tests.merge(edges, on=["source", "target"], suffixes=("", "_refit"))
    assert len(both) == len(tests) == len(edges) == 5
    assert both.eval("low < weight_refit < high and p <= q <= 0.05").all()


def test_a_penalised_option_keeps_the_penalised_fit(fit):
    tested = fit(FRAME)
    assert (tested["method"], tested["selection"], tested["fdr"]) == ("nodewise", "fdr", 0.05)
    for words in (
        ["--folds", 5],
        ["--gamma", 0.5],
        ["--method", "glasso"],
        ["--option", "tol=1e-4"],
    ):
        summary = fit(FRAME, "--force", *words)
        assert (summary["method"], summary["selection"]) == ("glasso", "cv1se")
        assert summary.keys() == tested.keys()
        assert not Path("out/edge_tests.csv").exists()
        assert "Give only one" in fit(FRAME, "--force", "--fdr", 0.1, *words, status=2)


def test_a_larger_fdr_gives_more_edges(fit):
    weak = pd.DataFrame(samples(200, 30, coupling=0.22)).add_prefix("x")
    strict, loose = (fit(weak, "--force", "--select", "fdr", "--fdr", q) for q in (0.01, 0.3))
    assert 0 < strict["edges"] < loose["edges"]
    assert strict["expected_false"] < 0.2 < 2 < loose["expected_false"]


def test_an_empty_network_and_few_samples_are_explained(fit):
    noise = pd.DataFrame(np.random.default_rng(0).standard_normal((10, 30))).add_prefix("x")
    summary = fit(noise)
    few, empty = summary["warnings"]
    assert summary["edges"] == 0
    assert "only 10 samples" in few
    assert "no pair passed its test" in empty
    assert "--edges K" in Path("out/report.html").read_text()
    few, empty = fit(noise, "--force", "--lambda", 1)["warnings"]
    assert "only 10 samples" in few
    assert "tuning value 1 leaves none" in empty


@pytest.mark.slow
def test_a_wide_table_gives_the_edges_that_were_asked_for(fit):
    np.save("wide.npy", samples(6, 2100))
    summary = fit("wide.npy", "--edges", 3000)
    assert (summary["edges"], summary["method"]) == (3000, "glasso")


@pytest.mark.slow
def test_the_report_in_a_browser(first, fit):
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("needs chromium on the PATH")
    from playwright.sync_api import sync_playwright

    events = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        for event in ("pageerror", "dialog", "request"):
            page.on(event, lambda found: events.append(getattr(found, "url", found)))
        page.goto(url := (first[0] / "report.html").as_uri())
        page.wait_for_function("document.getElementById('shown').textContent")
        inked = "c => c.getContext('2d').getImageData(0, 0, c.width, c.height)"
        inked += ".data.filter(v => v).length"
        assert page.eval_on_selector("canvas", inked) > 5000
        assert set(NAMES) <= set(page.locator("#strongest td").all_text_contents())
        assert page.locator("#strongest th").all_text_contents()[-2:] == ["95% interval", "q"]
        page.fill("#search", "β-ACT")
        assert page.locator("#side button span").first.text_content() == "β-actin"
        page.press("#search", "Enter")
        assert {NAMES[3], NAMES[5]} <= set(page.locator("#side span").all_text_contents())
        assert page.locator("b, img").count() == 0
        fit(FRAME, "--select", "cv1se")
        page.goto(Path("out/report.html").resolve().as_uri())
        assert page.locator("#curve circle").count() >= 20
    assert len(events) == 2
    assert events[0].endswith(url[-11:])


def test_nothing_is_overwritten_unasked_and_an_error_leaves_nothing(fit):
    assert "line 2" in fit(FRAME.where(FRAME > 0), status=2)
    assert [path.name for path in Path().iterdir()] == ["table.csv"]
    fit(FRAME, "--edges", 2)
    Path("out/mine.txt").write_text("kept")
    assert "--force" in fit(FRAME, status=2)
    assert len(pairs()) == 2
    assert fit(FRAME, "--force", "--method", "proxdist", "--edges", 3)["estimates"] == "covariance"
    assert not Path("out/precision.npz").exists()
    assert Path("out/mine.txt").read_text() == "kept"
    assert "in the way" in fit("out/edges.csv", "--force", status=2)


@pytest.mark.parametrize(
    "words",
    [
        *(["--select", rule] for rule in ("cv", "ebic", "bic", "aic")),
        *(["--correlation", kind] for kind in ("nonparanormal", "spearman", "kendall")),
        *(["--method", method] for method in ("dtrace", "scio", "lgl")),
        ["--lambda", "0.2", "--option", "penalty=scad"],
    ],
    ids=" ".join,
)
def test_the_strongest_edges_are_the_chain(fit, words):
    assert fit(FRAME, *words)["status"] == "converged"
    assert pairs(top=5) == CHAIN


def test_stars_needs_many_variables(fit):
    assert "many variables" in fit(FRAME, "--select", "stars")["warnings"][0]
    fit(pd.DataFrame(samples(300, 40)).add_prefix("x"), "--select", "stars", "--force")
    assert pairs([f"x{i}" for i in range(40)], top=39) == {(i, i + 1) for i in range(39)}


@pytest.mark.slow
def test_a_cluster_gives_the_same_selection_and_frequencies(fit):
    found = []
    for workers in (1, 2):
        words = ("--select", "cv1se", "--bootstrap", 6, "--tol", 1e-12)
        summary = fit(FRAME, "--force", "--workers", workers, *words)
        found.append(([step["score"] for step in summary["path"]], pd.read_csv("out/edges.csv")))
    np.testing.assert_allclose(found[0][0], found[1][0], rtol=1e-5)
    pd.testing.assert_frame_equal(found[0][1], found[1][1])
    assert (found[0][1]["frequency"][:5] == 1).all()


def test_a_network_for_each_label(fit):
    labels = np.repeat(["../a", "..A", "b"], 100)
    folders = fit(FRAME.assign(site=labels), "--group-by", "site")["groups"]
    assert folders == {"../a": "a", "..A": "A_", "b": "b"}
    assert json.loads(Path("out/b/summary.json").read_text())["samples"] == 100


def test_a_covariance_with_n(fit):
    assert "--n" in fit(FRAME.cov(), status=2)
    assert "Cross-validation needs samples" in fit(
        FRAME.cov(), "--n", 300, "--select", "cv", status=2
    )
    summary = fit(FRAME.cov(), "--n", 300)
    assert (summary["selection"], list(summary["allowed_for"])) == ("fdr", ["gaussian"])
    assert pairs() == CHAIN
    summary = fit(FRAME.cov(), "--n", 300, "--force", "--method", "glasso")
    assert (summary["input"], summary["selection"]) == ("covariance", "ebic")
    assert summary["lambda"] == pytest.approx(fit(FRAME, "--force", "--select", "ebic")["lambda"])


def test_an_indefinite_matrix_names_its_eigenvalue_and_the_repair(fit):
    R = pd.DataFrame([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], list("abc"), list("abc"))
    assert "eigenvalue -0.8). --repair mends" in fit(R, "--lambda", 0.3, status=2)
    assert fit(R, "--lambda", 0.3, "--repair")["positive_definite"]
    assert fit(R, "--lambda", 0.45, "--force")["positive_definite"]


@pytest.mark.parametrize(("how", "n"), [("drop", 270), ("pairwise", 300)])
def test_missing_cells(fit, how, n):
    gappy = FRAME.copy()
    gappy.iloc[:30, 2] = np.nan
    assert fit(gappy, "--missing", how)["samples"] == n
    assert pairs(top=5) == CHAIN


def test_identical_columns(fit):
    twins = FRAME.assign(twin=FRAME["$x$"])
    kept = ("--skip-check", "duplicates", "--skip-check", "near_duplicates")
    message = fit(twins, *kept, "--method", "dtrace", "--lambda", 0.5, status=2)
    assert "columns 2 ('$x$') and 6 ('twin') are identical" in message
    assert fit(twins, *kept)["positive_definite"]
    (check,) = fit(twins, "--force")["checks"]
    assert (check["check"], check["action"]) == ("duplicates", "mended")
    assert check["seen"] == "twin is the same as $x$."
    assert check["seen"] in Path("out/report.html").read_text()
    assert pairs() == CHAIN


def test_an_experiment_reads_the_same_file(tmp_path):
    path = tmp_path / "odd, ${name}=[é].csv"
    FRAME.T.to_csv(path, sep=";", decimal=",")
    words = ("experiment=own_data", f"data={path}", "data.params.transpose=true", "selection=ebic")
    covlab("run", *words, cwd=tmp_path)
    table = pd.read_csv(tmp_path / "results/runs/tables/own_data_chosen.csv")
    assert table[["n", "p"]].to_numpy().tolist() == [[300, 6]] * 3
    assert (table["pairs"] >= 5).all()


def test_gaps_are_explained_in_each_commands_own_words(fit, tmp_path):
    gaps = FRAME.mask(np.eye(*FRAME.shape, dtype=bool))
    for words in (("--bootstrap", 5), ("--select", "cv")):
        assert "Use --missing drop" in fit(gaps, "--missing", "pairwise", *words, status=2)
    for words, advice in (
        ((), "data=FILE"),
        (("data=table.csv",), "Use data.params.missing=drop"),
        (("data=table.csv", "data.params.missing=pairwise"), "selection=ebic"),
    ):
        assert advice in covlab("run", "experiment=own_data", *words, cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "results").exists()


def test_sachs(fit, public_data):
    names = public_data("sachs").names
    fit(pd.DataFrame(public_data("sachs").X, columns=names))
    strongest = {(names[i], names[j]) for i, j in pairs(names, top=5)}
    assert {("praf", "pmek"), ("PIP2", "PIP3"), ("PKC", "P38")} <= strongest


def test_stocks_are_linked_within_their_sectors(fit, public_data):
    stocks = arrays("stockdata")
    names = stocks["variables"].tolist()
    fit(pd.DataFrame(np.diff(np.log(stocks["X"]), axis=0), columns=names))
    within = [stocks["sector"][i] == stocks["sector"][j] for i, j in pairs(names)]
    assert len(within) >= 400
    assert np.mean(within) >= 0.75


def test_prostate_has_a_tested_network_and_a_dtrace(fit, public_data):
    np.save("prostate.npy", public_data("prostate").X)
    tested = fit("prostate.npy")
    assert tested["edges"] > 1000
    assert tested["positive_definite"]
    summary = fit("prostate.npy", "--select", "cv", "--force")
    assert (summary["method"], summary["variables"], summary["positive_definite"]) == (
        "dtrace",
        6033,
        True,
    )
    assert 1000 < summary["edges"] < 6000
