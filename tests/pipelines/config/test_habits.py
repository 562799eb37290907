"""What users of Hydra expect to work, and what they are told when a setting names nothing."""

from datetime import datetime

import hydra
import numpy as np
import pandas as pd
import pytest
import yaml
from command import covlab
from plans import plan

from covlab.pipelines import load, run
from covlab.pipelines.experiment.sweep import Command, Sweep


def planned(study, *words):
    return plan("experiment=mine", *words, config_dir=study.conf)


def test_cfg_job_and_resolve(tmp_path):
    def shown(*words):
        return yaml.safe_load(covlab("run", *words, cwd=tmp_path).stdout)

    assert shown("--cfg", "job")["replicates"] == "${scale:1,3,20}"
    assert list(shown("--cfg", "job")["cases"]) == ["model1", "model5"]
    assert shown("--cfg", "job", "--resolve", "scale=paper")["replicates"] == 20
    assert shown("--cfg", "replicates=7")["replicates"] == 7
    assert "only --cfg job" in covlab("run", "--cfg", "hydra", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize("top", ["---\n# @package _global_\n", "---\n", ""])
def test_an_experiments_file_may_start_in_any_way(study, top):
    study.write(
        "experiment/mine.yaml",
        top + (study.conf / "experiment/mine.yaml").read_text().partition("\n")[2],
    )
    assert planned(study).config.name == "mine"


def test_run_works_inside_a_hydra_program_and_leaves_it_working(study):
    study.write("program/main.yaml", "theirs: 1")
    with hydra.initialize_config_dir(str(study.conf / "program"), version_base=None):
        assert len(run("mine", ["cluster=serial"], study.conf, study.out).tables["errors"]) == 2
        assert hydra.compose("main").theirs == 1


@pytest.mark.parametrize("choice", ["+{}={}", "{}={}", "{}=[{}]"])
def test_an_added_file_may_have_defaults_and_interpolations(study, choice):
    study.write(
        "data/wide.yaml", "defaults: [model1]\nlabel: wide ${seed}\np: 12\nn: ${times:2,${data.p}}"
    )
    study.write("solver/tight.yaml", "defaults: [glasso]\nmethod: glasso\nmax_iter: ${data.p}")
    paths = planned(
        study, choice.format("data", "wide"), choice.format("solver", "tight"), "seed=3"
    ).paths
    ours = [path for path in paths if path.labels["solver"] == "tight"]
    assert {(p.labels["data"], p.labels["n"]) for p in ours} >= {("wide 3", 24)}
    assert all(p.score.path[0].solver.options["max_iter"] == p.labels["p"] for p in ours)
    assert all("max_iter" not in p.score.path[0].solver.options for p in paths if p not in ours)


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("{vary: {'n, p': [[20, 4], [30, 6]]}}", [(20, 4, None), (30, 6, None)]),
        ("{n: '${times:2,${data.p}}', vary: {p: [4, 6]}}", [(8, 4, None), (12, 6, None)]),
        ("{n: 9, p: '${vars.size}', vary: {params.strength: [0.1]}}", [(9, 7, 0.1)]),
    ],
)
def test_sizes_in_pairs_in_proportion_and_from_vars(study, setting, expected):
    text = "vars: {size: 7}\ncases: {chain: {_target_: parts.chain}}\nsolvers: {dtrace: {}}\n"
    text += f"data: {setting}"
    study.write("experiment/mine.yaml", text)
    labels = [path.labels for path in planned(study).paths]
    assert [(each["n"], each["p"], each.get("strength")) for each in labels] == expected


def test_vary_is_spelt_on_the_command_line_as_in_a_file(study):
    paths = planned(study, "data.vary.params.strength=[0.1,0.2]").paths
    assert {path.score.path[0].factor.source.arguments["strength"] for path in paths} == {0.1, 0.2}


def test_vars_are_swept_and_an_unused_one_is_refused(study):
    study.run("-m", "cases.chain.p=${vars.size}", "vars.size=3,4", "solver=ridge")
    assert load(study.out).records.groupby("vars.size")["p"].max().to_dict() == {3: 3, 4: 4}
    assert "vars.szie has no effect" in study.run("vars.szie=3", status=2).stderr


def test_a_table_pools_the_seeds_of_a_sweep(study):
    study.run("-m", "seed=0,1", "data.p=4,5", "solver=ridge", "tables.errors.pool=[seed]")
    table, records = study.table("mine_errors_sweep"), load(study.out).records
    paths = records.groupby(["data.p", "seed", "replicate"])["frobenius"].mean().groupby("data.p")
    assert table["replicates"].tolist() == [4, 4]
    np.testing.assert_allclose(table[["frobenius", "frobenius_sd"]], paths.agg(["mean", "std"]))


def test_a_sweep_over_files_and_a_file_with_a_comma(study):
    for p, name in enumerate(("a.csv", "b.csv"), 3):
        pd.DataFrame(np.random.default_rng(p).normal(size=(30, p))).add_prefix("x").to_csv(
            study.folder / name, index=False
        )
    assert "Add -m" in study.run("data=a.csv,b.csv", status=2).stderr
    study.run("-m", "data=a.csv,b.csv", "solver=ridge")
    assert load(study.out).records.groupby("data")["p"].max().to_dict() == {"a.csv": 3, "b.csv": 4}
    (study.folder / "b.csv").rename(study.folder / "a.csv,b.csv")
    study.run("-m", "data=a.csv,b.csv", "solver=ridge")
    assert load(study.out).records["p"].unique().tolist() == [4]


def test_text_stays_text_and_a_folder_is_resolved(study):
    labels = (r"solvers.ridge.label='\${oc.env:HOME}'", "solvers.soft_threshold.label='=1+1'")
    study.run(*labels, "results_dir=out/${now:%Y}")
    folder = study.out / str(datetime.now().year)
    assert load(folder).tables["errors"]["solver"].tolist() == ["${oc.env:HOME}", "=1+1"]
    logged = pd.read_csv(next(folder.glob("artifacts/**/records.csv")))
    assert logged["solver"].unique().tolist() == ["${oc.env:HOME}", "'=1+1"]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (
            "tables.errors.where={solver:rigde}",
            "tables.errors.where: no solver is 'rigde'. Did you mean 'ridge'?",
        ),
        (
            "solvers.ridge.only.entry=[chian]",
            "solvers.ridge.only: no entry is 'chian'. Did you mean 'chain'?",
        ),
        ("tables.errors.where={p:50}", "tables.errors.where: no p is 50. Did you mean '5'?"),
        (
            "tables.errors.baseline={solver:ridge}",
            "tables.errors.baseline has no effect without `published`.",
        ),
        ("tables.errors.where={solver:ridge} solver=soft_threshold", None),
        ("tables.errors.where={p:5} data.p=6", None),
    ],
)
def test_a_name_that_names_nothing_gets_a_warning(study, words, expected):
    command = Command(["experiment=mine", *words.split()], config_dir=study.conf)
    assert Sweep(command).plan()[1] == ([expected] if expected else [])


@pytest.mark.parametrize(
    "words",
    [
        "run replicates=1000000000",
        "run -m seed=range(1000000)",
        "run -m seed=range(1000) replicates=range(1,1000)",
        "run grid.count=1000000000",
        "run selection.folds=1000000000",
        "run replicates=1000000 grid.count=1000 block_size=1",
        "fit table.csv --bootstrap 1000000000",
    ],
)
def test_an_absurd_count_is_refused_with_the_limit(tmp_path, words):
    assert "and the limit is" in covlab(*words.split(), cwd=tmp_path, status=2).stderr
    assert list(tmp_path.iterdir()) == []
