"""One solver on one block of the grid, for one replicate or fold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from covlab.pipelines.store import Entry, Store
from covlab.pipelines.store.serialise import pack_path, unpack_path
from covlab.solvers import Fit
from covlab.solvers.families.quadratic.working_set.scan_tiles import Executor

from .base import Task
from .factor import FactorTask, SpectrumTask
from .grid import GridTask
from .solver_spec import SolverSpec


@dataclass(frozen=True)
class FitTask(Task):
    kind = "fits"
    factor: FactorTask
    solver: SolverSpec
    grid: GridTask | tuple[float, ...]
    block: range
    """The places in the grid that this task fits."""
    max_seconds: float | None
    stoppable: bool = True
    """False keeps a user's solver in this process, and off toy data, for a debugger."""

    @property
    def title(self) -> str:
        return f"{self.solver.label} on {self.factor.title}"

    @property
    def needs(self) -> Sequence[Task]:
        return [each for each in (self.factor, self.spectrum, self.grid) if isinstance(each, Task)]

    @property
    def spectrum(self) -> SpectrumTask | None:
        return SpectrumTask(self.factor) if self.solver.needs_spectrum else None

    def identity(self) -> Any:
        start, stop = self.block.start, self.block.stop
        block = (
            [start, stop] if isinstance(self.grid, GridTask) else {"values": self.grid[start:stop]}
        )
        return [self.solver.identity(), block, self.max_seconds]

    def compute(self, store: Store, executor: Executor | None = None) -> Entry:
        grid = self.grid.load(store) if isinstance(self.grid, GridTask) else np.array(self.grid)
        data = self.factor.load(store)
        covariance, solver = data.covariance, self.solver
        if executor is not None:
            solver = replace(solver, options={**solver.options, "executor": executor})
        seconds = self.max_seconds or np.inf
        debugged = not self.stoppable and solver.code
        if not (debugged or solver.runs_apart(seconds, self.stoppable)):
            self.solver.warm_up(covariance.p)
        set_up = self.spectrum.attach(covariance, store) if self.spectrum else 0.0
        started = perf_counter()
        problem = self.solver.problem(covariance, data.options)
        set_up += perf_counter() - started
        block = grid[self.block.start : self.block.stop]
        fits = solver.fit(problem, block, seconds, self.stoppable)
        fits[:1] = [replace(fit, seconds=fit.seconds + set_up) for fit in fits[:1]]
        return self.signed(pack_path(fits, covariance.p, duals=self.factor.resample is None))


def load_path(blocks: Sequence[FitTask], store: Store) -> list[Fit]:
    return [fit for block in blocks for fit in unpack_path(store.read(block.address))]
