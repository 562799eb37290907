"""Figures, from the records and the stored estimates."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from scipy.sparse import coo_array, triu

from covlab.pipelines.config.schema import FigureConfig
from covlab.pipelines.config.validate import shown_by
from covlab.pipelines.store import Store
from covlab.pipelines.store.serialise import unpack_path
from covlab.pipelines.tasks.factor import load_factor
from covlab.pipelines.tasks.metrics import metric_named
from covlab.solvers import Fit

from .aggregate import chosen, summarise
from .graph_layout import place
from .tables import label_text

# Okabe and Ito's colours, which the colour-blind can tell apart. Markers and dashes do in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8c8c8c")
MARKERS, DASHES = "os^vDPX<>*", ("-", "--", "-.", ":")
STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
STYLE |= {"text.parse_math": False, "pdf.fonttype": 42}  # Users' names stay text.
MOST_EDGES, MOST_PIXELS = 6000, 1000
TRACES = {"objective_trace": "objective", "min_eigenvalue_trace": "smallest eigenvalue"}

Panel = tuple[str, Callable[[Axes], None]]


def draw(records: pd.DataFrame, config: FigureConfig, store: Store, stem: Path) -> list[Path]:
    """Writes the PNG and the PDF, or nothing if the run has nothing to show."""
    records = records[records["status"] != "failed"]
    kinds = {"lines": _lines, "trace": _traces, "network": _networks, "pattern": _patterns}
    panels = list(kinds[config.kind](records, config, store)) if len(records) else []
    if not panels:
        return []
    across = 5 if len(panels) % 5 == 0 else 2 if len(panels) == 4 else min(len(panels), 3)
    down, square = -(-len(panels) // across), config.kind in ("network", "pattern")
    width = min(3.6, 10 / across)
    with rc_context(STYLE):
        size = max(4.8, width * across), width * (1 if square else 0.8) * down + 0.7
        figure = Figure(size, layout="constrained")
        legend: dict[str, Any] = {}
        for index, (title, fill_in) in enumerate(panels):
            axes = figure.add_subplot(down, across, index + 1)
            axes.set_title(fill(title, int(15 * width)))
            fill_in(axes)
            repeated = config.kind == "lines" and index % across
            axes.set_ylabel("" if repeated else fill(axes.get_ylabel(), int(11 * width)))
            handles, names = axes.get_legend_handles_labels()
            legend |= zip(names, handles, strict=True)
        if len(legend) > 1:
            columns = min(len(legend), max(2, int(size[0] * 13 / (6 + max(map(len, legend))))))
            figure.legend(
                legend.values(), legend, loc="outside lower center", ncols=columns, frameon=False
            )
        figure.suptitle(fill(config.title, int(13 * size[0])), fontsize=9.5)
        stem.parent.mkdir(parents=True, exist_ok=True)
        png, pdf = (stem.with_name(stem.name + end) for end in (".png", ".pdf"))
        figure.savefig(png, dpi=130)
        figure.savefig(pdf, dpi=300, metadata={"CreationDate": None})
    return [png, pdf]


def _groups(frame: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    if not keys or frame.empty:
        yield from [("", frame)] * (not frame.empty)
        return
    for values, group in frame.groupby(keys, sort=False, dropna=False):
        named = zip(keys, values, strict=True)
        yield ", ".join(label_text(k, v, named=True) for k, v in named if not pd.isna(v)), group


def line_style(index: int, points: int) -> dict[str, Any]:
    style = {"color": COLOURS[index % 8], "linestyle": DASHES[index % 4], "linewidth": 1.1}
    marker = {"marker": MARKERS[index % 10], "markersize": 3.5, "markerfacecolor": "none"}
    return style | marker | {"markevery": max(1, points // 12), "markeredgewidth": 0.8}


def _lines(records: pd.DataFrame, config: FigureConfig, store: Store) -> Iterator[Panel]:
    summary = summarise(records, shown_by(config))
    if summary.empty or config.x not in summary:
        return
    # A point that a time limit cut off would mislead.
    summary = summary[~summary["status"].str.contains("timeout")].dropna(
        subset=[config.x, config.y]
    )
    if "y" in config.log:
        summary = summary[summary[config.y] > 0]
    order = [name for name, _ in _groups(summary, config.lines)]
    for title, panel in _groups(summary, config.panels):

        def fill_in(axes: Axes, panel: pd.DataFrame = panel) -> None:
            for name, line in _groups(panel, config.lines):
                style = line_style(order.index(name), len(line))
                x, y, spread = line[config.x], line[config.y], line[f"{config.y}_sd"]
                axes.plot(x, y, label=name, **style)
                low = np.maximum(y - spread, y / 3) if "y" in config.log else y - spread
                axes.fill_between(x, low, y + spread, color=style["color"], alpha=0.15, linewidth=0)
            label_axes(axes, config.x, config.y, config.log)

        yield title, fill_in


def label_axes(axes: Axes, x: str, y: str, log: str) -> None:
    for name, axis, label in (("x", axes.xaxis, x), ("y", axes.yaxis, y)):
        axis.set_label_text(metric_named(label).label or label.replace("sum(seconds)", "seconds"))
        if name in log and max(axis.get_data_interval()) > 0:
            axes.set(**{f"{name}scale": "log"})
            low, high = axis.get_view_interval()
            steps = (1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else None
            axis.set_major_locator(LogLocator(subs=steps) if steps else MaxNLocator(5))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
        else:
            whole = label in ("index", "iterations", "sweep")
            axis.set_major_locator(
                MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1 if whole else 2)
            )
    axes.grid(linewidth=0.3, alpha=0.6)


def _stored(
    records: pd.DataFrame, config: FigureConfig, keys: list[str], store: Store
) -> Iterator[tuple[str, Any, Fit]]:
    """For each value of `keys`, the first replicate's last estimate."""
    records = chosen(records, shown_by(config), strict=True).dropna(subset="pairs")
    records = records[(records["replicate"] == 0) & (records["status"] != "timeout")]
    records = records.sort_values("index", kind="stable") if keys[:1] == ["index"] else records
    for title, group in _groups(records, keys):
        record, title = group.iloc[-1], re.sub(r"index=\d+, ", "", title)
        address, _, index = record["fit"].partition(":")
        yield title, record, unpack_path(store.read(address))[int(index)]


