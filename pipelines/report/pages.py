"""The index of all studies, and the self-contained report."""

import json
from base64 import b64encode
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from covlab.solvers.registry import METHODS

from .escaping import inert, markdown_text, page
from .findings import ranges, rankings, troubles
from .glossary import meanings
from .headline import headline
from .papers.reasons import reason_tables, unmatched
from .papers.summaries import compared_in, summaries
from .papers.verdicts import RULE, VERDICTS
from .study import Study
from .tables import TextTable

BEST = (
    "A setting is a cell of a table, apart from its solver. Only a solver that converged and has "
    "the value in all replicates can be best there. Means are compared as printed. A lead is "
    "beyond chance if paired t-tests find it over every rival at the 5% level, setting by setting."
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
    def counts(verdicts: Mapping[str, int]) -> list[str]:
        return [str(verdicts.get(name, 0)) if verdicts else "-" for name in VERDICTS]

    rows = [[each.stem, each.scale, *counts(each.verdicts)] for each in sections]
    rows.append(["all", "", *counts(sum((Counter(each.verdicts) for each in sections), Counter()))])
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


def _beside_papers(folder: Path, comparisons: Sequence[str]) -> list[str]:
    """The page's first part. It links to a table of all that does not reproduce, written here."""
    rows = compared_in(folder, comparisons)
    papers = summaries(folder, rows)
    missed = unmatched(rows, folder)
    missed.map(inert).to_csv(folder / "unmatched.csv", index=False)
    reasons = [sheet.markdown().strip() for sheet in reason_tables(rows, missed)]
    link = "[unmatched.csv](unmatched.csv) has each of these figures, with its reason."
    return [*papers, *reasons, link if reasons else ""]


def write_index(sections: Sequence[Section], file: Path, keep_others: bool = False) -> None:
    if keep_others:
        save_sections(sections, file.parent)
        sections = saved_sections(file.parent)
    parts = ["# Results", "`covlab report` writes this page."]
    if compared := [name for each in sections for name in each.comparisons]:
        parts += _beside_papers(file.parent, compared)
    parts.append("## What was found")
    for each in (each for each in sections if each.found):
        parts.append(f"### {markdown_text(f'{each.stem}, at the {each.scale} scale')}")
        parts.append("\n".join(f"- {markdown_text(line)}" for line in each.found))
    parts.append(BEST)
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
