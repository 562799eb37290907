"""The experiments' numbers."""

import numpy as np
import pandas as pd
import pytest
from command import covlab


def table(folder, name, **where):
    found = pd.read_csv(folder / "results/runs/tables" / f"{name}.csv")
    return found.loc[(found[list(where)] == pd.Series(where)).all(axis=1)]


def test_the_smoke_sweep_runs_and_then_solves_nothing(tmp_path):
    sweep = ("run", "-m", "experiment=mars_accuracy,mars_path_time", "scale=smoke")
    assert covlab(*sweep, cwd=tmp_path).stdout.count("; 0 were already stored") == 2
    tuned, mars = (table(tmp_path, "mars_accuracy_table2", solver=s) for s in ("dtrace", "mars"))
    assert len(tuned) == 5
    np.testing.assert_allclose(mars["frobenius"], tuned["frobenius"], rtol=1e-3)
    assert (table(tmp_path, "mars_path_time_table9", solver="mars")["eta"] <= 1e-4).all()
    assert covlab(*sweep, cwd=tmp_path).stdout.count("Solved 0 of") == 2


def test_model_1_agrees_with_the_papers_tables_2_and_11(tmp_path):
    experiments = "experiment=mars_accuracy,mars_path_time"
    covlab("run", "-m", experiments, "data=model1", "solver=dtrace", "replicates=2", cwd=tmp_path)
    assert table(tmp_path, "mars_accuracy_table2", solver="dtrace")[
        "frobenius"
    ].item() == pytest.approx(10.9437, rel=0.01)
    printed = [17.8652, 17.8623, 17.8601, 17.8608, 17.8668, 17.8843, 17.9217, 17.9934, 18.1249]
    path = table(tmp_path, "mars_path_time_table11", solver="dtrace")
    np.testing.assert_allclose(path["frobenius"], [*printed, 18.3653], rtol=0.01)


def test_prostate_at_smoke(tmp_path, public_data):
    covlab("run", "experiment=mars_prostate", "scale=smoke", cwd=tmp_path)
    tuned, mars = (table(tmp_path, "mars_prostate_table5", solver=s) for s in ("dtrace", "mars"))
    assert len(tuned) == 40
    np.testing.assert_allclose(mars["objective"], tuned["objective"], rtol=1e-5)
    assert tuned["objective"].iloc[0] == pytest.approx(-150)
