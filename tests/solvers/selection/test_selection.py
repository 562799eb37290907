"""The selection rules, the search along the grid, and the rank correlations."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from problems import samples

from covlab.pipelines import peers
from covlab.solvers import Covariance, Fit, Status, fit_path
from covlab.solvers.inputs.preparation import Preparation
from covlab.solvers.inputs.rank import latent_correlation
from covlab.solvers.registry import METHODS
from covlab.solvers.selection.criteria import Rule, Score
from covlab.solvers.selection.select import Request, find_network

X = samples(80, 12)

HUGE = """
suppressMessages(library(huge))
X <- as.matrix(read.csv("X.csv", header = FALSE))
path <- huge(X, lambda = scan("grid.txt", quiet = TRUE), method = "glasso", verbose = FALSE)
ebic <- huge.select(path, criterion = "ebic", verbose = FALSE)
set.seed(1)
stars <- huge.select(path, criterion = "stars", rep.num = 6, verbose = FALSE)
set.seed(1)
rows <- replicate(6, sample(c(1:nrow(X)), floor(nrow(X) * 0.8), replace = FALSE))
write.table(rows, "rows.txt", row.names = FALSE, col.names = FALSE)
cat("[[", paste(ebic$ebic.score, collapse = ","), "],", ebic$opt.index, ",[",
    paste(stars$variability, collapse = ","), "],", stars$opt.index, "]")
