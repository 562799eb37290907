"""Figures, from the records and the stored estimates."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from scipy.sparse import coo_array, triu

from covlab.pipelines.config.schema import FigureConfig, TableConfig
from covlab.pipelines.config.validate import shown_by
from covlab.pipelines.store import Store
from covlab.pipelines.store.serialise import unpack_path
from covlab.pipelines.tasks.factor import load_factor
from covlab.pipelines.tasks.metrics import METRICS, metric_named
from covlab.solvers import Fit

from .aggregate import chosen, summarise
from .colours import line_style, look_alike
from .network_figure import describe_network, draw_network
from .tables import label_text

STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "legend.handlelength": 3.2,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
STYLE |= {"text.parse_math": False, "pdf.fonttype": 42}  # Users' names stay text.
MOST_PIXELS = 1000
TRACES = {"objective_trace": "objective", "min_eigenvalue_trace": "smallest eigenvalue"}

Panel = tuple[str, Callable[[Axes], None]]


class NotKept(Exception):
    """A figure shows an estimate that `keep=chosen` did not store."""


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
        if legend:
            columns = min(len(legend), max(2, int(size[0] * 13 / (9 + max(map(len, legend))))))
            figure.legend(
                legend.values(), legend, loc="outside lower center", ncols=columns, frameon=False
            )
        figure.suptitle(fill(config.title, int(13 * size[0])), fontsize=9.5)
        stem.parent.mkdir(parents=True, exist_ok=True)
        png, pdf = (stem.with_name(stem.name + end) for end in (".png", ".pdf"))
        figure.savefig(png, dpi=130)
        figure.savefig(pdf, dpi=300, metadata={"CreationDate": None})
    return [png, pdf]


def _name(keys: list[str], values: Any) -> str:
    named = zip(keys, values, strict=True)
    return ", ".join(label_text(k, v, named=True) for k, v in named if not pd.isna(v))


def _groups(frame: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    if keys:
        for values, group in frame.groupby(keys, sort=False, dropna=False):
            yield _name(keys, values), group
    elif not frame.empty:
        yield "", frame


def _separating(frame: pd.DataFrame, keys: list[str], candidates: list[str]) -> list[str]:
    """The candidates that tell apart rows which are equal in `keys`."""

    def count(names: list[str]) -> int:
        return len(frame[list(dict.fromkeys(names))].drop_duplicates()) if names else 1

    added: list[str] = []
    for name in candidates:
        if count([*keys, *added, name]) > count([*keys, *added]):
            added.append(name)
    return added


def _variants(frame: pd.DataFrame, keys: list[str]) -> dict[tuple[str, str], int]:
    """The number of the dash for each solver and name of a line."""
    others = [key for key in keys if key != "solver"]
    names = [name for name, _ in _groups(frame, others)]
    solvers = list(dict.fromkeys(frame["solver"]))
    numbers = {}
    for name, line in _groups(frame, keys):
        variant = names.index(_name(others, [line[key].iloc[0] for key in others]))
        for solver in line["solver"].unique():
            alike = sum(look_alike(solver, each) for each in solvers[: solvers.index(solver)])
            numbers[solver, name] = variant + alike * len(names)
    return numbers


def _points_table(records: pd.DataFrame, config: FigureConfig) -> TableConfig:
    """The table of a figure's points. It has a row for each solver, and for each x of a field."""
    table, x = shown_by(config), config.x
    rows = [*table.rows, "solver"]
    if x in records and x not in (*rows, *METRICS):
        # What is left is a field or a user's metric, and only a metric varies within an entry.
        entry = [name for name in ("job", "case", "arm") if name in records]
        fixed = records.groupby(entry)[x].nunique().max() <= 1
        if fixed or "." in x or not pd.api.types.is_numeric_dtype(records[x]):
            rows = [x if row == "index" and row not in config.panels else row for row in rows]
            rows.append(x)
    rows = list(dict.fromkeys(rows))
    return replace(table, rows=rows, values=[each for each in table.values if each not in rows])


def _positions(values: pd.Series) -> tuple[pd.Series, list[str]]:
    """Where values lie on an axis, and the names of its ticks if they are not all numbers."""
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    if np.isfinite(numbers).all() and not any(isinstance(each, bool) for each in values.tolist()):
        return numbers, []
    texts = values.map(partial(label_text, ""))
    ticks = list(dict.fromkeys(texts))
    return texts.map(ticks.index), ticks


