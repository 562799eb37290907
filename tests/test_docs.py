"""The documentation's examples run."""

import re
from pathlib import Path

import pandas as pd
import pytest
from command import covlab

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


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
    page, folder = ROOT / "docs/own-parts.md", tmp_path / "my_conf"
    (folder / "experiment").mkdir(parents=True)
    (folder / "mine.py").write_text(blocks(page, "python")[0])
    (folder / "experiment/rivals.yaml").write_text(blocks(page, "yaml")[0])
    command = ("run", "--config-dir", "my_conf", "experiment=rivals")
    covlab(*command, cwd=tmp_path)
    table = pd.read_csv(tmp_path / "results/runs/tables/rivals_errors.csv").set_index("solver")
    assert table.loc["glasso", "gap"].max() <= 1e-4 < table.loc["mine", "gap"].min()
    assert table.loc["mine", "tpr"].max() > 0.8
    (folder / "mine.py").write_text(blocks(page, "python")[0].replace("strength\n", "-strength\n"))
    assert "2 tasks: 0 stored" in covlab(*command, "dry_run=true", cwd=tmp_path).stdout


@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch):
    page = ROOT / "docs/tutorial.md"
    module, study, line = (blocks(page, kind)[0] for kind in ("python", "yaml", "sh"))
    assert len((module + study + line).splitlines()) < 30
    (tmp_path / "paper/experiment").mkdir(parents=True)
    (tmp_path / "paper/ridge.py").write_text(module)
    (tmp_path / "paper/experiment/study.yaml").write_text(study)
    assert "warning" not in covlab(*line.split()[1:], cwd=tmp_path).stderr
    for name in re.findall(r"`((?:tables|figures)/\S+)`", page.read_text().partition("\n## ")[0]):
        assert (tmp_path / "results/runs" / name).exists()
    table = pd.read_csv(tmp_path / "results/runs/tables/study_errors_sweep.csv")
    assert (len(table), table["f1"].min() > 0.3) == (9, True)
    monkeypatch.chdir(tmp_path)
    exec(blocks(page, "py")[0], names := {})
    pd.testing.assert_frame_equal(names["results"].tables["errors"], table, check_dtype=False)
    assert names["fit"].matrix.shape == (40, 40)
    covlab("report", cwd=tmp_path)
    assert (
        "covlab run -m --config-dir paper experiment=study"
        in Path("results/runs/index.md").read_text()
    )


def test_the_tutorials_simulation_section(tmp_path):
    page = ROOT / "docs/tutorial.md"
    section = blocks(page, "yaml")[1]
    assert len(section.splitlines()) <= 30
    (tmp_path / "paper/experiment").mkdir(parents=True)
    (tmp_path / "paper/ridge.py").write_text(blocks(page, "python")[0])
    (tmp_path / "paper/experiment/section.yaml").write_text(section)
    run, report = (line.split()[1:] for line in blocks(page, "sh")[1].splitlines())
    covlab(*run, "replicates=2", "data.p=12", cwd=tmp_path)
    covlab(*report, cwd=tmp_path)
    table = pd.read_csv(tmp_path / "results/runs/tables/section_losses.csv")
    assert (len(table), table[["entropy_se", "entropy_vs_se"]].notna().all(axis=None)) == (12, True)
    latex = (tmp_path / "results/runs/tables/section_losses.tex").read_text()
    assert (latex.count(r"\begin{tabular}"), latex.count(r"\hat\Omega")) == (1, 3)
    assert "More accurate (frobenius)" in (tmp_path / "results/runs/report.html").read_text()


def test_the_tutorials_study_gives_each_rules_own_result(tmp_path):
    page, rules = ROOT / "docs/tutorial.md", ["ebic", "cv", "stars"]
    (tmp_path / "experiment").mkdir()
    (tmp_path / "ridge.py").write_text(blocks(page, "python")[0])
    study = blocks(page, "yaml")[0]
    words = ("run", "--config-dir", ".", "data.p=20", "replicates=1", "results_dir=.")
    (tmp_path / "experiment/study.yaml").write_text(study)
    covlab(*words, "-m", "experiment=study", f"selection={','.join(rules)}", cwd=tmp_path)
    swept = pd.read_csv(tmp_path / "tables/study_errors_sweep.csv")
    found = {rule: own["frobenius"].tolist() for rule, own in swept.groupby("selection")}
    assert found["cv"] not in (found["ebic"], found["stars"])
    for rule in rules:  # Each written into the file, where nothing can displace it.
        (tmp_path / "experiment/study.yaml").write_text(study.replace("name: cv", f"name: {rule}"))
        covlab(*words, "experiment=study", cwd=tmp_path)
        alone = pd.read_csv(tmp_path / "tables/study_errors.csv")
        assert alone["frobenius"].tolist() == found[rule]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
