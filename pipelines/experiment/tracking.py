"""MLflow: a run for each sweep, under it one for each job, and under that each case and solver."""

import json
import logging
import os
import platform
import re
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import unquote

import psutil
import yaml
from filelock import FileLock

from covlab.pipelines.config.compose import SCALES
from covlab.pipelines.config.design import settings_of
from covlab.pipelines.config.overrides import Job
from covlab.pipelines.report.results import LOCATION, RunResults

from .database import database_uri, prepare
from .environment import environment
from .locations import Locations
from .mlflow_runs import Run
from .plan import Plan

SWEPT = re.compile(r"[^=]+=[^\[{]*[,(]")  # KEY=A,B or KEY=range(...), but no list.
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


@dataclass(frozen=True)
class RunInfo:
    """A job or a sweep in MLflow."""

    id: str
    experiment: str
    name: str
    status: str
    artifacts: str
    stem: str | None
    """The start of its files' names. Only a run that reached its end has one."""
    scale: str
    in_sweep: bool
    lists_entries: bool
    """Whether it lists the store's entries that it uses. The first release's runs do not."""
    code: Mapping[str, str]


def shown(runs: Sequence[RunInfo], scale: str | None, by: str = "stem") -> list[RunInfo]:
    """For each name, the first (and so latest) of its runs at the largest or the given scale."""

    def size(run: RunInfo) -> int:
        return max((SCALES.index(s) for s in run.scale.split("+") if s in SCALES), default=0)

    best: dict[str, RunInfo] = {}
    for run in sorted(runs, key=size, reverse=True):
        if run.stem and (scale is None or scale in run.scale.split("+")):
            best.setdefault(getattr(run, by), run)
    return list(best.values())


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
        self.error: str | None = None
        """Why the tracking stopped, if MLflow failed once the work had begun."""
        # Two processes that create the database, or an experiment, at once would crash.
        self.lock = FileLock(self.results / "mlflow.lock")
        uri = server or database_uri(results)
        with self._explained(), self.lock:
            if not server:
                prepare(self.results)
            self.client = MlflowClient(uri, uri)

    @classmethod
    def of_earlier_runs(cls, locations: Locations) -> "Tracker":
        if not (locations.server or (locations.results / "mlflow.db").exists()):
            raise ValueError(
                f"{locations.results} holds no finished run. Start one with `covlab run`."
            )
        locations.results.mkdir(parents=True, exist_ok=True)
        return cls(locations.results, locations.server)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from mlflow.exceptions import MlflowException
        from sqlalchemy.exc import SQLAlchemyError

        try:
            yield
        except (MlflowException, SQLAlchemyError, sqlite3.Error) as error:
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

    @contextmanager
    def optional(self) -> Iterator[None]:
        """For calls whose failure must not cost the results. The first one is kept in `error`."""
        try:
            with self._explained():
                yield
        except OSError as error:
            self.error = self.error or (
                f"{error} The work is stored and the tables are written, but MLflow lacks them: "
                "repeat the command to log them."
            )

    def _experiment(self, name: str, description: str) -> str:
        with self.lock:
            found = self.client.get_experiment_by_name(name)
            if found and found.lifecycle_stage != "deleted":
                return str(found.experiment_id)
            if found:  # It holds on to its name, and only an active one can be renamed.
                self.client.restore_experiment(old := found.experiment_id)
                self.client.rename_experiment(old, f"{name} (deleted, {old})")
                self.client.delete_experiment(old)
            # Without a kind, the UI asks for one.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            tags["mlflow.note.content"] = description
            location = None if self.server else (self.results / "artifacts" / name).as_uri()
            return str(self.client.create_experiment(name, location, tags))

    def runs(self, name: str | None = None, stem: str | None = None) -> list[RunInfo]:
        """Jobs and sweeps that are not deleted, latest first. `name` is a config's name."""
        condition = (
            f"tags.`covlab.findings` = '{stem}'" if stem else "tags.`covlab.driver` LIKE '%'"
        )
        found = []
        with self._explained():
            for experiment in _all_pages(self.client.search_experiments):
                # An experiment may have been renamed, so the run's own parameter decides.
                own = f"{condition} AND params.name = '{name}'" if name else condition
                search = partial(self.client.search_runs, [experiment.experiment_id], own)
                found += [(run, experiment.name) for run in _all_pages(search)]
            found.sort(key=lambda each: -each[0].info.start_time)
            return [self._described(run, experiment) for run, experiment in found]

    def _described(self, run: Any, experiment: str) -> RunInfo:
        tags, status = run.data.tags, run.info.status
        host, _, pid = tags["covlab.driver"].rpartition(":")
        if status == "RUNNING" and host == platform.node() and not psutil.pid_exists(int(pid)):
            # A driver that was killed outright could not end its own run.
            self.client.set_terminated(run.info.run_id, status := "KILLED")
        return RunInfo(
            id=run.info.run_id,
            experiment=experiment,
            name=run.info.run_name,
            status=status,
            artifacts=run.info.artifact_uri,
            stem=tags.get("covlab.findings"),
            scale=run.data.params.get("scale.name", "desk"),
            in_sweep="mlflow.parentRunId" in tags,
            lists_entries="covlab.entries" in tags,
            code={k.removeprefix("code."): v for k, v in tags.items() if k.startswith("code.")},
        )

    def text(self, run: RunInfo, file: str) -> str:
        if not self.server:
            below = map(unquote, run.artifacts.split("/")[-3:])
            return self.results.joinpath("artifacts", *below, file).read_text("utf-8")
        from mlflow.artifacts import download_artifacts

        with self._explained(), TemporaryDirectory() as folder:
            found = download_artifacts(None, run.id, file, folder, self.server)
            return Path(found).read_text("utf-8")

    def results_of(self, run: RunInfo) -> RunResults:
        return RunResults.loads(self.text(run, "findings.json"))

    def code_changes(self, plan: Plan) -> list[str]:
        """Say which of the user's modules differ from what the experiment's last run had."""
        earlier: dict[str, str] = {}
        for run in reversed([] if self.error else self.runs(plan.config.name)):
            earlier |= run.code
        now = _code_tags([plan])
        changed = [name for name, value in now.items() if earlier.get(name, value) != value]
        note = f"Changed since the last run, so its results were not used: {', '.join(changed)}."
        return [note] if changed else []

    @contextmanager
    def run(
        self,
        plans: Sequence[Plan],
        overrides: Sequence[str],
        job: Job | None = None,
        parent: Run | None = None,
    ) -> Iterator[Run | None]:
        """Start the run of one job, or without one that of a sweep. None if MLflow has failed."""
        run = None
        try:
            with self.optional():
                if not self.error:
                    run = self._start(plans, overrides, job, parent)
                    _describe(run, plans, job)
            yield run
        except BaseException as error:
            if run:
                run.abandon(error)
            raise

    def _start(
        self, plans: Sequence[Plan], overrides: Sequence[str], job: Job | None, parent: Run | None
    ) -> Run:
        config, swept = plans[0].config, job.swept if job else []
        own = [each.lstrip("+") for each in overrides if not LOCATION.match(each)]
        own = [
            each
            for each in own
            if not each.startswith(("experiment=", "scale=", "data.params.path="))
        ]
        # The list of runs cuts names short, so what differs comes first.
        first = swept if job else ["sweep", *(each for each in own if SWEPT.match(each))]
        words = [*first, *own, config.scale.name, config.name, f"{datetime.now():%Y-%m-%d %H:%M}"]
        tags = {"covlab.overrides": " ".join(overrides)[:5000], **environment()}
        tags |= {f"code.{name}": value for name, value in _code_tags(plans).items()}
        tags["covlab.driver"] = f"{platform.node()}:{os.getpid()}"
        if parent:
            tags["mlflow.parentRunId"] = parent.id
        experiment = (
            parent.experiment if parent else self._experiment(config.name, config.description)
        )
        return Run(self.client, experiment, " ".join(dict.fromkeys(words)), tags)


