"""Write a run's record as the run goes, so that a crash loses nothing that was finished."""

import json
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from threading import Event
from time import time
from typing import Any

from .base import Head
from .liveness import show_life
from .record import END, ENTRIES, FORMAT, HEAD, JOBS, RESULTS, SHORTENED, Line


class Journal:
    """The writer of a run's record. Each line is flushed before the run goes on."""

    def __init__(
        self,
        folder: Path,
        head: Head,
        jobs: Sequence[Mapping[str, Any]],
        add_files: Callable[[Path], None] | None = None,
    ) -> None:
        """Create the record's folder atomically, with whatever `add_files` writes into it."""
        self.folder, self.done, self.checksum = folder, [0] * len(head.jobs), 0
        self.noted: set[str] = set()
        self.shortened: dict[int, int] = {}
        (staged := folder.with_name(f".{folder.name}")).mkdir(parents=True, exist_ok=True)
        (staged / HEAD).write_text(json.dumps({"format": FORMAT, **asdict(head)}, indent=1))
        (staged / JOBS).write_text(json.dumps(jobs))
        if add_files:
            add_files(staged)
        for name in (RESULTS, ENTRIES):
            (staged / name).write_bytes(b"")
        staged.rename(folder)
        self.results, self.entries = ((folder / name).open("ab") for name in (RESULTS, ENTRIES))
        self.has_ended = Event()
        show_life(self.results, self.has_ended)

    def note(self, addresses: Iterable[str]) -> None:
        """Note entries that the run uses, so that `covlab clean` keeps them."""
        if new := [address for address in addresses if address not in self.noted]:
            self.noted.update(new)
            self.entries.write("".join(f"{address}\n" for address in new).encode())
            self.entries.flush()

    def add(self, job: int, line: Line) -> None:
        content = json.dumps({"job": job, **line}).encode() + b"\n"
        self.results.write(content)
        self.results.flush()
        self.checksum = zlib.crc32(content, self.checksum)
        self.done[job] += 1

    def shorten(self, job: int) -> None:
        """Note that a job is complete with the paths that it has, though more were allowed."""
        self.shortened[job] = self.done[job]
        (staged := self.folder / f".{SHORTENED}").write_text(json.dumps(self.shortened))
        staged.replace(self.folder / SHORTENED)

    def end(self, state: str) -> None:
        """Close the record. If that fails, as on a full disk, the run reads as interrupted."""
        if self.has_ended.is_set():
            return
        self.has_ended.set()
        end = {"state": state, "ended": time(), "done": self.done, "checksum": self.checksum}
        with suppress(OSError), self.entries, self.results:
            self.results.flush()
            if zlib.crc32((self.folder / RESULTS).read_bytes()) == self.checksum:
                (staged := self.folder / f".{END}").write_text(json.dumps(end))
                staged.rename(self.folder / END)
