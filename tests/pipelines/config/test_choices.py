"""The command line wins: an override changes the config as it says, or the user is told."""

from dataclasses import asdict

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from covlab.pipelines.config.compose import ConfigGroups
from covlab.pipelines.config.design import Design
from covlab.pipelines.config.overrides import leaves
from covlab.pipelines.config.schema import Config
from covlab.pipelines.experiment.sweep import Command, Sweep

CHOICES = [
    (group, name)
    for group in ("selection", "scale", "cluster")
    for name in ConfigGroups().names(group)
]
# Two values for each key that holds a single one: the file's, and the command line's.
VALUES = {
    "name": ("first", "second"),
    "description": ("first", "second"),
    "replicates": (2, 3),
    "seed": (2, 3),
    "block_size": (2, 3),
    "evaluate": (False, True),
    "force": (True, False),
    "dry_run": (True, False),
    "keep": ("chosen", "all"),
    **dict.fromkeys(("results_dir", "store", "tracking"), ("first", "second")),
    "selection.name": ("bic", "aic"),
    "selection.shuffle": (False, True),
    "selection.split": ("blocked", "interleaved"),
    "selection.loss": ("likelihood", "dtrace"),
    **{f"selection.{key}": (3, 4) for key in ("folds", "seed", "subsamples")},
    **{f"selection.{key}": (0.1, 0.2) for key in ("gamma", "instability")},
    "selection.metric": ("f1", "spectral"),
    "selection._target_": ("mine.first", "mine.second"),
    **dict.fromkeys(("selection.n", "holdout.n", "holdout.window", "holdout.horizon"), (3, 4)),
    **dict.fromkeys(("holdout.share", "until.se"), (0.1, 0.2)),
    "until.value": ("f1", "spectral"),
    "target": ("covariance", "precision"),
    "scale.name": ("paper", "smoke"),
    "scale.max_seconds": (7.0, 8.0),
    "cluster.name": ("remote", "serial"),
    **{f"cluster.{key}": (3, 4) for key in ("workers", "threads", "timeout")},
    **{f"cluster.{key}": (True, False) for key in ("spread", "dashboard", "adapt")},
    **{
        f"cluster.{key}": ("first", "second")
        for key in (
            "memory",
            "address",
            "scheduler_file",
            "_target_",
            "host",
            "tls.ca",
            "tls.cert",
            "tls.key",
        )
    },
}


