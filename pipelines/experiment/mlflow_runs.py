"""What one MLflow run shows: its name, parameters, metrics and files."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from time import time
from typing import Any

import pandas as pd

from covlab.pipelines.config.schema import TableConfig
from covlab.pipelines.report.aggregate import keys_in, summarise
from covlab.pipelines.report.results import RunResults
from covlab.pipelines.report.tables import label_text

from .plan import Plan

MOST_METRICS = 100  # From one table. MLflow's UI draws a chart for each.
Point = tuple[str, float, int]
"""A metric's name, value and step."""


class Run:
    def __init__(self, client: Any, experiment: str, name: str, tags: Mapping[str, str]) -> None:
        self.client, self.experiment = client, experiment
        self.id = client.create_run(experiment, tags=dict(tags), run_name=name[:250]).info.run_id

    def log(self, metrics: Sequence[Point] = (), params: Mapping[str, Any] | None = None) -> None:
        """The client splits them into batches."""
        from mlflow.entities import Metric, Param

        now = int(time() * 1000)
        self.client.log_batch(
            self.id,
            [Metric(_key(name), float(value), now, step) for name, value, step in metrics],
            [
                Param(k, v)
                for k, v in {_key(k): str(v)[:500] for k, v in (params or {}).items()}.items()
            ],
        )

    def log_text(self, text: str, file: str) -> None:
        self.client.log_text(self.id, text, file)

    def log_results(self, results: RunResults, files: Sequence[Path]) -> None:
        self.log_text(results.records.to_csv(index=False), "records.csv")
        self.log_text(results.dumps(), "findings.json")
        for file in files:
            self.client.log_artifact(self.id, str(file), file.parent.name)
        self.client.set_tag(self.id, "covlab.findings", results.stem())

    def log_tables(self, results: RunResults) -> None:
        """Each cell as a metric. Its name holds only the labels that tell it from this run's other
        cells, so that the jobs of a sweep have the same names."""
        for name, table in results.config.tables.items():
            summary = summarise(results.records, table)
            if summary.empty or len(summary) * len(table.values) > MOST_METRICS:
                continue
            keys = [key for key in keys_in(summary) if summary[key].nunique(dropna=False) > 1]
            prefix = f"{name} " if len(results.config.tables) > 1 else ""
            self.log(
                [
                    (
                        "/".join([prefix + value, *(label_text(k, cell[k], True) for k in keys)]),
                        v,
                        0,
                    )
                    for cell in summary.to_dict("records")
                    for value in table.values
                    if value not in keys and pd.notna(v := cell[value])
                ]
            )

    def log_children(self, plan: Plan, results: RunResults, swept: Mapping[str, Any]) -> None:
        """A run for each case and solver, with means over the replicates."""
        names = ["entry", "case", "solver_entry", "arm"]
        paths = {tuple(path.labels[name] for name in names): path for path in plan.paths}
        several_solvers = results.records["arm"].nunique() > 1
        for key, own in results.records.groupby(names, sort=False):
            labels, solver = paths[key].labels, paths[key].score.path[0].solver
            tags = {"mlflow.parentRunId": self.id}
            if causes := own.loc[own["status"] == "failed", "message"].tolist():
                tags["covlab.failure"] = causes[0][:5000]
            # The list of runs cuts names short, so what differs comes first.
            parts = [labels["arm"], labels["case"]][:: 1 if several_solvers else -1]
            name = " ".join([*results.swept, ": ".join(parts)])
            child = Run(self.client, self.experiment, name, tags)
            params = {k: v for k, v in labels.items() if k not in ("arm", "replicate")}
            params |= {"method": solver.method, **solver.options, "seed": plan.config.seed}
            params |= {
                "replicates": own["replicate"].nunique(),
                "selection": plan.config.selection.name,
            }
            params |= {key: value for key, value in swept.items() if key not in labels}
            child.log(_points(own[own["status"] != "failed"], labels, plan.config.tables), params)
            child.end("FAILED" if causes else "FINISHED")

    def end(self, status: str) -> None:
        self.client.set_terminated(self.id, status)

    def abandon(self, error: BaseException) -> None:
        with suppress(Exception):  # On a full disk this fails too, and would hide the cause.
            self.end("KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")


def _points(
    records: pd.DataFrame, labels: Mapping[str, Any], tables: Mapping[str, TableConfig]
) -> list[Point]:
    """MLflow's lists show a metric's last step, which for a curve is just the grid's end. So curves
    have names of their own, and a plain name is the value at the chosen lambda."""
    if records.empty:
        return []
    measured = records.drop(columns=[*labels, "n", "p"], errors="ignore").select_dtypes("number")
    measured = measured.assign(converged=records["status"] == "converged")
    steps = measured.groupby("index")
    # A figure that only some replicates have at a step would be a mean over a biased few.
    means = steps.mean().where(steps.count().eq(steps.size(), axis=0))
    means = means.loc[:, means.count() > 1].stack().dropna()
    points = [(f"curve/{name}", value, int(step)) for (step, name), value in means.items()]
    chosen = measured[records["selected"]].drop(columns="index").mean().dropna()
    shown = {value for table in tables.values() for value in table.values}
    points += [(f"selected_{name}", value, 0) for name, value in chosen.items()]
    points += [(str(name), value, 0) for name, value in chosen.items() if name in shown]
    return [*points, ("path_seconds", records.groupby("replicate")["seconds"].sum().mean(), 0)]


def _key(name: str) -> str:
    """MLflow takes few other characters, and nothing that it would read as a relative path."""
    safe = "".join(each if each.isalnum() or each in "_-./ " else "_" for each in name)
    return "/".join(part.strip(". ") or "_" for part in safe.split("/"))[:250]
