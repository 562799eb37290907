"""The files that describe a network. They are written whole or not at all, and never unasked."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import networkx
import numpy as np
import pandas as pd
from scipy.sparse import save_npz

from covlab.pipelines.report.escaping import inert, page
from covlab.pipelines.report.graph_layout import place
from covlab.solvers.selection.export import edge_tests, to_networkx, to_pandas
from covlab.solvers.selection.result import Network

from .summary import Summary

DENSE = 2000  # Up to this p, the matrix is written as CSV too.
DRAWN = 20_000  # The most edges in the report's picture.
FILES = ["edges.csv", "edge_tests.csv", "summary.json", "report.html", "network.graphml"]
FILES += ["precision.npz", "precision.csv", "covariance.npz", "covariance.csv"]

Found = tuple[Summary, Network]
"""A summary and its network."""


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


def write_all(out: Path, found: Mapping[str | None, Found]) -> None:
    folders = folders_for(list(found))
    nearest = next(each for each in (out, *out.resolve().parents) if each.is_dir())
    with TemporaryDirectory(prefix=".covlab-", dir=nearest) as name:
        staging = Path(name)
        for label, (summary, network) in found.items():
            _write(staging / folders[label], summary, network)
        if None not in found:
            _write_json(staging / "summary.json", {"groups": folders})
        for folder in dict.fromkeys(["", *folders.values()]):
            (out / folder).mkdir(parents=True, exist_ok=True)
            for file in FILES:
                if (staging / folder / file).exists():
                    (staging / folder / file).replace(out / folder / file)
                else:  # An earlier fit's matrix must not pass for this one's.
                    (out / folder / file).unlink(missing_ok=True)


def _write(folder: Path, summary: Summary, network: Network) -> None:
    names, edges = summary.names, to_pandas(network, summary.names)
    folder.mkdir(exist_ok=True)
    _write_pairs(folder / "edges.csv", edges)
    strongest = edges.head(20)
    if network.tests is not None:
        _write_pairs(folder / "edge_tests.csv", tests := edge_tests(network, names))
        strongest = tests.head(20).merge(edges.drop(columns="weight"), how="left")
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
        data=_drawing(summary, network),
    )
    (folder / "report.html").write_text(report, encoding="utf-8")


def _write_pairs(file: Path, table: pd.DataFrame) -> None:
    ends = {end: table[end].map(inert) for end in ("source", "target")}
    table.assign(**ends).to_csv(file, index=False)


def _write_json(file: Path, content: Any) -> None:
    file.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def _drawing(summary: Summary, network: Network) -> dict[str, Any]:
    rows, cols, weights = (each[:DRAWN] for each in network.edges)
    names = summary.names
    nodes = np.arange(len(names)) if len(names) <= 60 else np.union1d(rows, cols)
    rows, cols = np.searchsorted(nodes, rows), np.searchsorted(nodes, cols)
    # The weakest edges of a dense network would pull it into one ball.
    shown, drawn = min(len(rows), max(200, 3 * len(nodes))), set(nodes.tolist())
    return {
        "names": [names[i] for i in nodes],
        "others": [name for i, name in enumerate(names) if i not in drawn],
        "points": place(len(nodes), rows[:shown], cols[:shown]).round(4).tolist(),
        "edges": list(zip(rows.tolist(), cols.tolist(), weights.round(5).tolist(), strict=True)),
        "shown": shown,
        "total": summary.edges,
        "path": summary.path,
        "chosen": summary.lam,
        "score": summary.score_name,
        "tuning": summary.tuning_name.replace("lambda", "λ"),
    }
