"""The stored work that no run refers to."""

from contextlib import suppress
from dataclasses import dataclass

from covlab.pipelines.experiment.locations import Locations
from covlab.pipelines.store import DamagedEntry, Store
from covlab.pipelines.store.keys import stamp_of

from .base import Run
from .history import History
from .record import RunRecord


@dataclass(frozen=True)
class Garbage:
    addresses: list[str]
    freed: list[tuple[Run, str]]
    """The runs whose work is among them, each with the reason why it may go."""
    undecided: int
    """Entries of the first release that are kept, since its runs do not list what they use."""


def find_garbage(locations: Locations, superseded: bool) -> Garbage:
    """With `superseded`, a run that was truly repeated no longer keeps its entries."""
    store = locations.store
    stored = store.addresses()  # First, so that the entries of a run that starts now are not in it.
    history = History.of_earlier_runs(locations)
    given_up = [(run, "deleted in MLflow") for run in history.deleted]
    kept: list[set[str] | None] = []
    for run in [*history.runs, *history.deleted]:
        # A server also has the runs of colleagues, who work with other stores.
        is_ours = isinstance(run, RunRecord) or run.head.store in (None, str(store))
        if (
            run.state == "running"
            and is_ours
            and (isinstance(run, RunRecord) or not run.is_deleted)
        ):
            raise ValueError(f"The run {run.head.id} has not ended. Wait for it, or stop it.")
        if run.is_deleted:
            continue
        if superseded and (repeat := history.repeat_of(run)):
            given_up.append((run, f"repeated by {repeat.head.id}"))
        else:
            kept.append(run.entries() if is_ours else _entries_if_readable(run))
    used = set[str]().union(*filter(None, kept))
    unused = [address for address in stored if address not in used]
    garbage = [each for each in unused if None not in kept or _is_of_later_release(each, store)]
    freed = [(run, why) for run, why in given_up if _entries_if_readable(run) & {*garbage}]
    return Garbage(garbage, freed, len(unused) - len(garbage))


def _entries_if_readable(run: Run) -> set[str]:
    with suppress(OSError, ValueError):
        return run.entries() or set()
    return set()


def _is_of_later_release(address: str, store: Store) -> bool:
    try:
        return bool(stamp_of(address)) or "needs" in store.read(address, []).attrs
    except DamagedEntry:
        return False
