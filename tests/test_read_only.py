"""covlab runs where it can write neither to its own folders nor to the user's home."""

import shlex
from pathlib import Path

import pytest
from command import COVLAB
from services import with_mounts

ROOT = Path(__file__).parents[1]


def read_only(folder, *words):
    (folder / "home").mkdir()
    places = [ROOT / "conf", ROOT / "pipelines", ROOT / "solvers", folder / "home"]
    mounts = "; ".join(
        f"mount --bind {each} {each}; mount -o remount,bind,ro {each}"
        for each in map(shlex.quote, map(str, places))
    )
    unset = [f"--unset={name}" for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME")]
    env = {"HOME": str(folder / "home")}
    return with_mounts(mounts, "env", *unset, *COVLAB, *words, cwd=folder, env=env)


@pytest.mark.slow  # It has a host of its own, where every kernel is compiled anew.
def test_an_experiment_runs(tmp_path):
    small = ("experiment=mars_accuracy", "scale=smoke", "data=model1", "solver=dtrace")
    read_only(tmp_path, "run", *small, "cluster.workers=1", "results_dir=.")
    (table,) = tmp_path.glob("tables/**/mars_accuracy_table2.csv")
    assert "converged" in table.read_text()
