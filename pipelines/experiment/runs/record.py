"""Read a run's record: a folder `runs/ID`, which is not changed once the run has ended."""

import json
import os
import re
import shutil
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from covlab.pipelines.report.results import RunResults
from covlab.pipelines.report.sweep import combine

from .base import Head, JobHead, Run
from .liveness import is_alive

FORMAT = 1
RUNS = "runs"
# The second form is that of MLflow's own ids, which the runs of store format 1 keep.
RUN_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]{4}|[0-9a-f]{32}")
HEAD, JOBS, RESULTS, ENTRIES, END = (
    "run.json",
    "jobs.json",
    "results.jsonl",
    "entries.txt",
    "end.json",
)
SHORTENED = "shortened.json"  # The number of paths of each job that `until` ended early.
Line = Mapping[str, Any]
"""One path's results: its `job`, its `place` in the tables, its `labels`, and its `columns`."""


def records_of(lines: Iterable[Line]) -> pd.DataFrame:
    """Return a row for each path and lambda, in the experiment's order and not that of arrival."""
    return pd.DataFrame(
        [
            line["labels"] | dict(zip(line["columns"], values, strict=True))
            for line in sorted(lines, key=lambda line: line["place"])
            for values in zip(*line["columns"].values(), strict=True)
        ]
    )


@dataclass
class RunRecord(Run):
    """A run that is read from its folder `runs/ID`."""

    folder: Path = field(kw_only=True)
    checksum: int | None = field(default=None, kw_only=True)
    """The CRC-32 of the file of results, or None if the record has no `end.json`."""

    @classmethod
    def at(cls, folder: Path) -> "RunRecord":
        with _reading(folder / HEAD) as file:
            values = json.loads(file.read_bytes())
            if (version := values.pop("format")) <= FORMAT:
                head = Head(**values | {"jobs": [JobHead(**job) for job in values["jobs"]]})
        if version > FORMAT:
            raise ValueError(f"{folder} is from a newer covlab. Upgrade this one to read it.")
        # Look for the end again afterwards, or a run that ends meanwhile would seem interrupted.
        with _reading(folder / RESULTS) as file:
            is_running = not (folder / END).exists() and is_alive(file, head.provenance.get("host"))
        has_ended, head = (folder / END).exists(), _shortened(head, folder)
        if has_ended:
            with _reading(folder / END) as file:
                end = json.loads(file.read_bytes())
                return cls(head, end["state"], end["done"], folder=folder, checksum=end["checksum"])
        with _reading(folder / RESULTS) as file:
            done = [0] * len(head.jobs)
            for line in _whole_lines(file.read_bytes()):
                done[int(line[len(b'{"job": ') : line.index(b",")])] += 1
        return cls(head, "running" if is_running else "interrupted", done, folder=folder)

    @cached_property
    def jobs(self) -> list[dict[str, Any]]:
        """Each job's `config`, its swept `fields`, and its `findings` without their records."""
        with _reading(self.folder / JOBS) as file:
            return list(json.loads(file.read_bytes()))

    @cached_property
    def lines(self) -> list[list[Line]]:
        """Each job's results, as a line for each finished path."""
        with _reading(self.folder / RESULTS) as file:
            content = file.read_bytes()
            if self.checksum not in (None, zlib.crc32(content)):
                raise ValueError("it fails its checksum")
            lines: list[list[Line]] = [[] for _ in self.head.jobs]
            for line in map(json.loads, _whole_lines(content)):
                lines[line["job"]].append(line)
        return lines

    def findings(self, job: int | None) -> RunResults:
        chosen = [i for i, lines in enumerate(self.lines) if lines] if job is None else [job]
        parts = [RunResults.of(self.jobs[i]["findings"], records_of(self.lines[i])) for i in chosen]
        fields = [self.jobs[i]["fields"] for i in chosen]
        results = combine(parts, fields, self.head.overrides) if job is None else parts[0]
        jobs = range(len(self.head.jobs)) if job is None else chosen
        done = sum(len(self.lines[i]) for i in jobs)
        if done < (planned := sum(self.head.jobs[i].paths or 0 for i in jobs)):
            note = f"The run is {self.state}: these are {done} of its {planned} paths."
            return replace(results, unfinished=note)
        return results

    def entries(self) -> set[str] | None:
        if not (self.folder / ENTRIES).exists() and self.head.identity is None:
            return None  # The first release did not list them.
        with _reading(self.folder / ENTRIES) as file:
            return {line.decode() for line in _whole_lines(file.read_bytes())}

    def copy_to(self, folder: Path) -> None:
        # Copy the end first, so that a copy that is marked as ended has all the run's results.
        folder.mkdir(parents=True)
        with suppress(FileNotFoundError):
            shutil.copyfile(self.folder / END, folder / END)
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.copytree(path, folder / path.name, copy_function=shutil.copyfile)
            elif path.name != END:
                shutil.copyfile(path, folder / path.name)
        os.utime(folder / RESULTS, (self.head.started,) * 2)  # A copy has no heartbeat.


def _shortened(head: Head, folder: Path) -> Head:
    """Return the head with the actual numbers of paths of the jobs that `until` ended early."""
    if not (folder / SHORTENED).exists():
        return head
    with _reading(folder / SHORTENED) as file:
        paths = json.loads(file.read_bytes())
        jobs = [replace(job, paths=paths.get(str(i), job.paths)) for i, job in enumerate(head.jobs)]
    return replace(head, jobs=jobs)


def records_in(results: Path) -> list[RunRecord]:
    folders = (results / RUNS).iterdir() if (results / RUNS).is_dir() else ()
    return [RunRecord.at(folder) for folder in folders if RUN_ID.fullmatch(folder.name)]


def _whole_lines(content: bytes) -> list[bytes]:
    """Return a file's complete lines. A writer that is busy or was killed may leave half of one."""
    return content.split(b"\n")[:-1]


@contextmanager
def _reading(file: Path) -> Iterator[Path]:
    """Turn an error in reading a record's file into a ValueError that names the file."""
    try:
        yield file
    except (AttributeError, FileNotFoundError, LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"{file} is damaged or missing ({error}). Restore it from a copy, or move the folder "
            f"{file.parent} away: the other runs and the store do not need it."
        ) from None
