"""Removing stored work: to compute it again, or because no run refers to it."""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from covlab.pipelines.store import DamagedEntry, Store
from covlab.pipelines.tasks.base import Task
from covlab.pipelines.tasks.factor import FactorTask

from .tracking import Tracker


def to_compute_again(tasks: Iterable[Task]) -> set[str]:
    """Fits and scores. A user's model may read what its key cannot see, so its samples too."""
    return {
        task.address
        for task in tasks
        if task.kind in ("fits", "scores")
        or (isinstance(task, FactorTask) and task.source.is_random and task.source.code)
    }


def discard(addresses: Collection[str], store: Store) -> None:
    """Remove these entries, and first all that was computed from them."""
    stored = store.addresses()
    gone = set(addresses).intersection(stored)
    kinds = ("spectra", "grids", "fits") if any(a.startswith("factors/") for a in gone) else ()
    for kind in (*kinds, "scores") if gone else ():
        for address in [each for each in stored if each.startswith(kind) and each not in gone]:
            needs = _needs(address, store)
            # An older release's scores do not say what they came from, and are quick to redo.
            if (kind == "scores") if needs is None else gone.intersection(needs):
                gone.add(address)
    order = ["scores", "fits", "grids", "spectra", "factors"]
    for address in sorted(gone, key=lambda each: order.index(each.partition("/")[0])):
        store.remove(address)


def _needs(address: str, store: Store) -> list[str] | None:
    try:
        return store.read(address, []).attrs.get("needs")
    except DamagedEntry:
        return []


@dataclass(frozen=True)
class Garbage:
    addresses: list[str]
    undecided: int
    """Entries of an older release that are kept, since its runs do not list what they use."""


def find_garbage(tracker: Tracker, store: Store, superseded: bool) -> Garbage:
    """With `superseded`, only the runs that a report shows, at any scale, keep their entries."""
    stored = store.addresses()  # First, so that the entries of a run that starts now are not in it.
    runs = tracker.runs()
    if running := [run for run in runs if run.status == "RUNNING"]:
        raise ValueError(
            f"The run {running[0].name!r} has not ended. Wait for it, or delete it in MLflow."
        )
    if superseded:
        latest = {(run.stem, run.scale): run for run in reversed(runs) if run.stem}
        runs = list(latest.values())
    used: set[str] = set()
    for run in runs:
        if run.lists_entries:
            used.update(json.loads(tracker.text(run, "entries.json")))
    unused = [address for address in stored if address not in used]
    if all(run.lists_entries for run in runs):
        return Garbage(unused, 0)
    known = [address for address in unused if _needs(address, store) is not None]
    return Garbage(known, len(unused) - len(known))
