"""From a file's table to a network for each of its groups."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import count

from covlab.pipelines.reading.advice import Request
from covlab.pipelines.reading.cleaning import clean
from covlab.pipelines.reading.contents import Table
from covlab.pipelines.reading.options import restated
from covlab.pipelines.terminal import activity
from covlab.solvers.analysis.analyse import analyse
from covlab.solvers.analysis.network import Network
from covlab.solvers.analysis.recipe import COMMAND, Recipe
from covlab.solvers.inputs.dataset import Dataset
from covlab.solvers.inputs.margins import kind_named
from covlab.solvers.inputs.spelling import fewer_variables
from covlab.solvers.numerics import memory
from covlab.solvers.numerics.jit import interpreted
from covlab.solvers.numerics.threads import allowed_threads

from .summary import Summary

TINY_P, TINY_CELLS = 20, 100_000  # Up to these, the tests take under a second with no compiler.
THREADED_FROM = 200  # With fewer variables, threads would mostly wait for Python's lock.


@dataclass(frozen=True)
class Found:
    """One group's network, with its summary and the data that it was fitted to."""

    summary: Summary
    network: Network
    data: Dataset
    all_pairs: bool
    """Whether the test of every pair is to be written."""


@dataclass(frozen=True)
class Job:
    """What `covlab fit` is asked to do with a table."""

    request: Request
    recipe: Recipe
    all_pairs: bool = False

    def fit(self, table: Table) -> dict[str | None, Found]:
        """Return a network for each label of --group-by, or a single one under the key None."""
        groups = table.by_group()
        self.recipe.check(compares=len(groups) > 1)
        if not self.recipe.fits_jointly:
            return {label: self._fit(rows, label)[0] for label, rows in groups.items()}
        if len(groups) < 2:
            raise ValueError(
                f"--method {self.recipe.method} needs --group-by, with two groups or more."
            )
        return dict(zip(groups, self._fit(table, None), strict=True))

    def _fit(self, table: Table, label: str | None) -> list[Found]:
        """Fit one group, or all the table's groups together."""
        try:
            prepared = clean(table, self.request.steps, self.request.skipped_checks)
            prepared = self.request.with_tried_advice(prepared)
            prepared.require_classes([] if table.groups is None else list(table.groups))
            data, recipe, steps = prepared.data, self.recipe, count(1)
            if self.all_pairs:
                memory.require("--all-pairs", data.p, 24, fewer_variables())
            with working(recipe, data.p, prepared.n, recipe.tests_edges) as show:
                show("testing the edges" if recipe.tests_edges else "fitting")
                analysis = analyse(
                    prepared,
                    recipe,
                    COMMAND,
                    lambda fit: show(f"step {next(steps)}, at {fit.tuning:.4g}"),
                    n_jobs=allowed_threads() if data.p >= THREADED_FROM else 1,
                )
        except ValueError as error:
            raise restated(error, f"{self.request.file}{self._where(label)}: {error}") from None
        results = []
        parts = zip(data.labels or [label], data.by_class(), analysis.networks, strict=True)
        for group, samples, network in parts:
            file = self.request.file.name + self._where(group)
            part = replace(prepared, data=samples, n=samples.n) if data.labels else prepared
            summary = Summary.of(file, table, part, analysis, network, list(data.labels))
            results.append(Found(summary, network, samples, self.all_pairs))
        return results

    def _where(self, label: str | None) -> str:
        return "" if label is None else f", where {self.request.options.group_by} is {label}"


@contextmanager
def working(recipe: Recipe, p: int, n: int | None, tests: bool) -> Iterator[Callable[[str], None]]:
    """Show progress, and test a tiny table without Numba, to spare the wait for the compiler."""
    quick = tests and not recipe.bootstrap and not kind_named(recipe.correlation).is_ordinal
    tiny = quick and p <= TINY_P and p * (n or p) <= TINY_CELLS
    with activity() as show, interpreted() if tiny else nullcontext():
        yield show
