"""The index of all studies, and the self-contained report."""

import re
import shlex
from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from .escaping import markdown_text, page
from .published import RULE, VERDICTS
from .study import Study
from .tables import TextTable

# Where a study ran is of no use to the reader who repeats it.
PLACE = re.compile(r"\+*(results_dir|store|tracking|cluster)[.=]")


def overview(studies: Sequence[Study]) -> TextTable:
    def counts(verdicts: Counter[str]) -> list[str]:
        return [str(verdicts[name]) if verdicts else "-" for name in VERDICTS]

    rows = [[s.findings.stem(), s.findings.config.scale.name, *counts(s.verdicts)] for s in studies]
    rows.append(["all", "", *counts(sum((study.verdicts for study in studies), Counter()))])
    return TextTable("Published figures", ["experiment", "scale", *VERDICTS], rows, 2, "")


def command(study: Study) -> str:
    words = [word for word in study.findings.overrides if not PLACE.match(word)]
    return shlex.join(["covlab", "run", *words])


def write_index(studies: Sequence[Study], file: Path) -> None:
    parts = [
        "# Results",
        "`covlab report` writes this page.",
        overview(studies).markdown().strip(),
        RULE,
    ]
    for study in studies:
        config = study.findings.config
        parts += [f"## {markdown_text(study.findings.stem())}", markdown_text(config.description)]
        parts.append("    " + " ".join(command(study).split()))
        links = {f"tables/{name}.md": sheet.title for name, sheet in study.sheets.items()}
        links |= {f"figures/{png.name}": title for png, title in study.pictures.items()}
        parts.append(
            "\n".join(f"- [{markdown_text(title or to)}]({to})" for to, title in links.items())
        )
        parts += map(markdown_text, config.notes)
    file.write_text("\n\n".join(filter(None, parts)) + "\n", encoding="utf-8")


def write_report(studies: Sequence[Study], file: Path) -> None:
    values = {"studies": studies, "overview": overview(studies), "rule": RULE, "command": command}
    text = page("studies.html", embed=lambda png: b64encode(png.read_bytes()).decode(), **values)
    file.write_text(text, encoding="utf-8")
