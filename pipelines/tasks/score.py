"""Choose lambda for one path, and measure its estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from covlab.pipelines.store import Entry, Reader, Store
from covlab.pipelines.store.serialise import to_json, unpack_path
from covlab.solvers import Evaluation, Fit, Status
from covlab.solvers._numerics.sparse import count_edges
from covlab.solvers.core.problem import Problem
from covlab.solvers.selection.criteria import Criterion, Stars, Trial
from covlab.solvers.selection.result import Score

from .base import Inputs, Result, Task
from .calling import GRAPH_ONLY
from .estimate import Estimate, Truth, area_under
from .fit import FitTask, load_path
from .metrics import METRICS, OF_GRAPHS, VERSION
from .user_metric import UserMetric

Blocks = tuple[FitTask, ...]
Record = dict[str, Any]
NO_CHOICE = "no choice"
"""The status of the extra record of a path on which no value is eligible. It has no estimate."""


@dataclass(frozen=True)
class ScoreTask(Task):
    kind, is_forced = "scores", True
    path: Blocks
    folds: tuple[Blocks, ...]
    criterion: Criterion | None
    metrics: tuple[str, ...]
    selected_only: bool
    """Evaluate and measure at the chosen lambda alone."""
    rival: Blocks = ()
    """Another solver's path on the same data, to compare with."""
    evaluate: bool = True
    """Otherwise the objective and residual are the solver's own."""
    user_metrics: tuple[UserMetric, ...] = ()

    @property
    def title(self) -> str:
        return f"scoring {self.path[0].title}"

    @property
    def needs(self) -> Sequence[Task]:
        return [block for blocks in (self.path, *self.folds, self.rival) for block in blocks]

    def identity(self) -> Any:
        counts = [VERSION, len(self.folds), len(self.rival)]
        identity = [*counts, self._criterion_identity(), self.metrics, self.selected_only]
        identity += [] if self.evaluate else ["unevaluated"]
        return [*identity, *(metric.identity() for metric in self.user_metrics)]

    def _criterion_identity(self) -> Any:
        """The folds themselves are part of the key through the tasks that this one needs."""
        if self.criterion is None:
            return None
        own = vars(self.criterion)
        loss = own.get("loss") or self.path[0].solver.settings.method.problem_class.default_loss
        if self.criterion.name == "cv":
            return loss
        # Store format 1 keys every other criterion by all of these, whether it has them or not.
        settings = {"gamma": 0.5, "subsamples": 20, "instability": 0.05}
        settings |= {key: value for key, value in own.items() if key not in ("loss", "given")}
        return {"name": self.criterion.name, "folds": 5, "shuffle": True, "loss": loss, **settings}

    def adopt(self, address: str, keys: Sequence[str], store: Store) -> Result | None:
        return self.result(address, store.read(address).attrs)

    def result(self, address: str, facts: Mapping[str, Any]) -> Result:
        return Result(address, address, {"records": facts["records"]})

    def compute(self, inputs: Inputs) -> Entry:
        data, solver = self.path[0].factor.load(inputs), self.path[0].solver
        problem = solver.problem(data.covariance, data.options)
        entries = [inputs.read(block.address) for block in self.path]
        solutions = [fit for entry in entries for fit in unpack_path(entry)]
        fits = [problem.postprocess(fit) for fit in solutions]
        records = [_described(index, fit) for index, fit in enumerate(fits)]
        fault = self._select(inputs, problem, fits, records) if self.criterion else None
        rivals = {}
        if self.rival:
            theirs = self.rival[0].solver.problem(data.covariance, data.options)
            rivals = dict(
                enumerate(theirs.postprocess(f).matrix for f in load_path(self.rival, inputs))
            )
        truth = Truth(data.truth, solver.settings.method.estimates)
        for solution, fit, record in zip(solutions, fits, records, strict=True):
            record.update(data.size)
            if fit.matrix is not None and (record["selected"] or not self.selected_only):
                judged, dual = Evaluation(fit.objective, fit.residual), fit.details.get("dual")
                if self.evaluate and not fit.details.get(GRAPH_ONLY):
                    judged = solver.settings.evaluate(problem, solution.matrix, fit.tuning, dual)
                rival, intervals = rivals.get(record["index"]), fit.details.get("intervals", ())
                estimate = Estimate(fit.matrix, truth, data.covariance, rival, intervals)
                estimate.fitted = problem, fit
                record |= vars(judged) | self._measured(estimate, bool(fit.details.get(GRAPH_ONLY)))
        if {"fpr", "tpr"} <= set(self.metrics) and all("tpr" in record for record in records):
            area = area_under([r["fpr"] for r in records], [r["tpr"] for r in records])
            records = [record | {"auc": area} for record in records]
        places = (entry.attrs for entry in entries for _ in entry.attrs["fits"])
        for record, facts in zip(records, places, strict=True):
            record["ran_on"] = {key: facts[key] for key in ("host", "threads") if key in facts}
        if fault:
            unchosen = {"index": len(records), "status": NO_CHOICE, "selected": True, **data.size}
            records.append(unchosen | {"message": f"No grid value can be chosen. {fault}"})
        return Entry({}, {"records": to_json(records)})

    def _measured(self, estimate: Estimate, graph_only: bool) -> Record:
        names = [name for name in self.metrics if name in OF_GRAPHS or not graph_only]
        measured = {name: METRICS[name].of(estimate) for name in names}
        seed = self.path[0].factor.solver_seed
        return measured | {metric.name: metric(estimate, seed) for metric in self.user_metrics}

    def _select(
        self, inputs: Reader, problem: Problem, fits: list[Fit], records: list[Record]
    ) -> str | None:
        """Score the records and mark the chosen one. If none can be chosen, return why."""
        assert self.criterion is not None
        if any(f.details.get(GRAPH_ONLY) for f in fits) and not isinstance(self.criterion, Stars):
            raise ValueError(
                f"{self.criterion.title} cannot judge a solver that gives only a graph. Give it "
                "select: false, or use selection=stars."
            )
        trials: list[Trial] = []
        for blocks in self.folds:
            path, held_out = load_path(blocks, inputs), blocks[0].factor.load_held_out(inputs)
            trials.append(([problem.postprocess(fit) for fit in path], held_out))
            for record, fit in zip(records, path, strict=True):
                record["cv_seconds"] += fit.seconds
        scores = self.criterion.score(problem, fits, trials)
        fault = None
        if all(score.fault for score in scores) and _timed_out(fits, trials):
            # A time limit is a result, and no fault.
            records[0].update(selected=True, status=str(Status.TIMEOUT))
        elif all(score.fault for score in scores):
            fault = f"The first is {scores[0].fault}."
        else:
            lams = [fit.tuning for fit in fits]
            order = [lams.index(lam) for lam in problem.ordered(np.array(lams))]
            chosen = self.criterion.choose([fits[i] for i in order], [scores[i] for i in order])
            records[order[chosen.index]]["selected"] = True
            for index, score in zip(order, chosen.scores, strict=True):
                scores[index] = score
        for record, score in zip(records, scores, strict=True):
            record.update(cv_loss=score.value, cv_error=score.error)
            if score.fault and not record["message"]:
                record["message"] = f"not eligible: {score.fault}"
        return fault

    def doubts(self, records: Sequence[Record]) -> list[str]:
        """The criterion's warnings about the choice among these records."""
        if self.criterion is None or all(record.get("cv_loss") is None for record in records):
            return []
        rising = self.path[0].solver.settings.method.problem_class.counts_edges
        records = sorted(records, key=lambda record: record["lambda"], reverse=not rising)
        scores = [
            Score(fault=r["message"]) if r["cv_loss"] is None else Score(r["cv_loss"])
            for r in records
        ]
        lams, edges = ([record[key] for record in records] for key in ("lambda", "pairs"))
        return self.criterion.doubts(lams, edges, scores, records[0]["p"])


def chosen_index(records: Sequence[Record]) -> int | None:
    """Return the place of a path's chosen estimate. A path of one value needs no choosing."""
    chosen = [each for each in records if each["selected"] or len(records) == 1]
    return chosen[0]["index"] if chosen and chosen[0]["status"] != NO_CHOICE else None


def _timed_out(fits: Sequence[Fit], trials: Sequence[Trial]) -> bool:
    paths = [fits, *(path for path, _ in trials)]
    return any(fit.status == Status.TIMEOUT for path in paths for fit in path)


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
        **{
            key: value
            for key, value in fit.details.items()
            if isinstance(value, Real) and key != GRAPH_ONLY
        },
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
