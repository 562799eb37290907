"""Overrides, their errors, and the keys that they lead to."""

import pytest
from plans import fit_keys, plan

from covlab.pipelines.cli import main
from covlab.pipelines.config.compose import ConfigGroups, expand_sweep


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("replicats=2", "Did you mean 'replicates'"),
        ("+replicats=2", "Did you mean 'replicates'"),
        ("experimnt=mars_accuracy", "Did you mean 'experiment'"),
        ("data.standardise=true", "Did you mean 'data.standardize'"),
        ("solvers.dtrase.tol=1", "Did you mean 'solvers.dtrace'"),
        ("experiment=mars_acuracy", "Did you mean 'mars_accuracy'"),
        ("scale=smok", "Did you mean 'smoke'"),
        ("solver=marz", "Did you mean 'mars'"),
        ("solver.stop=papr", "Did you mean 'paper'"),
        ("solver.options.penalise_diagonal=true", "Did you mean 'penalize_diagonal'"),
        ("solver.options.penalize_diagonal=7", "True or False"),
        ("data.params.band=3", "Did you mean 'bands'"),
        ("grid.spacing=lg", "Did you mean 'log'"),
        ("metrics=[frobenious]", "Did you mean 'frobenius'"),
        ("replicates=many", "replicates: Value 'many'"),
        ("replicates=0", "at least 1"),
        ("data.p=1", "at least 2"),
        ("solver.tol=-1", "tol must be"),
        ("grid.values=[-1]", "not -1"),
        ("cluster.workers=0", "cluster.workers"),
        ("name=../up", "names files"),
        ("seed=1,2", "Add -m"),
        ("oops", "KEY=VALUE"),
    ],
)
def test_a_mistake_fails_before_any_work(override, message, tmp_path, capsys):
    assert main(["run", override, f"results_dir={tmp_path / 'out'}"]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_mistake_in_a_sweeps_last_job_stops_its_first(tmp_path, capsys):
    assert main(["run", "solver=dtrace,marz", "-m", f"results_dir={tmp_path / 'out'}"]) == 2
    assert "'marz'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_glob_sweeps_over_the_names_that_it_matches():
    jobs = expand_sweep(["experiment=glob([lgl*,equal_t*])"], True, ConfigGroups())
    names = ["equal_time", "lgl_genes", "lgl_random", "lgl_structured"]
    assert [job.overrides for job in jobs] == [[f"experiment={name}"] for name in names]


def test_a_name_narrows_the_experiment_and_keeps_its_settings():
    paths = plan("experiment=mars_path_time", "data=model2", "solver=mars", "replicates=1").paths
    assert {(p.labels["data"], p.labels["n"], p.labels["warm_start"]) for p in paths} == {
        ("Model 2", 50, True),
        ("Model 2", 100, True),
        ("Model 2", 100, False),
    }
    assert all(path.score.path[0].solver.options["stop"] == "paper" for path in paths)


def test_a_name_that_the_experiment_lacks_replaces_its_list():
    labels = [path.labels for path in plan("data=model3", "solver=mars", "data.p=30").paths]
    assert {(each["data"], each["solver"], each["p"]) for each in labels} == {
        ("Model 3", "mars", 30)
    }


def test_tasks_are_replicates_by_folds_by_blocks():
    small = ("data=model1", "replicates=2", "selection.folds=3", "grid.count=5")
    assert len(fit_keys(*small)) == 2 * 4
    assert len(fit_keys(*small, "block_size=2")) == 2 * 4 * 3


@pytest.mark.parametrize(
    "override",
    ["seed=1", "data.n=99", "data.ddof=1", "solver.tol=1e-5", "solver=mars", "grid.count=7"],
)
def test_what_decides_a_result_changes_its_key(override):
    assert not fit_keys() & fit_keys(override)


@pytest.mark.parametrize(
    "override",
    [
        "name=other",
        "solver.tol=1e-4",
        "data.label=x",
        "cluster.workers=7",
        "replicates=5",
        "solver.options.penalize_diagonal=false",
    ],
)
def test_what_does_not_leaves_it(override):
    assert fit_keys() <= fit_keys(override)


def test_list_names_every_group(capsys):
    assert main(["list"]) == 0
    listed = capsys.readouterr().out
    assert all(name in listed for name in ("mars_prostate", "dtrace", "model5"))
