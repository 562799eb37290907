"""The index of all studies, and the self-contained report."""

from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from .escaping import markdown_text, page
from .findings import ranges, rankings, troubles
from .published import RULE, VERDICTS
from .study import Study
from .tables import TextTable

BEST = (
    "A setting is a cell of a table, apart from its solver. Only a solver that converged in all "
    "replicates can be best there. Means are compared as printed, with no test of significance."
)


def overview(studies: Sequence[Study]) -> TextTable:
    def counts(verdicts: Counter[str]) -> list[str]:
        return [str(verdicts[name]) if verdicts else "-" for name in VERDICTS]

    rows = [[s.findings.stem(), s.findings.config.scale.name, *counts(s.verdicts)] for s in studies]
    rows.append(["all", "", *counts(sum((study.verdicts for study in studies), Counter()))])
    return TextTable("Published figures", ["experiment", "scale", *VERDICTS], rows, 2, "")


def found_in(study: Study) -> list[tuple[str, str]]:
    """What a study found, as a lead-in and its sentences: each table's, then the troubles."""
    lines = [
        (sheet.title or name, " ".join(sentences))
        for name, sheet in study.sheets.items()
        if (sentences := rankings(sheet.contests) or ranges(sheet.contests))
    ]
    records = study.findings.records
    if len(solvers := records["solver"].unique()) == 1:
        lines.insert(0, ("", f"Only {solvers[0]} ran."))
    lines += [("", remark) for remark in study.remarks]
    if sentences := troubles(records):
        return [*lines, ("Not converged", " ".join(sentences))]
    return [*lines, ("", "Every fit converged.")]


def write_index(studies: Sequence[Study], file: Path) -> None:
    parts = ["# Results", "`covlab report` writes this page.", "## What was found"]
    for study in studies:
        name = f"{study.findings.stem()}, at the {study.findings.config.scale.name} scale"
        parts.append(f"### {markdown_text(name)}")
        parts.append(
            "\n".join(
                f"- {markdown_text(f'{lead}: {text}' if lead else text)}"
                for lead, text in found_in(study)
            )
        )
    parts.append(BEST)
    if any(study.verdicts for study in studies):
        parts += [overview(studies).markdown().strip(), RULE]
    for study in studies:
        config = study.findings.config
        parts += [f"## {markdown_text(study.findings.stem())}", markdown_text(config.description)]
        parts.append("    " + " ".join(study.findings.command.split()))
        links = {f"tables/{name}.md": sheet.title for name, sheet in study.sheets.items()}
        links |= {f"figures/{png.name}": title for png, title in study.pictures.items()}
        parts.append(
            "\n".join(f"- [{markdown_text(title or to)}]({to})" for to, title in links.items())
        )
        parts += map(markdown_text, config.notes)
    file.write_text("\n\n".join(filter(None, parts)) + "\n", encoding="utf-8")


def write_report(studies: Sequence[Study], file: Path) -> None:
    text = page(
        "studies.html",
        studies=studies,
        found_in=found_in,
        best=BEST,
        overview=overview(studies) if any(study.verdicts for study in studies) else None,
        rule=RULE,
        embed=lambda png: b64encode(png.read_bytes()).decode(),
    )
    file.write_text(text, encoding="utf-8")
