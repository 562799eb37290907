"""The files that describe a network. They are written whole or not at all, and never unasked."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import networkx
import pandas as pd
from scipy.sparse import save_npz

from covlab.pipelines.report.escaping import inert, page
from covlab.solvers.analysis.export import all_pairs, edge_tests, nodes, to_networkx, to_pandas

from .comparison import Comparison
from .drawing import draw_differences, draw_network
from .networks import Found

DENSE = 2000  # Up to this p, the matrix is written as CSV too.
LISTED = 200  # The most differences in the report's table.
FILES = ["edges.csv", "edge_tests.csv", "summary.json", "report.html", "network.graphml"]
FILES += ["precision.npz", "precision.csv", "covariance.npz", "covariance.csv"]
FILES += ["nodes.csv", "loadings.csv", "differences.csv", "all_pairs.csv"]


def folders_for(labels: Sequence[str | None]) -> dict[str | None, str]:
    """A safe and distinct folder for each group's label, also where case is ignored."""
    folders: dict[str | None, str] = {}
    for label in labels:
        name = "" if label is None else re.sub(r"[^\w-]+", "_", label)[:50].strip("_") or "group"
        while name and name.lower() in map(str.lower, folders.values()):
            name += "_"
        folders[label] = name
    return folders


def check_free(folder: Path, source: Path, force: bool) -> None:
    for above in (folder, *folder.parents):
        if above.exists() and not above.is_dir():
            raise ValueError(f"{above} is a file, so it cannot hold results. Choose another --out.")
    for target in filter(os.path.lexists, (folder / name for name in FILES)):
        if target.is_dir() or target.resolve() == source.resolve():
            raise ValueError(f"{target} is in the way of the results. Choose another --out.")
        if not force:
            raise ValueError(f"{target} exists. Choose another --out, or replace it with --force.")


def write_all(out: Path, found: Mapping[str | None, Found], comparison: Comparison | None) -> None:
    folders = folders_for(list(found))
    nearest = next(each for each in (out, *out.resolve().parents) if each.is_dir())
    with TemporaryDirectory(prefix=".covlab-", dir=nearest) as name:
        staging = Path(name)
        for label, each in found.items():
            _write(staging / folders[label], each, comparison)
        if comparison:
            _write_comparison(staging, comparison, folders)
        elif None not in found:
            _write_json(staging / "summary.json", {"groups": folders})
        for folder in dict.fromkeys(["", *folders.values()]):
            (out / folder).mkdir(parents=True, exist_ok=True)
            for file in FILES:
                if (staging / folder / file).exists():
                    (staging / folder / file).replace(out / folder / file)
                else:  # An earlier fit's matrix must not pass for this one's.
                    (out / folder / file).unlink(missing_ok=True)


def _write(folder: Path, found: Found, comparison: Comparison | None) -> None:
    summary, network = found.summary, found.network
    names, edges = summary.names, to_pandas(network, summary.names)
    folder.mkdir(exist_ok=True)
    _write_pairs(folder / "edges.csv", edges)
    strongest = edges.head(20)
    if network.tests is not None:
        _write_pairs(folder / "edge_tests.csv", tests := edge_tests(network, names))
        strongest = tests.head(20).merge(edges.drop(columns="weight"), how="left")
    if found.all_pairs:
        _write_pairs(folder / "all_pairs.csv", all_pairs(network, names))
    variables = nodes(network, names)
    variables.assign(name=variables["name"].map(inert)).to_csv(folder / "nodes.csv", index=False)
    if (loadings := network.loadings) is not None:
        factors = [f"factor {k + 1}" for k in range(loadings.shape[1])]
        pd.DataFrame(loadings, list(map(inert, names)), factors).to_csv(folder / "loadings.csv")
    _write_json(folder / "summary.json", summary.to_json())
    networkx.write_graphml(to_networkx(network, names), folder / "network.graphml")
    save_npz(folder / f"{network.estimates}.npz", network.matrix)
    if len(names) <= DENSE:
        labels = list(map(inert, names))
        pd.DataFrame(network.dense, labels, labels).to_csv(folder / f"{network.estimates}.csv")
    report = page(
        "network.html",
        summary=summary,
        words=summary.sentences(),
        strongest=strongest.to_dict("records"),
        weight="partial correlation" if network.estimates == "precision" else "correlation",
        central=variables[variables["degree"] > 0].nlargest(20, "strength").to_dict("records"),
        comparison=comparison,
        data=draw_network(summary, network, variables),
    )
    (folder / "report.html").write_text(report, encoding="utf-8")


def _write_comparison(
    folder: Path, comparison: Comparison, folders: Mapping[str | None, str]
) -> None:
    _write_pairs(folder / "differences.csv", comparison.table)
    _write_json(folder / "summary.json", {"groups": folders, "differences": comparison.to_json()})
    report = page(
        "differences.html",
        comparison=comparison,
        folders=folders,
        pairs=comparison.table.head(LISTED).to_dict("records"),
        weights=comparison.differences.weights.T[:LISTED],
        data=draw_differences(comparison),
    )
    (folder / "report.html").write_text(report, encoding="utf-8")


def _write_pairs(file: Path, table: pd.DataFrame) -> None:
    ends = {end: table[end].map(inert) for end in ("source", "target")}
    table.assign(**ends).to_csv(file, index=False)


def _write_json(file: Path, content: Any) -> None:
    file.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
