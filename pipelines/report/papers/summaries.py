"""For each paper: whether its claims held, and a verdict on each table. All is read from files."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ..aggregate import keys_in
from ..tables import TextTable
from .verdicts import VERDICTS

OWN_SOLVERS = (
    "In the papers' studies every solver is covlab's own, written from its paper. So a claim about "
    "speed can fail because the rival is better tuned than the package that the paper timed."
)


def compared_in(folder: Path, comparisons: Sequence[str]) -> pd.DataFrame:
    """A row for each printed number in these tables of `folder`."""
    return pd.concat(
        pd.read_csv(folder / f"tables/{name}.csv", dtype={"table": str}) for name in comparisons
    )


def summaries(folder: Path, rows: pd.DataFrame) -> list[str]:
    """Markdown for the papers that any of these rows is compared with."""
    papers = yaml.safe_load((files("covlab.conf") / "published/claims.yaml").read_text("utf-8"))
    parts = []
    for authors, paper in papers.items():
        if not (rows["paper"] == authors).any():
            continue
        outcomes = [[claim["says"], *_outcome(claim, folder)] for claim in paper["claims"]]
        header = ["claim", "here", "in comparisons", "rival / this solver"]
        sheet = TextTable(f"{paper['name']} ({authors})", header, outcomes, 2, "")
        parts.append(sheet.markdown().strip())
        if (folder / (figure := f"figures/{paper['figure']}.png")).exists():
            parts.append(f'<img src="{figure}" alt="A figure of {paper["name"]}" height="240">')
    return [*([OWN_SOLVERS] if parts else []), *parts, _by_table(rows).markdown().strip()]


def _by_table(rows: pd.DataFrame) -> TextTable:
    def line(paper: str, table: str, own: pd.DataFrame, counted: str) -> list[str]:
        counts = [int((own["verdict"] == name).sum()) for name in VERDICTS]
        return [paper, table, counted, _verdict(*counts) if table else "", *map(str, counts)]

    own = rows[rows["counted"] != "stand-in"]
    lines = [
        line(paper, table, group, counted)
        for (paper, table, counted), group in own.groupby(["paper", "table", "counted"], sort=False)
    ]
    lines.sort(key=lambda each: (each[0], len(each[1]), each[1]))
    lines += [line("all", "", group, str(counted)) for counted, group in rows.groupby("counted")]
    note = "A stand-in is one of covlab's solvers, held to the row of another for the same problem."
    header = ["paper", "table", "figures", "verdict", *VERDICTS]
    return TextTable("Each printed table", header, lines, 4, note)


def _verdict(reproduces: int, differs: int, undecided: int, not_run: int) -> str:
    if not (decided := reproduces + differs):
        return "undecided" if undecided else "not run"
    word = "reproduces" if reproduces >= 0.9 * decided else "differs"
    return word if decided >= undecided + not_run else f"{word}, on under half of it"


def _outcome(claim: Mapping[str, Any], folder: Path) -> list[str]:
    """A claim is that one solver's value is below its rivals', or `within` a share of theirs."""
    found = list(_ratios(claim, folder / f"tables/{claim['table']}.csv"))
    if not found:
        return ["not run", "", ""]
    rivals, ratios = zip(*found, strict=True)
    within = claim.get("within")
    wins = sum(ratio > 1 if within is None else abs(ratio - 1) <= within for ratio in ratios)
    share = wins / len(ratios)
    word = "held" if share == 1 else "mostly" if share >= 0.75 else "partly" if wins else "no"
    span = " to ".join(dict.fromkeys(f"{each:.3g}" for each in (min(ratios), max(ratios))))
    if absent := [rival for rival in claim["rivals"] if rival not in rivals]:
        word += f", with {' and '.join(absent)} not run"
    return [word, f"{wins} of {len(ratios)}", span]


def _ratios(claim: Mapping[str, Any], file: Path) -> Iterator[tuple[str, float]]:
    """Each rival, with its value over the solver's, in each setting."""
    if not file.exists():
        return
    table, value = pd.read_csv(file), claim["value"]
    table = table[table[value].notna()]
    setting = [key for key in keys_in(table) if key != "solver"]
    for _, rows in table.groupby(setting, dropna=False) if setting else [(None, table)]:
        own = rows[(rows["solver"] == claim["solver"]) & ~rows["status"].str.contains("timeout")]
        for rival in rows[rows["solver"].isin(claim["rivals"])].to_dict("records"):
            if len(own) == 1 and own[value].item():
                ratio = rival[value] / own[value].item()
                # A rival that was cut off has lost, if it was slower by then already.
                if "timeout" not in rival["status"] or ("seconds" in value and ratio > 1):
                    yield rival["solver"], ratio
