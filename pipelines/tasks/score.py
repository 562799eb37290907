"""Choose lambda for one path, and measure its estimates."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from covlab.solvers import Fit, Status
from covlab.solvers.problem import Problem
from covlab.solvers.selection import LOSSES, choose

from ..metrics import METRICS, VERSION, count_pairs
from ..store import Entry, Store
from .base import Task
from .fit import FitTask, load_path
from .packing import to_json

Blocks = tuple[FitTask, ...]
Record = dict[str, Any]

# What a record holds besides its path's labels and the metrics that were asked for.
MEASURED = (
    *("lambda", "index", "seconds", "iterations", "pairs", "cv_loss", "cv_error"),
    *("objective", "residual", "kkt", "eta", "gap"),
)


@dataclass(frozen=True)
class ScoreTask(Task):
    kind = "scores"
    path: Blocks
    folds: tuple[Blocks, ...]
    loss: str | None
    metrics: tuple[str, ...]
    selected_only: bool
    """Evaluate and measure at the chosen lambda alone."""

    @property
    def title(self) -> str:
        return f"scoring {self.path[0].title}"

    @property
    def needs(self) -> Sequence[Task]:
        return [block for blocks in (self.path, *self.folds) for block in blocks]

    def identity(self) -> Any:
        return [VERSION, len(self.folds), self.loss, self.metrics, self.selected_only]

    def compute(self, store: Store) -> Entry:
        data, solver = self.path[0].factor.load(store), self.path[0].solver
        problem = solver.problem(data.covariance, data.options)
        solutions = load_path(self.path, store)
        fits = [problem.present(fit) for fit in solutions]
        records = [_described(index, fit) for index, fit in enumerate(fits)]
        if self.folds:
            self._select(store, problem, fits, records)
        for solution, fit, record in zip(solutions, fits, records, strict=True):
            record.update(n=data.covariance.n, p=data.covariance.p)
            if fit.matrix is not None and (record["selected"] or not self.selected_only):
                dual = fit.details.get("dual")
                judged = solver.settings.evaluate(problem, solution.matrix, fit.tuning, dual)
                record.update(vars(judged))
                record.update(
                    {
                        name: METRICS[name](
                            fit.matrix, data.truth.get(solver.settings.method.estimates)
                        )
                        for name in self.metrics
                    }
                )
        return Entry({}, {"records": to_json(records)})

    def load(self, store: Store) -> list[Record]:
        return list(store.read(self.address).facts["records"])

    def _select(
        self, store: Store, problem: Problem, fits: list[Fit], records: list[Record]
    ) -> None:
        loss = LOSSES[self.path[0].solver.settings.method.estimates][str(self.loss)]
        losses = np.full((len(self.folds), len(fits)), np.nan)
        for fold, blocks in enumerate(self.folds):
            held_out = blocks[0].factor.load(store).held_out
            for index, fit in enumerate(load_path(blocks, store)):
                if fit.status != Status.CONVERGED:
                    records[index]["message"] = f"not eligible: {fit.status} in fold {fold + 1}"
                elif fits[index].status == Status.CONVERGED:
                    assert held_out is not None
                    losses[fold, index] = loss(problem.present(fit).matrix, held_out)
        choice = choose(losses)
        for record, mean, error in zip(records, choice.means, choice.errors, strict=True):
            record.update(cv_loss=mean, cv_error=error, selected=record["index"] == choice.index)


def _described(index: int, fit: Fit) -> Record:
    return {
        **{key: value for key, value in fit.details.items() if isinstance(value, Real)},
        "index": index,
        "lambda": fit.tuning,
        "status": str(fit.status),
        "message": fit.message,
        "selected": False,
        "seconds": fit.seconds,
        "iterations": fit.iterations,
        "pairs": np.nan if fit.matrix is None else count_pairs(fit.matrix),
    }