"""


def test_ebic_and_stars_agree_with_huge(tmp_path):
    """huge penalises the diagonal, and its variability is twice the instability."""
    if reason := peers.missing(["R:huge"]):
        pytest.skip(reason)
    grid = np.geomspace(0.7, 0.1, 8)
    np.savetxt(tmp_path / "X.csv", X, delimiter=",")
    np.savetxt(tmp_path / "grid.txt", grid)
    done = subprocess.run(
        ["Rscript", "-"], input=HUGE, cwd=tmp_path, capture_output=True, text=True, check=True
    )
    ebic, ebic_index, variability, stars_index = json.loads(done.stdout)
    options = {"penalize_diagonal": True, "tol": 1e-12}
    ours = find_network(X, Request("glasso", options, rule=Rule("ebic"), grid=grid)).selection
    # huge gives a variable without edges the precision 1, and not the optimal 1 / (1 + lambda).
    alone = np.array([np.sum(np.diff(fit.matrix.indptr) == 1) for fit in ours.path])
    explained = 80 * alone * (1 / (1 + grid) + np.log(1 + grid) - 1)
    np.testing.assert_allclose([s.value for s in ours.scores], ebic + explained, rtol=1e-6)
    assert ours.index == np.argmin(ebic + explained)
    assert ours.index == ebic_index - 1 or explained[ebic_index - 1] > 0
    subsamples = np.loadtxt(tmp_path / "rows.txt", int).T - 1
    trials = [
        (fit_path(X[rows], "glasso", grid, standardize=True, **options), None)
        for rows in subsamples
    ]
    scores = Rule("stars", subsamples=6).score(
        METHODS["glasso"], Covariance.from_samples(X), ours.path, trials
    )
    np.testing.assert_allclose([2 * score.value for score in scores], variability, atol=1e-3)
    assert Rule("stars").choose(scores) == stars_index - 1


def test_cross_validation_by_hand():
    grid, losses = [0.3, 0.1], np.zeros((4, 2))
    for fold in range(4):
        train, test = X[np.arange(80) % 4 != fold], X[fold::4]
        Z = (test - train.mean(axis=0)) / train.std(axis=0)
        for k, fit in enumerate(fit_path(train, "glasso", grid, standardize=True, tol=1e-12)):
            M = fit.matrix.toarray()
            losses[fold, k] = np.trace(M @ Z.T @ Z) / 20 - np.linalg.slogdet(M)[1]
    request = Request("glasso", {"tol": 1e-12}, rule=Rule("cv", 4, shuffle=False), grid=grid)
    scores = find_network(X, request).selection.scores
    np.testing.assert_allclose([s.value for s in scores], losses.mean(axis=0), rtol=1e-6)
    np.testing.assert_allclose([s.error for s in scores], losses.std(axis=0, ddof=1) / 2, rtol=1e-4)


def test_what_each_rule_chooses():
    scores = [Score(value, 1.0) for value in (9, 5.9, np.nan, 5, 7)]
    assert (Rule("cv").choose(scores), Rule("cv1se").choose(scores)) == (3, 1)
    assert Rule("stars").choose([Score(value) for value in (0, 0.04, 0.06, 0.01)]) == 1


@pytest.mark.parametrize("status", [Status.DIVERGED, Status.MAX_ITER])
def test_a_value_that_fails_in_one_fold_is_not_chosen_and_says_why(status):
    covariance, good = Covariance.from_samples(X), fit_path(X, "glasso", [0.5, 0.1])
    trials = [(good, covariance.root), ([good[0], Fit(0.1, status, message="so")], covariance.root)]
    rule = Rule("cv", 2)
    scores = rule.score(METHODS["glasso"], covariance, good, trials)
    assert (rule.choose(scores), scores[1].fault) == (0, f"{status} in fold 2: so")


def test_the_grid_is_extended_or_a_warning_says_why_not():
    strong = samples(100, 12, coupling=0.95)
    found = find_network(strong, Request("glasso"))
    assert 20 <= found.selection.index < len(found.selection.path) - 1
    assert found.warnings == []
    assert "not extended" in find_network(strong, Request("glasso", grid=[0.9, 0.8])).warnings[0]
    cut = find_network(strong, Request("glasso", {"max_iter": 3}))
    assert "end of the usable grid" in cut.warnings[0]


@pytest.mark.parametrize("method", ["glasso", "dtrace"])
@pytest.mark.parametrize("correlation", ["pearson", "spearman"])
def test_a_column_that_is_constant_within_a_fold_has_no_edges_there(method, correlation):
    rare = np.column_stack([X, np.eye(80)[0]])
    part, _ = Preparation(correlation=correlation).part(rare, np.arange(20, 80), np.arange(20))
    assert fit_path(part, method, [0.05])[0].matrix[[12]].nnz == 1
    for rule in ("cv", "stars"):
        assert len(
            find_network(rare, Request(method, rule=Rule(rule), correlation=correlation)).edges[0]
        )


@pytest.mark.parametrize("method", ["glasso", "dtrace", "proxdist", "hard_threshold"])
@pytest.mark.parametrize("pairs", [0, 7, 30])
def test_a_target_number_of_edges(method, pairs):
    assert len(find_network(X, Request(method, pairs=pairs)).edges[0]) == pairs


def test_a_target_that_cannot_be_met_warns():
    assert "nearest gives 66" in find_network(X, Request("glasso", pairs=100)).warnings[0]


@pytest.mark.parametrize("n", [60, 3001])
def test_rank_correlations_with_ties(n):
    tied = pd.DataFrame(samples(n, 4).round(1))
    np.testing.assert_allclose(
        latent_correlation(tied.to_numpy(), "spearman"),
        2 * np.sin(np.pi / 6 * tied.corr("spearman")),
    )
    tied.iloc[:9, 1] = np.nan
    np.testing.assert_allclose(
        latent_correlation(tied.to_numpy(), "kendall"), np.sin(np.pi / 2 * tied.corr("kendall"))
    )


@pytest.mark.parametrize("correlation", ["nonparanormal", "spearman", "kendall"])
def test_a_monotone_change_leaves_the_network_alone(correlation):
    request = Request("glasso", correlation=correlation)
    plain, skewed = (find_network(data, request).edges for data in (X, np.exp(3 * X)))
    np.testing.assert_allclose(skewed, plain, atol=1e-8)


def test_stars_warns_when_only_the_empty_graph_is_stable():
    rng = np.random.default_rng(0)
    alike = rng.standard_normal((300, 6)) + 3 * rng.standard_normal((300, 1))
    network = find_network(alike, Request("glasso", rule=Rule("stars")))
    assert network.selection.index == 0
    assert "needs many variables" in network.warnings[0]
