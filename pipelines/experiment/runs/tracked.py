"""Read runs from MLflow. Runs of store format 1, and of other machines, have no local record."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import unquote

from covlab.pipelines.config.overrides import Job
from covlab.pipelines.experiment.database import DATABASE, is_in_use, reading
from covlab.pipelines.experiment.locations import Locations
from covlab.pipelines.experiment.tracking import all_pages, client_for, explained
from covlab.pipelines.report.results import RunResults

from .base import Head, JobHead, Run
from .journal import Journal
from .record import ENTRIES

PARENT = "mlflow.parentRunId"
STATES = {"FINISHED": "finished", "FAILED": "failed", "RUNNING": "running"}
EXPERIMENTS_PER_SEARCH = 500


@dataclass(frozen=True)
class Tracked:
    """A job or a sweep in MLflow."""

    id: str
    experiment: str
    status: str
    milliseconds: int
    artifacts: str
    is_deleted: bool
    tags: Mapping[str, str]
    params: Mapping[str, str]

    @property
    def stem(self) -> str | None:
        """The prefix of the names of its files, or None if the job or sweep did not finish."""
        return self.tags.get("covlab.findings")


def tracked_in(locations: Locations) -> list[Tracked]:
    """List covlab's jobs and sweeps, deleted ones too. Nothing is written."""
    if locations.server:
        return _on_server(locations.server)
    return _in_database(locations.results) if is_in_use(locations.results) else []


def _in_database(results: Path) -> list[Tracked]:
    """List the jobs and sweeps in a results folder's database.

    This uses SQL directly, since MLflow's client is slow to import and needs write access.
    """
    ours = "run_uuid IN (SELECT run_uuid FROM tags WHERE key = 'covlab.driver')"
    pairs: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    try:
        with closing(reading(results)) as database:
            runs = database.execute(
                "SELECT run_uuid, experiments.name, status, start_time, artifact_uri, "
                "'deleted' IN (runs.lifecycle_stage, experiments.lifecycle_stage) "
                f"FROM runs JOIN experiments USING (experiment_id) WHERE {ours}"
            ).fetchall()
            for table, keys in (("tags", "1"), ("params", "key IN ('name', 'scale.name')")):
                query = f"SELECT run_uuid, key, value FROM {table} WHERE {keys} AND {ours}"
                for run, key, value in database.execute(query):
                    pairs[table, run][key] = value
    except sqlite3.Error as error:
        raise OSError(
            f"Cannot read {results / DATABASE}: {error}. If it is damaged, restore it from a copy, "
            "or move it away."
        ) from None
    rows: list[Any] = [(*run, pairs["tags", run[0]], pairs["params", run[0]]) for run in runs]
    return [Tracked(*row) for row in rows]


def _on_server(server: str) -> list[Tracked]:
    with explained(server):
        client, runs = client_for(server), list[Any]()
        from mlflow.entities import ViewType

        listing = partial(client.search_experiments, ViewType.ALL)
        experiments = {experiment.experiment_id: experiment for experiment in all_pages(listing)}
        for start in range(0, len(ids := list(experiments)), EXPERIMENTS_PER_SEARCH):
            batch = ids[start : start + EXPERIMENTS_PER_SEARCH]
            ours = "tags.`covlab.driver` LIKE '%'"
            runs += all_pages(partial(client.search_runs, batch, ours, ViewType.ALL))
    return [
        Tracked(
            *(info.run_id, experiment.name, info.status, info.start_time, info.artifact_uri),
            is_deleted="deleted" in (info.lifecycle_stage, experiment.lifecycle_stage),
            tags=run.data.tags,
            params=run.data.params,
        )
        for run in runs
        for info, experiment in [(run.info, experiments[run.info.experiment_id])]
    ]


def by_run(tracked: Sequence[Tracked]) -> dict[str, list[Tracked]]:
    """Group jobs and sweeps under the id of their run, with the sweep first."""
    runs: dict[str, list[Tracked]] = defaultdict(list)
    for member in sorted(tracked, key=lambda member: (PARENT in member.tags, member.milliseconds)):
        runs[member.tags.get("covlab.run") or member.tags.get(PARENT) or member.id].append(member)
    return runs


@dataclass
class TrackedRun(Run):
    """A run that is read from MLflow's artifacts."""

    locations: Locations = field(kw_only=True)
    members: Sequence[Tracked] = field(kw_only=True)
    """The run's sweep, if it is one, and then its jobs."""
    jobs: Sequence[Tracked] = field(kw_only=True)

    @classmethod
    def of(cls, run_id: str, members: Sequence[Tracked], locations: Locations) -> "TrackedRun":
        members = [member for member in members if not member.is_deleted] or members
        top, tags = members[0], members[0].tags
        is_sweep = len(members) > 1 and PARENT not in tags
        jobs = [member for member in members[is_sweep:] if member.stem]
        words = tags.get("covlab.overrides", "")
        head = Head(
            id=run_id,
            experiment=top.params.get("name", top.experiment),
            started=top.milliseconds / 1000,
            overrides=words.split(),
            command=f"covlab run {'-m ' * is_sweep}{words}".strip(),
            jobs=[JobHead(str(j.stem), j.params.get("scale.name", "desk"), None) for j in jobs],
            sweep_stem=top.stem if is_sweep else None,
            store=tags.get("covlab.store"),
            code={k.removeprefix("code."): v for k, v in tags.items() if k.startswith("code.")},
        )
        state = STATES.get(top.status, "interrupted")
        if state == "running" and head.store is None:  # Its driver may have died long ago.
            state = "unfinished"
        return cls(head, state, [1] * len(jobs), locations=locations, members=members, jobs=jobs)

    def findings(self, job: int | None) -> RunResults:
        member = self.members[0] if job is None else self.jobs[job]
        return RunResults.of(self._artifact(member, "findings.json"))

    def entries(self) -> set[str] | None:
        listing = [member for member in self.members if "covlab.entries" in member.tags]
        entries = {name for member in listing for name in self._artifact(member, "entries.json")}
        return entries if listing else None

    def copy_to(self, folder: Path) -> None:
        findings, entries = [self.findings(job) for job in range(len(self.jobs))], self.entries()
        whole = [self.findings(None)] if self.head.sweep_stem else findings
        head = replace(self.head, store=None)
        if whole:
            head = replace(head, overrides=whole[0].overrides, command=whole[0].command)
        jobs = [
            {
                "findings": results.plain(),
                "fields": Job([], list(results.swept)).fields,
                "config": {},
            }
            for results in findings
        ]
        journal = Journal(folder, head, jobs)
        for job, results in enumerate(findings):
            journal.add(
                job, {"place": [], "labels": {}, "columns": results.records.to_dict("list")}
            )
        journal.note(entries or ())
        journal.end("interrupted" if self.state in ("running", "unfinished") else self.state)
        if entries is None:
            (folder / ENTRIES).unlink()

    def _artifact(self, member: Tracked, name: str) -> Any:
        if server := self.locations.server:
            with explained(server), TemporaryDirectory() as folder:
                from mlflow.artifacts import download_artifacts

                downloaded = download_artifacts(None, member.id, name, folder, server)
                return json.loads(Path(downloaded).read_bytes())
        below = map(unquote, member.artifacts.split("/")[-3:])
        file = self.locations.results.joinpath("artifacts", *below, name)
        with suppress(FileNotFoundError, ValueError):
            return json.loads(file.read_bytes())
        raise ValueError(
            f"{file} is damaged or missing, and the run {self.head.id} has no other record. "
            "Restore it from a copy; or repeat that run, whose fits are stored, and delete the "
            "old one in MLflow."
        )
