"""The index of all studies, and the self-contained report."""

import json
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from covlab.solvers.registry import METHODS

from .escaping import inert, markdown_text, page
from .findings import ranges, rankings, troubles
from .glossary import meanings
from .headline import headline
from .papers.claims import claims_table, known_papers
from .papers.reasons import reason_tables, unmatched
from .papers.summaries import by_table, compared_in, counts, wrong_passes
from .papers.verdicts import RULE, VERDICTS
from .study import Study
from .tables import TextTable

BEST = (
    "A setting is a cell of a table, apart from its solver. Only a solver that converged and has "
    "the value in all replicates can be best there. Means are compared as printed. A lead is "
    "beyond chance if paired t-tests find it over every rival at the 5% level, setting by setting."
)
OWN_SOLVERS = (
    "In the papers' studies every solver is covlab's own, written from its paper. So a claim about "
    "speed can fail because the rival is better tuned than the package that the paper timed."
)
MOST_SETTINGS = 12  # A longer comparison is folded away behind its sentences.


@dataclass(frozen=True)
class Section:
    """All that the index says of one study. Saved, it outlives the study's store."""

    stem: str
    scale: str
    description: str
    command: str
    found: list[str]
    links: dict[str, str]
    notes: list[str]
    verdicts: dict[str, int]
    comparisons: list[str]
    versions: dict[str, int]

    @classmethod
    def of(cls, study: Study) -> "Section":
        findings, config = study.findings, study.findings.config
        links = {f"tables/{name}.md": sheet.title for name, sheet in study.sheets.items()}
        links |= {f"figures/{png.name}": title for png, title in study.pictures.items()}
        return cls(
            stem=findings.stem(),
            scale=config.scale.name,
            description=config.description,
            command=" ".join(findings.command.split()),
            found=[f"{lead}: {text}" if lead else text for lead, text in found_in(study)],
            links=links,
            notes=list(config.notes),
            verdicts=dict(study.verdicts),
            comparisons=study.comparisons,
            versions=dict(findings.versions),
        )

    @property
    def outdated(self) -> list[str]:
        """The methods that have changed since it ran."""
        return [
            name
            for name, version in self.versions.items()
            if name not in METHODS or version != METHODS[name].version
        ]


def save_sections(sections: Sequence[Section], folder: Path) -> None:
    (folder / "studies").mkdir(exist_ok=True)
    for section in sections:
        text = json.dumps(asdict(section), indent=1, ensure_ascii=False)
        (folder / f"studies/{section.stem}.json").write_text(text + "\n", encoding="utf-8")


def saved_sections(folder: Path) -> list[Section]:
    files = sorted(folder.glob("studies/*.json"))
    return [Section(**json.loads(file.read_text("utf-8"))) for file in files]


def overview(sections: Sequence[Section]) -> TextTable:
    def tally(verdicts: Mapping[str, int]) -> list[str]:
        return [str(verdicts.get(name, 0)) if verdicts else "-" for name in VERDICTS]

    rows = [[each.stem, each.scale, *tally(each.verdicts)] for each in sections]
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


def _headlines(study: Study) -> list[TextTable]:
    """Compare the solvers of each table. Tables that would repeat a comparison give it once."""
    findings, found = study.findings, dict[str, TextTable]()
    for table in findings.config.tables.values():
        if sheet := headline(findings.records, table, findings.sweep_keys):
            found.setdefault(repr((sheet.header, sheet.rows)), sheet)
    return list(found.values())


def write_index(sections: Sequence[Section], file: Path, keep_others: bool = False) -> None:
    """Write the index. Each of the five papers gets a few lines there, and a page beside it."""
    if keep_others:
        save_sections(sections, file.parent)
        sections = saved_sections(file.parent)
    parts = ["# Results", "`covlab report` writes this page."]
    if compared := [name for each in sections for name in each.comparisons]:
        rows, papers = compared_in(file.parent, compared), known_papers()
        missed = unmatched(rows, file.parent).drop(columns="place")
        missed.map(inert).to_csv(file.parent / "unmatched.csv", index=False)
        parts += [OWN_SOLVERS] if rows["paper"].isin(papers).any() else []
        for authors in (name for name in papers if (rows["paper"] == name).any()):
            own = [
                each for each in sections if each.stem.startswith(tuple(papers[authors]["studies"]))
            ]
            sections = [each for each in sections if each not in own]
            its, its_missed = (each[each["paper"] == authors] for each in (rows, missed))
            parts += _paper(authors, papers[authors], its, its_missed, own, file.parent)
        for authors, others in rows[~rows["paper"].isin(papers)].groupby("paper"):
            parts.append(by_table(others, f"The tables of {authors}").markdown().strip())
        parts.append(
            "[unmatched.csv](unmatched.csv) has the reason for each figure that did not pass."
        )
    _write(file, [*parts, *_studies(sections)])


def _paper(
    authors: str,
    paper: Mapping[str, Any],
    rows: pd.DataFrame,
    missed: pd.DataFrame,
    sections: Sequence[Section],
    folder: Path,
) -> list[str]:
    """Write a paper's own page, and return its part of the index."""
    title, summary = (
        f"{paper['name']} ({authors})",
        f"{counts(rows)} {wrong_passes(rows, paper['same'])}",
    )
    sheets = [claims_table("Its claims", paper, folder), by_table(rows), *reason_tables(missed)]
    tables = (sheet.markdown().strip() for sheet in sheets)
    _write(folder / paper["page"], [f"# {title}", summary, *tables, *_studies(sections)])
    if outdated := sum(bool(each.outdated) for each in sections):
        summary += f" **{outdated} of its {len(sections)} studies ran with earlier solvers.**"
    parts = [claims_table(title, paper, folder).markdown().strip()]
    parts.append(f"{summary} [Its tables, the causes and the rule]({paper['page']}).")
    if (folder / (figure := f"figures/{paper['figure']}.png")).exists():
        parts.append(f'<img src="{figure}" alt="A figure of {paper["name"]}" height="240">')
    return parts


def _studies(sections: Sequence[Section]) -> list[str]:
    parts = ["## What was found"] if sections else []
    for each in (each for each in sections if each.found):
        parts.append(f"### {markdown_text(f'{each.stem}, at the {each.scale} scale')}")
        parts.append("\n".join(f"- {markdown_text(line)}" for line in each.found))
    parts += [BEST] if sections else []
    if any(each.verdicts for each in sections):
        parts += [overview(sections).markdown().strip(), RULE]
    for each in sections:
        parts += [f"## {markdown_text(each.stem)}", markdown_text(each.description)]
        parts.append(f"    {each.command}")
        if each.outdated:
            names = markdown_text(", ".join(each.outdated))
            parts.append(f"**This ran with an earlier version of {names}.**")
        links = (f"- [{markdown_text(title or to)}]({to})" for to, title in each.links.items())
        parts += ["\n".join(links), *map(markdown_text, each.notes)]
    return parts


def _write(file: Path, parts: Sequence[str]) -> None:
    file.write_text("\n\n".join(filter(None, parts)) + "\n", encoding="utf-8")


def write_report(studies: Sequence[Study], sections: Sequence[Section], file: Path) -> None:
    text = page(
        "studies.html",
        studies=studies,
        found_in=found_in,
        headlines=_headlines,
        meanings=meanings,
        most_settings=MOST_SETTINGS,
        best=BEST,
        overview=overview(sections) if any(each.verdicts for each in sections) else None,
        rule=RULE,
        embed=lambda png: b64encode(png.read_bytes()).decode(),
    )
    file.write_text(text, encoding="utf-8")
