"""MLflow: a run per experiment, and under it a run per case and solver."""

import logging
import os
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import time
from typing import Any
from urllib.parse import quote

import pandas as pd
import psutil
import yaml
from filelock import FileLock

from covlab.pipelines.config.design import settings_of
from covlab.pipelines.report.results import RunResults

from .environment import environment
from .plan import Plan

UNTRACKED = ("tables", "figures", "notes", "description")  # In config.yaml, but no parameters.
# MLflow reads these when it is imported. Without them it calls home.
OFFLINE = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
}
# For a server: no links or bars among the tables, and no minutes of retries.
QUIET = {
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
}


def database_uri(results: Path) -> str:
    return f"sqlite:///{quote((results / 'mlflow.db').resolve().as_posix(), safe='/:')}"


class Tracker:
    """Only the driver logs, and in batches."""

    def __init__(self, results: Path, server: str | None = None) -> None:
        os.environ.update(OFFLINE)
        for name, value in QUIET.items():
            os.environ.setdefault(name, value)
        from mlflow import MlflowClient

        for name in ("mlflow", "alembic", "urllib3"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self.results, self.server = results.resolve(), server
        # Two processes that create the database, or an experiment, at once would crash.
        self.lock = FileLock(self.results / "mlflow.lock")
        uri = server or database_uri(results)
        with self._explained(), self.lock:
            self.client = MlflowClient(uri, uri)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from mlflow.exceptions import MlflowException
        from sqlalchemy.exc import SQLAlchemyError

        try:
            yield
        except (MlflowException, SQLAlchemyError) as error:
            cause: BaseException = error
            while deeper := cause.__cause__ or (
                not cause.__suppress_context__ and cause.__context__
            ):
                cause = deeper
            where, why = (
                self.server or self.results / "mlflow.db",
                str(cause).strip().partition("\n"),
            )
            raise OSError(f"MLflow at {where} failed: {why[0][:300]}") from None

    def _experiment(self, name: str, description: str) -> str:
        with self.lock:
            if found := self.client.get_experiment_by_name(name):
                if found.lifecycle_stage == "deleted":
                    self.client.restore_experiment(found.experiment_id)
                return str(found.experiment_id)
            # Without a kind, the UI asks for one.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            tags["mlflow.note.content"] = description
            location = None if self.server else (self.results / "artifacts" / name).as_uri()
            return str(self.client.create_experiment(name, location, tags))

    def _runs(self, experiment: str, condition: str) -> Iterator[Any]:
        """The latest first."""
        order = ["attributes.start_time DESC"]
        return _all_pages(partial(self.client.search_runs, [experiment], condition, order_by=order))

    def findings(self) -> list[RunResults]:
        """Those of the latest complete run of each experiment, or of each point of its sweep."""
        latest: dict[str, RunResults] = {}
        with self._explained():
            for experiment in _all_pages(self.client.search_experiments):
                for run in self._runs(experiment.experiment_id, "tags.`covlab.findings` LIKE '%'"):
                    if (stem := run.data.tags["covlab.findings"]) not in latest:
                        latest[stem] = RunResults.loads(
                            self._text(experiment.name, run.info.run_id)
                        )
        return [latest[stem] for stem in sorted(latest)]

    def _text(self, experiment: str, run: str) -> str:
        if self.server:
            from mlflow.artifacts import download_artifacts

            with TemporaryDirectory() as folder:
                file = download_artifacts(None, run, "findings.json", folder, self.server)
                return Path(file).read_text("utf-8")
        # Not by the stored URI, which would break if the folder were moved.
        folder = str(self.results / "artifacts" / experiment / run)
        return Path(folder, "artifacts/findings.json").read_text("utf-8")

    def _mark_abandoned(self, experiment: str) -> None:
        """A driver that was killed outright could not end its own run."""
        for run in list(self._runs(experiment, "attributes.status = 'RUNNING'")):
            host, _, pid = run.data.tags.get("covlab.driver", "").rpartition(":")
            if host == platform.node() and not psutil.pid_exists(int(pid)):
                self.client.set_terminated(run.info.run_id, "KILLED")

    @contextmanager
    def run(self, plan: Plan, overrides: Sequence[str]) -> Iterator["Run"]:
        config = plan.config
        own = [each for each in overrides if not each.startswith(("experiment=", "scale="))]
        name = " ".join([config.name, config.scale.name, *own, f"{datetime.now():%Y-%m-%d %H:%M}"])
        tags = {"covlab.overrides": " ".join(overrides), **environment()}
        tags["covlab.driver"] = f"{platform.node()}:{os.getpid()}"
        with self._explained():
            experiment = self._experiment(config.name, config.description)
            self._mark_abandoned(experiment)
            run = Run(self.client, experiment, name, tags)
            try:
                tracked = {k: v for k, v in settings_of(config).items() if k not in UNTRACKED}
                run.log(params=_flat(tracked))
                text = yaml.safe_dump(asdict(config), sort_keys=False)
                self.client.log_text(run.id, text, "config.yaml")
                yield run
            except BaseException as error:
                status = "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED"
                with suppress(
                    Exception
                ):  # On a full disk this fails too, and would hide the cause.
                    self.client.set_terminated(run.id, status)
                raise
            self.client.set_terminated(run.id, "FAILED" if run.failed else "FINISHED")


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

    def log_findings(self, findings: RunResults) -> None:
        self.client.log_text(self.id, findings.dumps(), "findings.json")
        self.client.set_tag(self.id, "covlab.findings", findings.stem())

    def log_records(self, plan: Plan, records: pd.DataFrame) -> None:
        """Every record as a file, and the means over replicates as a child run's curves."""
        self.client.log_text(self.id, records.to_csv(index=False), "records.csv")
        paths = {(path.labels["case"], path.labels["arm"]): path for path in plan.paths}
        for (case, variant), own in records.groupby(["case", "arm"], sort=False):
            path = paths[case, variant]
            solver = path.score.path[0].solver
            tags = {"mlflow.parentRunId": self.id}
            if causes := own.loc[own["status"] == "failed", "message"].tolist():
                tags["covlab.failure"] = causes[0][:5000]
            child = Run(self.client, self.experiment, f"{case}: {variant}", tags)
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
