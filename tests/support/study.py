"""A user's config folder with a small study, and short ways to run it and see its results."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import yaml
from command import covlab

from covlab.pipelines import load
from covlab.pipelines.store import store_at

PARTS = """
import numpy as np

def chain(rng, n, p, strength=0.4):
    precision = np.eye(p) + strength * (np.eye(p, k=1) + np.eye(p, k=-1))
    root = np.linalg.cholesky(np.linalg.inv(precision))
    return {"X": rng.standard_normal((n, p)) @ root.T, "precision": precision}
"""
RIVALS = """
import os, time
import numpy as np

def ridge(covariance, grid, *, scale=1.0, pause=0.0):
    is_toy = covariance.p == 8
    if not is_toy and os.path.exists("calls"):
        with open("calls", "a") as file:
            file.write(".")
        if os.path.getsize("calls") == int(os.environ.get("STOP_AT", 0)):
            raise KeyboardInterrupt
    for lam in grid:
        time.sleep(0 if is_toy else pause)
        yield scale * np.linalg.inv(covariance.matrix + lam * np.eye(covariance.p))
"""
EXPERIMENT = """# @package _global_
name: mine
replicates: 2
cases: {chain: {_target_: parts.chain, p: 5, n: 30}}
solvers:
  ridge: {_target_: rivals.ridge}
  soft_threshold: {}
grid: {values: [0.5, 0.1]}
tables:
  errors: {rows: [solver], values: [frobenius, seconds]}
"""
RUN_ID = r"\d{8}-\d{6}-[0-9a-f]{4}|[0-9a-f]{32}"


@dataclass
class Study:
    """Its configs are in `conf`, and its results in `out`."""

    folder: Path

    def __post_init__(self):
        self.write("parts.py", PARTS)
        self.write("rivals.py", RIVALS)
        self.write("experiment/mine.yaml", EXPERIMENT)
        self.conf, self.out = self.folder / "conf", self.folder / "out"
        self.store = store_at(self.out / "store")

    def write(self, name, text, mode="w"):
        (file := self.folder / "conf" / name).parent.mkdir(parents=True, exist_ok=True)
        with file.open(mode) as opened:
            opened.write(text)

    def command(self, name, *words, **options):
        return covlab(name, "results_dir=out", *words, cwd=self.folder, **options)

    def run(self, *words, **options):
        return self.command("run", "--config-dir", "conf", "experiment=mine", *words, **options)

    def solved(self, *words, **options):
        """Run, and return how many fits that computed."""
        return sum(map(int, re.findall(r"Solved (\d+) of", self.run(*words, **options).stdout)))

    def interrupt(self, calls, *words):
        """Run until the ridge is called for this time."""
        (self.folder / "calls").write_text("")
        self.run(*words, env={"STOP_AT": str(calls)}, status=130)

    def experiment(self, **changes):
        """Replace keys of the experiment's file."""
        content = yaml.safe_dump(yaml.safe_load(EXPERIMENT) | changes, sort_keys=False)
        self.write("experiment/mine.yaml", f"# @package _global_\n{content}")

    def records(self):
        return load(self.out).records

    def table(self, name="mine_errors"):
        return pd.read_csv(self.out / f"tables/{name}.csv")

    def ids(self):
        """Return the runs that `covlab status` lists, oldest first."""
        return re.findall(rf"^({RUN_ID})", self.command("status").stdout, re.MULTILINE)

    def stored(self, kind=""):
        return {address for address in self.store.addresses() if address.startswith(kind)}


def snapshot(folder):
    return {file: file.is_file() and file.read_bytes() for file in folder.rglob("*")}
