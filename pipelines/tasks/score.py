"""Choose lambda for one path, and measure its estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from covlab.pipelines.store import Entry, Store
from covlab.pipelines.store.serialise import to_json
from covlab.solvers import Evaluation, Fit, Status
from covlab.solvers._numerics.sparse import count_edges
from covlab.solvers.core.problem import Problem
from covlab.solvers.selection.criteria import Rule, Trial

from .base import Task
from .fit import FitTask, load_path
from .metrics import VERSION, Estimate, Truth, area_under

Blocks = tuple[FitTask, ...]
Record = dict[str, Any]

# What a record holds besides its path's labels and the metrics that were asked for.
MEASURED = (
    *("lambda", "index", "seconds", "cv_seconds", "iterations", "pairs", "cv_loss", "cv_error"),
    *("objective", "residual", "kkt", "eta", "gap", "auc", "worst_increase", "least_eigenvalue"),
    *("newton_systems", "mean_cg_steps", "accelerations", "rp", "rd", "rg", "steps_to_1e_3"),
    "scans",
)


@dataclass(frozen=True)
class ScoreTask(Task):
    kind = "scores"
    path: Blocks
    folds: tuple[Blocks, ...]
    rule: Rule | None
    metrics: tuple[str, ...]
    selected_only: bool
    """Evaluate and measure at the chosen lambda alone."""
    rival: Blocks = ()
    """Another solver's path on the same data, to compare with."""
    evaluate: bool = True
    """Otherwise the objective and residual are the solver's own."""

    @property
    def title(self) -> str:
        return f"scoring {self.path[0].title}"

    @property
    def needs(self) -> Sequence[Task]:
        return [block for blocks in (self.path, *self.folds, self.rival) for block in blocks]

    def identity(self) -> Any:
        # Plain cross-validation is decided by its loss and its folds' keys.
        rule = self.rule and (self.rule.loss if self.rule.name == "cv" else vars(self.rule))
        return [
            VERSION,
            len(self.folds),
            len(self.rival),
            rule,
            self.metrics,
            self.selected_only,
            *["unevaluated"] * (not self.evaluate),
        ]

    def compute(self, store: Store) -> Entry:
        data, solver = self.path[0].factor.load(store), self.path[0].solver
        problem = solver.problem(data.covariance, data.options)
        solutions = load_path(self.path, store)
        fits = [problem.postprocess(fit) for fit in solutions]
        records = [_described(index, fit) for index, fit in enumerate(fits)]
        if self.rule:
            self._select(store, problem, fits, records)
        rivals = {}
        if self.rival:
            theirs = self.rival[0].solver.problem(data.covariance, data.options)
            rivals = dict(
                enumerate(theirs.postprocess(f).matrix for f in load_path(self.rival, store))
            )
        truth = Truth(data.truth, solver.settings.method.estimates)
        for solution, fit, record in zip(solutions, fits, records, strict=True):
            record.update(n=data.covariance.n, p=data.covariance.p)
            if fit.matrix is not None and (record["selected"] or not self.selected_only):
                judged, dual = Evaluation(fit.objective, fit.residual), fit.details.get("dual")
                if self.evaluate:
                    judged = solver.settings.evaluate(problem, solution.matrix, fit.tuning, dual)
                estimate = Estimate(fit.matrix, truth, data.covariance, rivals.get(record["index"]))
                record.update(
                    vars(judged), **{name: estimate.measure(name) for name in self.metrics}
                )
        if {"fpr", "tpr"} <= set(self.metrics) and all("tpr" in record for record in records):
            area = area_under([r["fpr"] for r in records], [r["tpr"] for r in records])
            records = [record | {"auc": area} for record in records]
        return Entry({}, {"records": to_json(records)})

    def load(self, store: Store) -> list[Record]:
        return list(store.read(self.address).attrs["records"])

    def _select(
        self, store: Store, problem: Problem, fits: list[Fit], records: list[Record]
    ) -> None:
        assert self.rule is not None
        trials: list[Trial] = []
        for blocks in self.folds:
            path, held_out = load_path(blocks, store), blocks[0].factor.load_held_out(store)
            trials.append(([problem.postprocess(fit) for fit in path], held_out))
            for record, fit in zip(records, path, strict=True):
                record["cv_seconds"] += fit.seconds
        scores = self.rule.score(
            self.path[0].solver.settings.method, problem.covariance, fits, trials
        )
        for record, score in zip(records, scores, strict=True):
            record.update(cv_loss=score.value, cv_error=score.error)
            if score.fault and not record["message"]:
                record["message"] = f"not eligible: {score.fault}"
        if all(score.fault for score in scores) and _timed_out(records):
            # A time limit is a result, and no fault.
            records[0].update(selected=True, status=str(Status.TIMEOUT))
            return
        tunings = [fit.tuning for fit in fits]
        order = [tunings.index(value) for value in problem.ordered(np.array(tunings))]
        records[order[self.rule.choose([scores[index] for index in order])]]["selected"] = True


def _timed_out(records: list[Record]) -> bool:
    return any(Status.TIMEOUT in record["status"] + record["message"] for record in records)


def _traced(details: Mapping[str, Any]) -> Record:
    """What a fit's iterates show."""
    record = {}
    if "objective_trace" in details:
        objectives = np.array(details["objective_trace"], float)
        # The store keeps no infinity, which is the objective of an indefinite iterate.
        record["worst_increase"] = np.diff(objectives[~np.isnan(objectives)]).max(initial=0)
        record["least_eigenvalue"] = min(details["min_eigenvalue_trace"])
    for step in reversed(details.get("history", [])):
        if max(step["rp"], step["rd"], step["rg"]) < 1e-3:
            record["steps_to_1e_3"] = step["iteration"]
    return record


def _described(index: int, fit: Fit) -> Record:
    return {
        **_traced(fit.details),
        **{key: value for key, value in fit.details.items() if isinstance(value, Real)},
        "index": index,
        "lambda": fit.tuning,
        "status": str(fit.status),
        "message": fit.message,
        "selected": False,
        "seconds": fit.seconds,
        "cv_seconds": fit.seconds,
        "iterations": fit.iterations,
        "pairs": np.nan if fit.matrix is None else count_edges(fit.matrix),
    }
