"""The verdicts, and the measures that they rest on."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

from covlab.pipelines.config.schema import TableConfig
from covlab.pipelines.report.published import compare
from covlab.pipelines.tasks.estimate import Estimate, Truth, area_under
from covlab.pipelines.tasks.metrics import METRICS
from covlab.solvers import Covariance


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
    return compare(records, table, printed).iloc[-1]


@pytest.mark.parametrize(
    ("value", "ours", "published", "sd", "verdict"),
    [
        ("frobenius", 10.19, "10.000", np.nan, "reproduces"),
        ("frobenius", 10.21, "10.000", np.nan, "differs"),
        ("frobenius", 10.39, "10.000", 0.1, "reproduces"),
        ("frobenius", 10.6, "10", np.nan, "reproduces"),
        ("tn", 0.9940, "0.9947", 0.0001, "differs"),
        ("objective", 853.0, "8.46651e2", np.nan, "differs"),
        ("eta", 1e-12, "3.5E-05", np.nan, "reproduces"),
        ("eta", 1e-3, "3.5E-05", np.nan, "differs"),
        ("seconds", 30.0, "500", np.nan, "reproduces"),
        ("seconds", 500.0, "500", np.nan, "differs"),
    ],
)
def test_the_rule(value, ours, published, sd, verdict):
    assert compared(value, ours, published, sd)["verdict"] == verdict


def test_times_are_compared_as_ratios_only():
    row = compared("seconds", 30.0, "500")
    assert (row["value"], row["ours"], row["published"]) == ("time ratio", 15, 10)


def test_a_capped_run_and_another_size_are_not_run():
    assert compared("seconds", 20.0, "500", status="timeout")["verdict"] == "not run"
    assert compared("frobenius", 10.0, "10.0", p=6)["verdict"] == "not run"


def test_the_measures_are_the_papers_formulas():
    T = np.array([[2, 0.5, 0], [0.5, 2, 0], [0, 0, 1]])
    M = np.array([[1.5, 0, 0.2], [0, 2.5, 0], [0.2, 0, 1]])
    truth = Truth({"precision": csr_array(T)}, "precision")
    estimate, S = Estimate(csr_array(M), truth, Covariance(np.eye(3), n=10)), np.linalg.inv(T)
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
    assert {name: METRICS[name].of(estimate) for name in expected} == pytest.approx(expected)
    assert np.isnan(METRICS["hamming"].of(estimate))
    assert area_under([0.5, 0.0], [1.0, 0.5]) == 0.875