def _describe(run: Run, plans: Sequence[Plan], job: Job | None) -> None:
    """Log what is known before the work: the config, and the entries that it will use."""
    configs = [
        _flat({k: v for k, v in settings_of(plan.config).items() if k not in UNTRACKED})
        for plan in plans
    ]
    params = {k: v for k, v in configs[0].items() if all(other.get(k) == v for other in configs)}
    params["scale.name"] = "+".join(dict.fromkeys(plan.config.scale.name for plan in plans))
    run.log(params=params | (job.fields if job else {}))
    if job:
        run.log_text(yaml.safe_dump(asdict(plans[0].config), sort_keys=False), "config.yaml")
    addresses = sorted({task.address for plan in plans for task in plan.tasks})
    run.log_text(json.dumps(addresses), "entries.json")
    run.client.set_tag(run.id, "covlab.entries", len(addresses))


def _code_tags(plans: Sequence[Plan]) -> dict[str, str]:
    return {re.sub(r"[^\w.]|\.(?=\.)", "_", k): v for plan in plans for k, v in plan.code.items()}


def _all_pages(search: Callable[..., Any]) -> Iterator[Any]:
    token = None
    while True:
        page = search(page_token=token)
        yield from page
        if not (token := page.token):
            return


def _flat(mapping: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in mapping.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat
