"""Whether each paper's own claims hold in our tables, from `conf/published/claims.yaml`."""

from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ..aggregate import keys_in
from ..tables import TextTable


def known_papers() -> dict[str, Any]:
    """Return what is known of each paper, by its authors."""
    text = (files("covlab.conf") / "published/claims.yaml").read_text("utf-8")
    return dict(yaml.safe_load(text))


def claims_table(title: str, paper: Mapping[str, Any], folder: Path) -> TextTable:
    rows = [[claim["says"], *_outcome(claim, folder)] for claim in paper["claims"]]
    return TextTable(title, ["claim", "here", "in comparisons", "rival / this solver"], rows, 2, "")


def _outcome(claim: Mapping[str, Any], folder: Path) -> list[str]:
    """A claim is that a solver's value is below its rivals', `above` them, or `within` a share."""
    found = list(_ratios(claim, folder / f"tables/{claim['table']}.csv"))
    if not found:
        return ["not run", "", ""]
    rivals, ratios = zip(*found, strict=True)
    if "within" in claim:
        wins = sum(abs(ratio - 1) <= claim["within"] for ratio in ratios)
    else:
        wins = sum(ratio < 1 if claim.get("above") else ratio > 1 for ratio in ratios)
    share = wins / len(ratios)
    word = "held" if share == 1 else "mostly" if share >= 0.75 else "partly" if wins else "failed"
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
