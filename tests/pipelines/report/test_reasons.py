"""A cause counts as demonstrated only for the numbers that its study accounts for."""

import numpy as np
import pandas as pd

from covlab.pipelines.report.papers.reasons import CUT_OFF, DEFAULTS, unmatched


def test_each_number_gets_its_own_reason(tmp_path):
    (tmp_path / "tables").mkdir()
    shown = {"n": [50, 100], "replicates": 1, "diagonal_eta": 0.065, "diagonal_eta_sd": np.nan}
    pd.DataFrame(shown).to_csv(tmp_path / "tables/mars_quic_residual_table9.csv", index=False)
    rows = pd.DataFrame(
        [
            (50, 0.066, "differs", "converged"),
            (100, 0.09, "differs", "converged"),
            (200, 0.065, "differs", "converged"),
            (50, 0.065, "not run", "9 converged, 1 timeout"),
            (50, 0.065, "not run", np.nan),
            (50, 0.065, "reproduces", "converged"),
        ],
        columns=["n", "published", "verdict", "status"],
    ).assign(paper="Li, Jiang and Sun", table="Table 9", solver="quic", value="eta")
    found = unmatched(rows.assign(counted="estimates"), tmp_path)
    assert found["demonstrated"].tolist() == [True, False, False, False, False]
    assert "penalised diagonal" in found["reason"][0]
    unknown = DEFAULTS["differs"]
    assert found["reason"][1:].tolist() == [unknown, unknown, CUT_OFF, DEFAULTS["not run"]]


def test_an_undecided_number_is_given_no_cause(tmp_path):
    rows = pd.DataFrame({"verdict": "too few replicates", "too_few": ["ours", "the paper's"]})
    rows = rows.assign(paper="Xu and Lange", table="Table 4", counted="estimates", status="")
    assert unmatched(rows, tmp_path)["reason"].tolist() == [
        DEFAULTS["ours"],
        DEFAULTS["the paper's"],
    ]
