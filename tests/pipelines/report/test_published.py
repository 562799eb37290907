"""The verdicts, and the measures that they rest on."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

from covlab.pipelines.config.schema import TableConfig
from covlab.pipelines.report.older import upgraded
from covlab.pipelines.report.papers.published import compare
from covlab.pipelines.report.papers.summaries import summaries
from covlab.pipelines.report.papers.verdicts import Figure, verdict
from covlab.pipelines.tasks.estimate import Estimate, area_under
from covlab.pipelines.tasks.matrices import Matrices, Unknown, truth_of
from covlab.pipelines.tasks.metrics import METRICS
from covlab.solvers import Covariance, Fit
from covlab.solvers.settings import Settings


def compared(value, ours, published, sd=np.nan, status="converged", p=5):
    """Solver b's row, where the baseline a has 2 for us and 50 in print."""
    labels = {"case": "c", "replicate": 0, "p": p, "selected": False}
    records = pd.DataFrame(
        [
            {**labels, "arm": "a", "solver": "a", value: 2.0, "status": "converged"},
            {**labels, "arm": "b", "solver": "b", value: ours, "status": status},
        ]
    )
    printed = pd.DataFrame(
        {"paper": "P", "table": "T", "p": 5, "solver": ["a", "b"], "value": value}
    )
    printed = printed.assign(published=["50", published], published_sd=[np.nan, sd])
    table = TableConfig(rows=["solver"], values=[value], baseline={"solver": "a"})
    return compare(upgraded(records, 0), table, printed).iloc[-1]


@pytest.mark.parametrize(
    ("value", "ours", "published", "sd", "verdict"),
    [
        ("frobenius", 10.19, "10.000", np.nan, "reproduces"),
        ("frobenius", 10.21, "10.000", np.nan, "too few replicates"),
        ("frobenius", 11.01, "10.000", np.nan, "differs"),
        ("frobenius", 10.39, "10.000", 0.1, "reproduces"),
        ("frobenius", 10.6, "10", np.nan, "reproduces"),
        ("tn", 0.9940, "0.9947", 0.0001, "differs"),
        ("objective", 870.0, "8.46651e2", np.nan, "differs"),
        ("eta", 1e-12, "3.5E-05", np.nan, "differs"),
        ("eta", 1e-3, "3.5E-05", np.nan, "differs"),
        ("seconds", 30.0, "500", np.nan, "reproduces"),
        ("seconds", 500.0, "500", np.nan, "differs"),
    ],
)
def test_the_rule(value, ours, published, sd, verdict):
    assert compared(value, ours, published, sd)["verdict"] == verdict


def test_means_are_compared_by_their_standard_errors():
    printed = Figure(10.0, 1.0, 100)
    assert verdict("estimate", Figure(10.4, 1.0, 100), "", printed) == "reproduces"
    assert verdict("estimate", Figure(10.6, 1.0, 100), "", printed) == "differs"
    assert verdict("estimate", Figure(10.0), "", printed) == "too few replicates"
    assert verdict("estimate", Figure(10.3), "", Figure(10.0, replicates=0)) == "differs"


def test_a_printed_deviation_does_not_let_any_small_figure_pass():
    assert verdict("residual", Figure(4e-7), "", Figure(2e-4, 2e-5, 10)) == "differs"
    assert verdict("time", Figure(0.1), "", Figure(10.0, 2.5, 10)) == "differs"
    assert verdict("residual", Figure(4e-7), "", Figure(2e-4, 2e-4, 10)) == "too few replicates"


def test_a_residual_is_held_to_the_papers_stopping_rule():
    printed = Figure(3.5e-5, stopping_rule=1e-4)
    found = [verdict("residual", Figure(ours), "", printed) for ours in (1e-12, 9e-5, 2e-4)]
    assert found == ["reproduces", "reproduces", "differs"]


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_no_estimate_reproduces_once_the_published_values_are_shifted_by_a_tenth(factor):
    """Of the committed ones with four digits or more, where the rounding cannot hide that."""
    tables = (Path(__file__).parents[3] / "results/tables").glob("mars_*_published.csv")
    rows = pd.concat(map(pd.read_csv, tables))
    norms = rows["value"].isin(["frobenius", "spectral", "infinity"])
    rows = rows[norms & (rows["verdict"] == "reproduces") & (rows["counted"] == "estimates")]
    verdicts = Counter(
        verdict(
            "estimate",
            Figure(row.ours, row.sd, row.replicates),
            row.status,
            Figure(factor * row.published, row.published_sd, 100 if row.table == "Table 2" else 10),
        )
        for row in rows.itertuples()
    )
    # A few infinity norms vary so much between samples that ten replicates leave them undecided.
    assert verdicts["reproduces"] == 0
    assert verdicts["differs"] > 0.99 * len(rows) > 200


