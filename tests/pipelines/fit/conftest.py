import json
from pathlib import Path

import pandas as pd
import pytest

from covlab.pipelines.cli import main


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, and returns its summary or its error."""
    monkeypatch.chdir(tmp_path)

    def fit(table, *words, status=0):
        if isinstance(table, pd.DataFrame):
            table.to_csv(table := "table.csv")
        assert main(["fit", str(table), "--out", "out", *map(str, words)]) == status
        return (
            capsys.readouterr().err
            if status == 2
            else json.loads(Path("out/summary.json").read_text())
        )

    return fit
