"""LaTeX tables compile, fit the page, and lose nothing."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from covlab.pipelines.report.escaping import LATEX, latex_text
from covlab.pipelines.report.latex import latex_table
from covlab.pipelines.report.tables import TextTable

COMMITTED = sorted((Path(__file__).parents[3] / "results/tables").glob("*.tex"))
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def complaints(tables, folder):
    """Compile tables with the packages that their first line names."""
    (packages,) = {table.splitlines()[0].removeprefix("% Needs ") for table in tables}
    body = "\\clearpage\n".join(tables)
    document = rf"\documentclass{{article}}{packages}\begin{{document}}{body}\end{{document}}"
    (folder / "all.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "all.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=300, check=False)
    log = (folder / "all.log").read_text(errors="replace")
    found = re.findall(r"^!.*|Overfull.*|Float too large.*|Missing character.*", log, re.MULTILINE)
    return found or ([log[-500:]] if done.returncode else [])


def grid(rows, groups):
    """A table of distinct figures, with two values in each group."""
    names = [("", "p"), ("", "solver")]
    names += [(f"group {g}", value) for g in range(groups) for value in ("seconds", "gap")]
    body = [
        [str(r // 3), f"s{r % 3}", *(f"{r}.{c:03}" for c in range(2 * groups))] for r in range(rows)
    ]
    return TextTable("Grid", [name for _, name in names], body, 2, "", names)


@pytest.mark.slow
@needs_latex
def test_the_committed_tables_fit_the_page(tmp_path):
    assert len(COMMITTED) > 50
    assert [f.name for f in COMMITTED if rf"\label{{tab:{f.stem}}}" not in f.read_text()] == []
    assert complaints([file.read_text() for file in COMMITTED], tmp_path) == []


@pytest.mark.slow
@needs_latex
def test_awkward_tables_fit_the_page(tmp_path):
    odd = "β é ñ ï ç 中 \\input{x} 50% -- " + " ".join(LATEX)
    sheets = [
        grid(600, 12),
        TextTable(
            odd + " " + "W" * 90,
            [odd, "m" * 90, odd],
            [[odd, "W" * 90, "1"], ["[a]", "*", "2"]],
            2,
            "",
        ),
        TextTable("Labels", ["solver.tol"] * 10, [["mars_tight"] * 9 + ["1.234"]] * 70, 9, ""),
        TextTable("Empty", ["a", "replicates"], [], 1, ""),
    ]
    assert complaints([latex_table(s, f"t{i}") for i, s in enumerate(sheets)], tmp_path) == []


def test_panels_and_pages_hold_each_figure_once_beside_its_labels():
    sheet = grid(100, 9)
    latex, found = latex_table(sheet, "grid"), {}
    for body in re.findall(r"\\midrule\n(.*?)\\bottomrule", latex, re.DOTALL):
        p = None  # Each tabular must state its own labels.
        for line in re.findall(r"(.*) \\\\", body):
            label, solver, *figures = line.split(" & ")
            p = label or p
            assert not found.keys() & figures
            found |= dict.fromkeys(figures, (p, solver))
    assert found == {figure: tuple(row[:2]) for row in sheet.rows for figure in row[2:]}
    assert latex.count(r"\caption") == 1 < latex.count("continued")
    assert "scalebox" not in latex


def test_groups_span_their_values():
    latex = latex_table(grid(2, 2), "grid")
    assert r"\multicolumn{2}{@{}c@{}}{group 0} & \multicolumn{2}{@{}c@{}}{group 1} \\" in latex
    assert (
        "\\cmidrule(lr){3-4}\n\\cmidrule(l){5-6}\np & solver & seconds & gap & seconds & gap"
        in latex
    )


def test_text_stays_text():
    latex = latex_table(
        TextTable("50% & more", ["a_b"], [[r"$x$ \input{y} ^"], ["[z]"]], 1, ""), "t"
    )
    assert r"\caption{50\% \& more.}" in latex
    assert r"\$x\$ \textbackslash{}input\{y\} \textasciicircum{}" in latex
    assert r"\relax [z]" in latex
    assert latex_text("β é 中 --x") == r"$\beta$ \'{e} {[U+4E2D]} -{}-x"