def test_a_stand_in_is_counted_apart():
    labels = {"case": "c", "replicate": 0, "selected": False, "status": "converged"}
    records = pd.DataFrame([{**labels, "arm": s, "solver": s, "rmse": 1.0} for s in "ab"])
    printed = {"paper": "P", "table": "T", "solver": "a", "value": "rmse", "published": "1.00"}
    table = TableConfig(rows=["solver"], values=["rmse"], stands_for={"b": "a"})
    found = compare(upgraded(records, 0), table, pd.DataFrame([printed | {"published_sd": np.nan}]))
    assert found["counted"].tolist() == ["estimates", "stand-in"]


def test_a_claim_is_judged_from_its_table(tmp_path):
    rows = [
        ("ar1", "lgl", "converged", 1.0),
        ("ar1", "lgl_adm", "timeout", 4.0),
        ("ar2", "lgl", "converged", 2.0),
        ("ar2", "lgl_adm", "converged", 1.0),
        ("ar3", "lgl", "converged", 9.0),
        ("ar3", "lgl_adm", "timeout", 4.0),  # It might still have won or lost.
    ]
    table = pd.DataFrame(rows, columns=["data", "solver", "status", "seconds"])
    table.insert(2, "replicates", 1)
    (tmp_path / "tables").mkdir()
    table.to_csv(tmp_path / "tables/lgl_genes_table6.csv", index=False)
    verdicts = {"verdict": ["reproduces", "differs"], "counted": ["estimates", "stand-in"]}
    compared = pd.DataFrame({"paper": "Yang, Sun and Toh", "table": "Table 6.6", **verdicts})
    page = "\n".join(summaries(tmp_path, compared))
    assert "on the genes | partly | 1 of 2 | 0.5 to 4 |" in page
    assert "on the random problems | not run" in page
    assert "| Table 6.6 | estimates | reproduces | 1 | 0 | 0 | 0 |" in page


def test_times_are_compared_as_ratios_only():
    row = compared("seconds", 30.0, "500")
    assert (row["value"], row["ours"], row["published"]) == ("time ratio", 15, 10)


def test_a_capped_run_and_another_size_are_not_run():
    assert compared("seconds", 20.0, "500", status="timeout")["verdict"] == "not run"
    assert compared("frobenius", 10.0, "10.0", p=6)["verdict"] == "not run"


def test_the_measures_are_the_papers_formulas():
    T = np.array([[2, 0.5, 0], [0.5, 2, 0], [0, 0, 1]])
    M = np.array([[1.5, 0, 0.2], [0, 2.5, 0], [0.2, 0, 1]])
    truth, own = truth_of({"precision": csr_array(T)}), Matrices({"precision": csr_array(M)}, "")
    problem, S = Settings.parse("glasso", {}).problem(Covariance(np.eye(3), n=10)), np.linalg.inv(T)
    estimate = Estimate(own, own, "precision", truth, problem, Fit(0, "converged", csr_array(M)))
    entropy = np.trace(S @ M) - np.log(np.linalg.det(S @ M)) - 3
    deviance = 10 * (np.trace(M) - np.log(np.linalg.det(M)))
    expected = {
        "stein": np.sqrt(entropy / 3),
        "quadratic": np.sqrt((np.trace(M @ S @ M) / 2 - np.trace(M) + np.trace(T) / 2) / 3),
        "quadratic_scaled": np.linalg.norm(S @ M - np.eye(3)) / 3,
        "rmse": np.sqrt(np.mean((M - T) ** 2)),
        "tp": 3 / 5,
        "fp_percent": 50,
        "fn_percent": 100,
        "ebic": deviance + np.log(10) + 2 * np.log(3),
        "ebic_binomial": deviance + np.log(10) + np.log(3),
    }
    assert {name: METRICS[name].function(estimate) for name in expected} == pytest.approx(expected)
    with pytest.raises(Unknown):
        METRICS["hamming"].function(estimate)
    assert area_under([0.5, 0.0], [1.0, 0.5]) == 0.875
