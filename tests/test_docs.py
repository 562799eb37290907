"""The documentation's examples run."""

import re
from pathlib import Path

import pandas as pd
import pytest
from command import covlab

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(page):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)


def test_the_example_experiment(tmp_path):
    (tmp_path / "my_conf/experiment").mkdir(parents=True)
    example = blocks(ROOT / "docs/experiments.md", "yaml")[0]
    (tmp_path / "my_conf/experiment/mine.yaml").write_text(example)
    covlab("run", "--config-dir", "my_conf", "experiment=mine", "scale=smoke", cwd=tmp_path)
    table = pd.read_csv(tmp_path / "results/runs/tables/mine_time.csv")
    assert list(table["solver"]) == ["dtrace", "loose"] * 2
    assert (table["sum(seconds)"] > 0).all()


def test_your_own_solver_and_model(tmp_path):
    page, folder = ROOT / "docs/experiments.md", tmp_path / "my_conf"
    (folder / "experiment").mkdir(parents=True)
    (folder / "mine.py").write_text(blocks(page, "python")[0])
    (folder / "experiment/rivals.yaml").write_text(blocks(page, "yaml")[1])
    command = ("run", "--config-dir", "my_conf", "experiment=rivals")
    covlab(*command, cwd=tmp_path)
    table = pd.read_csv(tmp_path / "results/runs/tables/rivals_errors.csv").set_index("solver")
    assert table.loc["glasso", "gap"].max() <= 1e-4 < table.loc["mine", "gap"].min()
    assert table.loc["mine", "tpr"].max() > 0.8
    (folder / "mine.py").write_text(blocks(page, "python")[0].replace("strength\n", "-strength\n"))
    assert "2 tasks: 0 stored" in covlab(*command, "dry_run=true", cwd=tmp_path).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
