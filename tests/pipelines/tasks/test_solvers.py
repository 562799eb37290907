"""Every solver and outside peer through the pipeline."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from command import covlab
from problems import samples

from covlab.pipelines import peers
from covlab.pipelines.config.compose import ConfigGroups
from covlab.pipelines.config.schema import SolverConfig
from covlab.pipelines.peers import r
from covlab.pipelines.tasks.external import solver_for
from covlab.solvers import Covariance, fit_path

EXPERIMENT = """# @package _global_
name: all
data: {p: 20, n: 60, standardize: true}
cases: {model1: {}}
grid: {values: [0.3, 0.2]}
solvers:
  {equals: {}, dtrace: {}, scio: {}, equal: {}, clime: {}, glasso: {}, sklearn: {},
   absent: {name: r_glasso, requires: ["python:no_such_module"]}}
tables:
  fits: {rows: [solver], values: [sum(objective), max(residual), frobenius]}
"""


def test_one_evaluator_judges_all_and_a_missing_peer_is_skipped(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/all.yaml").write_text(EXPERIMENT)
    done = covlab("run", "--config-dir", ".", "experiment=all", "results_dir=.", cwd=tmp_path)
    assert "skipped absent: the python package no_such_module is not installed" in done.stderr
    table = pd.read_csv(tmp_path / "tables/all_fits.csv", index_col="solver")
    assert (table["max(residual)"] <= 1e-4).all()
    for ours, other in [("dtrace", "equals"), ("scio", "equal"), ("glasso", "sklearn")]:
        columns = ["sum(objective)", "frobenius"]
        np.testing.assert_allclose(table.loc[other, columns], table.loc[ours, columns], rtol=3e-3)
    assert len(list((tmp_path / "store/entries/spectra").glob("*.zip"))) == 1


IN_R = [
    pytest.param(f"r_{name}", marks=pytest.mark.slow) for name in ("glasso", "glassofast", "huge")
]


@pytest.mark.parametrize("name", ["sklearn", "gglasso", *IN_R])
@pytest.mark.parametrize("diagonal", [False, True])
def test_a_peer_solves_our_problem(name, diagonal):
    config = SolverConfig(
        **ConfigGroups().entry("solver", name), options={"penalize_diagonal": diagonal}
    )
    if reason := peers.missing(config.requires):
        pytest.skip(reason)
    solver, S = solver_for(name, config), Covariance.from_samples(samples(60, 15))
    problem, grid = solver.problem(S), np.array([0.2, 0.4])
    ours = fit_path(S, "glasso", grid, penalize_diagonal=diagonal, tol=1e-10)
    for fit, best in zip(solver.fit(problem, grid, np.inf), ours, strict=True):
        judged = solver.settings.evaluate(problem, fit.matrix, fit.tuning)
        assert judged.objective == pytest.approx(best.objective, rel=1e-4)


@pytest.mark.slow
def test_an_r_package_in_a_personal_library_is_found_by_the_check_and_the_run(
    tmp_path, monkeypatch
):
    if reason := peers.missing(["R:glasso"]):
        pytest.skip(reason)
    version = peers.installed("R:glasso")
    where = subprocess.check_output(
        [*peers.RSCRIPT, "-e", 'cat(find.package("glasso"))'], text=True
    )
    shutil.copytree(where, tmp_path / "library/glasso")
    (tmp_path / "profile").write_text(f'cat("Welcome\\n"); .libPaths("{tmp_path}/library")\n')
    monkeypatch.setenv("R_LIBS_SITE", str(tmp_path / "none"))
    monkeypatch.setenv("R_PROFILE_USER", str(tmp_path / "profile"))
    assert peers.installed.__wrapped__("R:glasso") == version
    (fit,) = r.glasso(Covariance.from_samples(samples(60, 5)), [0.2])
    assert fit.matrix.shape == (5, 5)