def _traces(records: pd.DataFrame, config: FigureConfig, store: Store) -> Iterator[Panel]:
    fits = [
        each
        for each in _stored(records, config, config.lines, store)
        if "objective_trace" in each[2].details
    ]
    for label, key, change in (
        ("change in the objective", "objective_trace", True),
        *((v, k, False) for k, v in TRACES.items()),
    ):

        def fill_in(axes: Axes, label: str = label, key: str = key, change: bool = change) -> None:
            for index, (name, _, fit) in enumerate(fits):
                trace = np.array(fit.details[key], float)
                trace = np.append(np.nan, np.diff(trace)) if change else trace
                axes.plot(trace, label=name, **line_style(index, len(trace)))
            label_axes(axes, "sweep", label, "")

        yield from [("", fill_in)] * bool(fits)


def _networks(records: pd.DataFrame, config: FigureConfig, store: Store) -> Iterator[Panel]:
    for title, record, fit in _stored(records, config, config.panels, store):
        assert fit.matrix is not None
        # A column-wise solution is stored before it is symmetrised, which keeps the smaller entry.
        edges = coo_array(triu(abs(fit.matrix).minimum(abs(fit.matrix.T)), 1))
        names = load_factor(store, record["factor"]).covariance.names
        count = f"{edges.nnz} edge{'s' * (edges.nnz != 1)}"
        count += f", the {MOST_EDGES} strongest shown" * (edges.nnz > MOST_EDGES)

        def fill_in(axes: Axes, edges: coo_array = edges, names: Any = names) -> None:
            kept = np.argsort(-edges.data)[:MOST_EDGES]
            ends = np.array([edges.row[kept], edges.col[kept]])
            nodes = np.arange(edges.shape[0]) if edges.shape[0] <= 30 else np.unique(ends)
            ends = np.searchsorted(nodes, ends)
            points, few = place(len(nodes), ends[0], ends[1]), len(nodes) <= 30
            lines = LineCollection(
                list(points[ends.T]), colors=COLOURS[0], linewidths=1.1 if few else 0.35
            )
            axes.add_collection(lines).set_rasterized(not few)
            axes.scatter(
                points[:, 0],
                points[:, 1],
                s=0.8,
                c="black",
                linewidths=0,
                zorder=2,
                rasterized=not few,
            )
            for node, (x, y) in zip(nodes, points, strict=True) if few else ():
                box = {"boxstyle": "round", "facecolor": "white", "linewidth": 0.5}
                axes.text(x, y, names[node] if names else node, ha="center", va="center", bbox=box)
            axes.set(
                xlim=(-1.2, 1.2) if few else (-1.03, 1.03),
                ylim=(-1.1, 1.1) if few else (-1.03, 1.03),
            )
            axes.set_aspect("equal")
            axes.axis("off")

        yield f"{title}: {count}", fill_in


def _patterns(records: pd.DataFrame, config: FigureConfig, store: Store) -> Iterator[Panel]:
    """Where the non-zeros are, beside the truth. Named `variables` show their values."""
    for index, (title, record, fit) in enumerate(_stored(records, config, config.panels, store)):
        data = load_factor(store, record["factor"])
        truths = [("the truth", each) for each in data.truth.values()] * (index == 0)
        for name, matrix in [*truths, (title, fit.matrix)]:
            assert matrix is not None
            if config.variables:
                names = data.covariance.names or [str(i) for i in range(data.covariance.p)]
                kept = [names.index(each) for each in config.variables if each in names]
                yield (
                    name,
                    partial(_values, matrix[kept][:, kept].toarray(), [names[i] for i in kept]),
                )
            else:
                yield f"{name}: {matrix.nnz} non-zeros", partial(_spy, matrix)


def _spy(matrix: Any, axes: Axes) -> None:
    p = matrix.shape[0]
    pixels = np.zeros((min(p, MOST_PIXELS),) * 2, bool)
    pixels[tuple(each.astype(np.int64) * len(pixels) // p for each in matrix.nonzero())] = True
    axes.imshow(pixels, cmap="Greys", vmin=0, vmax=1, extent=(-0.5, p - 0.5, p - 0.5, -0.5))
    axes.spines[:].set_visible(True)


def _values(block: np.ndarray, names: list[str], axes: Axes) -> None:
    deviations = np.sqrt(block.diagonal())
    block = block / np.outer(deviations, deviations)
    axes.imshow(block, cmap="RdBu_r", vmin=-1, vmax=1)
    axes.set_xticks(range(len(names)), names, rotation=45, ha="right")
    axes.set_yticks(range(len(names)), names)
    for (i, j), value in np.ndenumerate(block):
        colour = "white" if abs(value) > 0.6 else "black"
        axes.text(j, i, f"{value:.2f}" if value else "0", ha="center", va="center", color=colour)