def _lines(records: pd.DataFrame, config: FigureConfig, store: Store) -> Iterator[Panel]:
    table = _points_table(records, config)
    summary = summarise(records, table)
    if summary.empty or config.x not in summary:
        return
    keys = list(summary.columns[: list(summary.columns).index("replicates")])
    is_field = config.x in keys
    along = config.x if config.x in table.rows else "index"
    # One line must not join the points of different solvers, or of a field that is not shown.
    lines = [key for key in config.lines if key != config.x]
    lines += _separating(summary, [*config.panels, *lines], [] if along == "solver" else ["solver"])
    lines += _separating(summary, [*config.panels, *lines, along], keys)
    # A point that a time limit cut off would mislead.
    summary = summary[~summary["status"].str.contains("timeout")].dropna(
        subset=[config.x, config.y]
    )
    if "y" in config.log:
        summary = summary[summary[config.y] > 0]
    positions, ticks = _positions(summary[config.x]) if is_field else (summary[config.x], [])
    summary = summary.assign(_position=positions)
    if "x" in config.log and not ticks:  # A line to zero would look like a level stretch.
        summary = summary[summary["_position"] > 0]
    variants = _variants(summary, lines)

    def fill_in(panel: pd.DataFrame, axes: Axes) -> None:
        for name, group in _groups(panel, lines):
            for solver, line in _groups(group, ["solver"]):
                line = line.sort_values("_position", kind="stable") if is_field else line
                style = line_style(solver, len(line), variants[solver, name])
                x, y = line["_position"], line[config.y]
                axes.plot(x, y, label=name or solver, **style)
                spread = line.get(f"{config.y}_sd", 0)
                low = np.maximum(y - spread, y / 3) if "y" in config.log else y - spread
                axes.fill_between(x, low, y + spread, color=style["color"], alpha=0.15, linewidth=0)
        label_axes(axes, config.x, config.y, config.log.replace("x", "") if ticks else config.log)
        if ticks:
            slant: Any = {"rotation": 30, "ha": "right"} if len("".join(ticks)) > 30 else {}
            axes.set_xticks(range(len(ticks)), ticks, **slant)

    for title, panel in _groups(summary, config.panels):
        yield title, partial(fill_in, panel)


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
    # Estimates that `keys` does not tell apart each get their own panel or line.
    swept = [name for name in records if "." in name]
    fields = [*swept, "solver", "data", "p", "n", "arm", "case", "seed", "job"]
    keys = [*keys, *_separating(records, keys, [name for name in fields if name in records])]
    for title, group in _groups(records, keys):
        record, title = group.iloc[-1], re.sub(r"index=\d+, ", "", title)
        if not isinstance(record["fit"], str):
            raise NotKept
        address, _, index = record["fit"].partition(":")
        yield title, record, unpack_path(store.read(address))[int(index)]


def _traces(records: pd.DataFrame, config: FigureConfig, store: Store) -> Iterator[Panel]:
    fits = [
        each
        for each in _stored(records, config, config.lines, store)
        if "objective_trace" in each[2].details
    ]
    if not fits:
        return
    solvers = [record["solver"] for _, record, _ in fits]
    for label, key, change in (
        ("change in the objective", "objective_trace", True),
        *((v, k, False) for k, v in TRACES.items()),
    ):

        def fill_in(axes: Axes, label: str = label, key: str = key, change: bool = change) -> None:
            for index, (name, _, fit) in enumerate(fits):
                trace = np.array(fit.details[key], float)
                trace = np.append(np.nan, np.diff(trace)) if change else trace
                style = line_style(
                    solvers[index], len(trace), solvers[:index].count(solvers[index])
                )
                axes.plot(trace, label=name, **style)
            label_axes(axes, "sweep", label, "")

        yield "", fill_in


def _networks(records: pd.DataFrame, config: FigureConfig, store: Store) -> Iterator[Panel]:
    for title, record, fit in _stored(records, config, config.panels, store):
        assert fit.matrix is not None
        # A column-wise solution is stored before it is symmetrised, which keeps the smaller entry.
        edges = coo_array(triu(abs(fit.matrix).minimum(abs(fit.matrix.T)), 1))
        names = load_factor(store, record["factor"]).covariance.names
        yield (
            f"{title}: {describe_network(edges)}".lstrip(": "),
            partial(draw_network, edges, names),
        )


def _patterns(records: pd.DataFrame, config: FigureConfig, store: Store) -> Iterator[Panel]:
    """Where the non-zeros are, beside the truth. Named `variables` show their values."""
    for index, (title, record, fit) in enumerate(_stored(records, config, config.panels, store)):
        data = load_factor(store, record["factor"])
        truths = [("the truth", each) for each in data.truth.values()] if index == 0 else []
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
