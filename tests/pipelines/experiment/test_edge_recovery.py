"""The tests of edges as a solver, beside other rules."""

import numpy as np
import pandas as pd
import pytest
from command import covlab

from covlab.pipelines import load
from covlab.pipelines.config.compose import ConfigGroups
from covlab.pipelines.config.schema import DataConfig
from covlab.pipelines.data.source import Source
from covlab.solvers.estimators import EdgeTests, GraphicalLasso


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recovery")
    words = ("experiment=edge_recovery", "scale=smoke", "solver=edge_tests,ebic", "cluster=serial")
    covlab("run", *words, "results_dir=.", cwd=folder)
    return folder


def test_a_pooled_cell_is_the_mean_of_its_graphs(folder):
    clean, graphs = (
        pd.read_csv(folder / f"tables/edge_recovery_{n}.csv") for n in ("clean", "graphs")
    )
    tests, ebic = clean.to_dict("records")
    assert (tests["replicates"], len(graphs)) == (5, 5)
    assert tests["f1"] == pytest.approx(graphs["f1"].mean())
    assert tests["f1"] > 0.84 > ebic["f1"] > 0.5
    assert tests["coverage"] > 0.9
    assert np.isnan(ebic["coverage"])


def test_the_experiment_finds_what_the_estimators_find(folder):
    entry = ConfigGroups().entry("data", "weighted_graph") | {
        "params": {"graph": "band", "form": "clean"}
    }
    X = Source.of(DataConfig(**entry, n=200, p=30)).draw(0, 0).X
    records = load(folder).records.query("graph == 'band' and form == 'clean'")
    models = {"edge_tests": EdgeTests(), "ebic": GraphicalLasso(select="ebic")}
    expected = {name: len(model.fit(X).to_pandas()) for name, model in models.items()}
    assert records.groupby("solver")["pairs"].agg(list).to_dict() == {
        k: [v] for k, v in expected.items()
    }
