"""Folds and subsamples as the pipeline's tasks, on a cluster and a store that last for one fit."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from covlab.pipelines.cluster.execute import Failure, Outcome
from covlab.pipelines.cluster.start import Clusters
from covlab.pipelines.cluster.stream import Stream
from covlab.pipelines.config.cluster import ClusterConfig
from covlab.pipelines.data.source import Source
from covlab.pipelines.store import store_at
from covlab.pipelines.tasks.base import Inputs, Result, Task
from covlab.pipelines.tasks.catalogue import Catalogue
from covlab.pipelines.tasks.factor import FactorTask
from covlab.pipelines.tasks.fit import FitTask, load_path
from covlab.pipelines.tasks.solver_spec import SolverSpec
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.selection.criteria import Trial
from covlab.solvers.selection.select import Request
from covlab.solvers.selection.splits import Resample


@dataclass
class _Resample:
    """The goal of fitting one resample."""

    task: FitTask
    done: Callable[[], None]
    stored_at: dict[str, str]
    """It adds where its results are."""

    def uses(self, addresses: Sequence[str]) -> None:
        pass

    def computed(self, task: Task, warnings: Sequence[str]) -> None:
        self.done()

    def reached(self, outcomes: Mapping[str, Outcome]) -> None:
        if isinstance(failure := outcomes[self.task.address], Failure):
            raise ValueError(f"{failure.title}: {failure.cause}")
        self.stored_at |= {k: v.address for k, v in outcomes.items() if isinstance(v, Result)}


class ClusterRunner:
    def __init__(
        self,
        X: Floats,
        request: Request,
        workers: int | None,
        stack: ExitStack,
        done: Callable[[], None],
    ) -> None:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="covlab-")))
        self.whole = self.folded = _factor_task(folder / "table.npz", X, request)
        if own := request.candidates:
            task = _factor_task(folder / "candidates.npz", own.X, request)
            self.folded = replace(task, source=task.source.transformed(own.transformation))
        self.store, self.done = store_at(folder / "store"), done
        on_dask = stack.enter_context(Clusters()).workers(
            ClusterConfig(workers=workers), self.store
        )
        self.stream = Stream(Catalogue(self.store), stack.enter_context(closing(on_dask)))
        self.solver = SolverSpec(request.method, request.method, request.options)

    def using(self, options: Mapping[str, Any]) -> "ClusterRunner":
        other = copy(self)
        other.solver = replace(self.solver, options=options)
        return other

    def __call__(self, resamples: Sequence[Resample], values: Floats) -> list[Trial]:
        parts = [
            replace(self.folded if each.kind == "fold" else self.whole, resample=each)
            for each in resamples
        ]
        grid = tuple(values.tolist())
        tasks = [FitTask(part, self.solver, grid, range(len(grid)), None) for part in parts]
        stored_at: dict[str, str] = {}
        for _ in self.stream.complete(_Resample(task, self.done, stored_at) for task in tasks):
            pass
        inputs = Inputs(self.store, stored_at)
        trials: list[Trial] = []
        for task in tasks:
            postprocess = self.solver.problem(task.factor.load(inputs).covariance).postprocess
            fits = [postprocess(fit) for fit in load_path([task], inputs)]
            trials.append((fits, task.factor.load_held_out(inputs)))
        return trials


def _factor_task(file: Path, X: Floats, request: Request) -> FactorTask:
    groups = None if request.groups is None else np.asarray(request.groups, str)
    known = {"groups": groups, "classes": request.info.classes, "design": request.info.covariates}
    np.savez(file, allow_pickle=False, X=X, **{k: v for k, v in known.items() if v is not None})
    source = Source.of_data_set("numpy.load", {"file": str(file)}, {})
    return FactorTask("the table", source, 0, 0, request.preparation, request.seed)
