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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