def write(folder, name, content, top="# @package _global_\n"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(top + yaml.safe_dump(content))


def experiment(folder, values):
    content = {"cases": {"model1": {"p": 10}}, "solvers": {"dtrace": {}}}
    for key, value in values.items():
        *parents, last = key.split(".")
        node = content
        for parent in parents:
            node = node.setdefault(parent, {})
        node[last] = value
    write(folder, "experiment/mine.yaml", content)


def composed(folder, *overrides):
    design = Design.composed(ConfigGroups(folder), ["experiment=mine", *overrides])
    return {".".join(path): v for path, v in leaves(asdict(design.config))}, design


def test_the_table_of_values_has_every_single_key():
    keys = {".".join(path) for path, value in leaves(asdict(Config())) if value != []}
    assert {k for k in keys if k.split(".")[0] not in ("data", "solver", "grid")} == {
        *VALUES,
        "selection.files",
    }


def test_every_typed_key_beats_the_file_and_the_chosen_groups(tmp_path):
    experiment(tmp_path, {key: ours for key, (ours, _) in VALUES.items()})
    typed = {key: theirs for key, (_, theirs) in VALUES.items()}
    groups = ("selection=stars", "scale=desk")
    found, _ = composed(tmp_path, *(f"{key}={value}" for key, value in typed.items()), *groups)
    assert {key: found[key] for key in typed} == typed


@pytest.mark.parametrize(("group", "name"), CHOICES)
def test_every_choice_beats_the_file_whose_other_keys_stay(tmp_path, group, name):
    experiment(tmp_path, {key: ours for key, (ours, _) in VALUES.items()})
    found, _ = composed(tmp_path, f"{group}={name}")
    chosen = {f"{group}.{k}": v for k, v in ConfigGroups().entry(group, name).items()}
    assert found[f"{group}.name"] == name
    for key, (ours, _) in VALUES.items():
        if group != "cluster" or not key.startswith("cluster.") or key in chosen:
            assert found[key] == chosen.get(key, ours)


@given(
    in_file=st.sets(st.sampled_from(sorted(VALUES))),
    typed=st.sets(st.sampled_from(sorted(VALUES)), max_size=4),
    choices=st.lists(st.sampled_from(CHOICES), unique_by=lambda choice: choice[0]),
)
def test_any_override_is_obeyed_or_the_user_is_told(tmp_path, in_file, typed, choices):
    experiment(tmp_path, {key: VALUES[key][0] for key in in_file})
    words = [*(f"{key}={VALUES[key][1]}" for key in sorted(typed)), *map("=".join, choices)]
    found, design = composed(tmp_path, *words)
    for key in typed:
        assert found[key] == VALUES[key][1] or key in " ".join(design.choices.warnings)
    for group, name in choices:
        assert found[f"{group}.name"] == name or f"{group}.name" in typed


@pytest.mark.parametrize("plural", ["cases", "solvers"])
@pytest.mark.parametrize("form", ["{}=own", "{}=[own,{}]", "+{}=own"])
def test_a_chosen_case_or_solver_beats_what_the_file_sets_for_all(tmp_path, plural, form):
    group, other = ("data", "model1") if plural == "cases" else ("solver", "dtrace")
    own = ConfigGroups().entry(group, other) | {"name": "own", "replicates": 2}
    write(tmp_path, f"{group}/own.yaml", own, top="")
    experiment(tmp_path, {f"{group}.replicates": 9, f"{group}.grid.count": 4})
    _, design = composed(tmp_path, form.format(group, other))
    found = {each.key: each.config for each in getattr(design, plural)}
    assert (found["own"].replicates, found["own"].grid.count) == (2, 4)
    assert other not in found or found[other].replicates == 9


def test_a_group_of_ones_own_wins_too(tmp_path):
    write(tmp_path, "grid/coarse.yaml", {"count": 3}, top="")
    write(tmp_path, "grid/fine.yaml", {"count": 30}, top="")
    write(tmp_path, "selection/tenfold.yaml", {"defaults": ["cv"], "folds": 10}, top="")
    values = {"grid.count": 5, "selection.name": "bic", "selection.folds": 3}
    experiment(tmp_path, values | {"defaults": [{"/grid": "coarse"}, "_self_"]})
    found, _ = composed(tmp_path, "grid=fine", "selection=tenfold")
    assert [found[key] for key in values] == [30, "cv", 10]


def test_the_files_keys_for_another_cluster_are_dropped_and_typed_ones_are_named(tmp_path):
    experiment(tmp_path, {"cluster.name": "local", "cluster.workers": 4, "cluster.threads": 2})
    words = ["experiment=mine", "cluster=serial", "cluster.memory=1GB"]
    (run,), warnings = Sweep(Command(words, config_dir=tmp_path)).plan()
    cluster = run.jobs[0].plan.config.cluster
    assert (cluster.name, cluster.workers, cluster.threads) == ("serial", None, 2)
    assert warnings == ["cluster.memory has no effect with cluster=serial."]


def test_a_key_that_served_the_files_rule_gets_a_warning(tmp_path):
    experiment(tmp_path, {"selection.name": "cv"})
    words = ["experiment=mine", "selection=ebic", "selection.folds=3"]
    assert (
        "selection.folds has no effect" in Sweep(Command(words, config_dir=tmp_path)).plan()[1][0]
    )


@pytest.mark.parametrize(
    ("words", "limit"),
    [
        ("scale=smoke", 60),
        ("scale=desk", 120),
        ("scale=paper", None),
        ("scale.name=paper", None),
        ("experiment=mars_prostate scale=desk", 400),
        ("experiment=large_model scale=smoke", None),
    ],
)
def test_the_time_limit_is_the_experiments_or_else_the_scales(words, limit):
    assert ConfigGroups().compose(words.split()).scale.max_seconds == limit
