"""MLflow: a run per experiment, and under it a run per case and solver."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from functools import partial
from pathlib import Path
from time import time
from typing import Any
from urllib.parse import quote

import pandas as pd
import yaml
from filelock import FileLock

from .config.design import settings_of
from .machine import environment
from .plan import Plan
from .report.findings import Findings

UNTRACKED = ("tables", "figures", "notes", "description")  # In config.yaml, but no parameters.
# MLflow reads these when it is imported. Without them it calls home.
OFFLINE = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
}


def database_uri(results: Path) -> str:
    return f"sqlite:///{quote((results / 'mlflow.db').resolve().as_posix(), safe='/:')}"


class Tracker:
    """Only the driver logs, and in batches."""

    def __init__(self, results: Path) -> None:
        os.environ.update(OFFLINE)
        from mlflow import MlflowClient

        for name in ("mlflow", "alembic"):
            logging.getLogger(name).setLevel(logging.ERROR)
        self.results = results.resolve()
        # Two processes that create the database, or an experiment, at once would crash.
        self.lock = FileLock(self.results / "mlflow.lock")
        with self.lock:
            self.client = MlflowClient(database_uri(results), database_uri(results))

    def _experiment(self, name: str, description: str) -> str:
        with self.lock:
            if found := self.client.get_experiment_by_name(name):
                if found.lifecycle_stage == "deleted":
                    self.client.restore_experiment(found.experiment_id)
                return str(found.experiment_id)
            # Without a kind, the UI asks for one.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            tags["mlflow.note.content"] = description
            location = (self.results / "artifacts" / name).as_uri()
            return str(self.client.create_experiment(name, location, tags))

    def findings(self) -> list[Findings]:
        """Those of the latest complete run of each experiment, or of each point of its sweep."""
        latest: dict[str, Findings] = {}
        for experiment in _all_pages(self.client.search_experiments):
            search = partial(
                self.client.search_runs,
                [experiment.experiment_id],
                "tags.`covlab.findings` LIKE '%'",
                order_by=["attributes.start_time DESC"],
            )
            for run in _all_pages(search):
                if (stem := run.data.tags["covlab.findings"]) not in latest:
                    # Not by the stored URI, which would break if the folder were moved.
                    folder = self.results / "artifacts" / experiment.name / run.info.run_id
                    latest[stem] = Findings.loads(
                        (folder / "artifacts/findings.json").read_text("utf-8")
                    )
        return [latest[stem] for stem in sorted(latest)]

    @contextmanager
    def run(self, plan: Plan, overrides: Sequence[str]) -> Iterator["Run"]:
        config = plan.config
        experiment = self._experiment(config.name, config.description)
        own = [each for each in overrides if not each.startswith(("experiment=", "scale="))]
        name = " ".join([config.name, config.scale.name, *own, f"{datetime.now():%Y-%m-%d %H:%M}"])
        tags = {"covlab.overrides": " ".join(overrides), **environment()}
        run = Run(self.client, experiment, name, tags)
        status = "FAILED"
        try:
            run.log(
                params=_flat({k: v for k, v in settings_of(config).items() if k not in UNTRACKED})
            )
            self.client.log_text(
                run.id, yaml.safe_dump(asdict(config), sort_keys=False), "config.yaml"
            )
            yield run
            status = "FAILED" if run.failed else "FINISHED"
        except KeyboardInterrupt:
            status = "KILLED"
            raise
        finally:
            self.client.set_terminated(run.id, status)


def _all_pages(search: Callable[..., Any]) -> Iterator[Any]:
    token = None
    while True:
        page = search(page_token=token)
        yield from page
        if not (token := page.token):
            return


class Run:
    def __init__(self, client: Any, experiment: str, name: str, tags: Mapping[str, str]) -> None:
        self.client, self.experiment, self.failed = client, experiment, False
        self.id = client.create_run(experiment, tags=dict(tags), run_name=name[:250]).info.run_id

    def log(
        self,
        metrics: Sequence[tuple[str, float, int]] = (),
        params: Mapping[str, Any] | None = None,
    ) -> None:
        """Log (name, value, step) metrics. The client splits them into batches."""
        from mlflow.entities import Metric, Param

        now = int(time() * 1000)
        self.client.log_batch(
            self.id,
            [Metric(name, float(value), now, step) for name, value, step in metrics],
            [Param(_key(key), str(value)[:500]) for key, value in (params or {}).items()],
        )

    def log_files(self, files: Sequence[Path]) -> None:
        for file in files:
            self.client.log_artifact(self.id, str(file), file.parent.name)

    def log_findings(self, findings: Findings) -> None:
        self.client.log_text(self.id, findings.dumps(), "findings.json")
        self.client.set_tag(self.id, "covlab.findings", findings.stem())

    def log_records(self, plan: Plan, records: pd.DataFrame) -> None:
        """Every record as a file, and the means over replicates as a child run's curves."""
        self.client.log_text(self.id, records.to_csv(index=False), "records.csv")
        paths = {(path.labels["case"], path.labels["arm"]): path for path in plan.paths}
        for (case, arm), own in records.groupby(["case", "arm"], sort=False):
            path = paths[case, arm]
            solver = path.score.path[0].solver
            tags = {"mlflow.parentRunId": self.id}
            if causes := own.loc[own["status"] == "failed", "message"].tolist():
                tags["covlab.failure"] = causes[0][:5000]
            child = Run(self.client, self.experiment, f"{case}: {arm}", tags)
            params = {key: path.labels[key] for key in path.labels.keys() - {"arm", "replicate"}}
            params |= {"method": solver.method, **solver.options}
            params["replicates"] = own["replicate"].nunique()
            child.log(_curves(own[own["status"] != "failed"], params), params)
            self.client.set_terminated(child.id, "FAILED" if causes else "FINISHED")


def _curves(records: pd.DataFrame, labels: Mapping[str, Any]) -> list[tuple[str, float, int]]:
    if records.empty:
        return []
    measured = records.drop(columns=[*labels, "n", "p", "replicate"], errors="ignore")
    measured = measured.select_dtypes("number").assign(converged=records["status"] == "converged")
    means = measured.groupby("index").mean().stack().dropna()
    curves = [(_key(name), value, int(step)) for (step, name), value in means.items()]
    chosen = measured[records["selected"]].drop(columns="index").mean().dropna()
    curves += [(_key(f"selected_{name}"), value, 0) for name, value in chosen.items()]
    return [*curves, ("path_seconds", records.groupby("replicate")["seconds"].sum().mean(), 0)]


def _key(name: str) -> str:
    return "".join(each if each.isalnum() or each in "_-." else "_" for each in name)


def _flat(mapping: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in mapping.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat
