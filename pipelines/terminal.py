"""What the commands show while they work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)

LOG_INTERVAL = 30  # Seconds between lines of progress where there is no terminal.


def console(stderr: bool = False) -> Console:
    """Users' text stays text: no markup, no emoji codes, and no wrapping of paths."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar with the time left, or a line now and then in a log. Yields what advances it."""
    screen = console(stderr=True)
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
        console=screen,
        transient=True,
        disable=not screen.is_terminal,
    )
    row = bar.add_task(title, total=total, left="")
    started = logged = monotonic()
    finished = 0

    def advance() -> None:
        nonlocal finished, logged
        finished += 1
        # Tasks of all kinds alternate, so the mean so far predicts better than a recent window.
        seconds = (monotonic() - started) * (total - finished) / finished
        left = f"about {timedelta(seconds=round(seconds))} left"
        bar.update(row, completed=finished, left=left)
        if bar.disable and monotonic() - logged > LOG_INTERVAL:
            logged = monotonic()
            print(f"{title}: {finished}/{total} tasks, {left}", file=sys.stderr, flush=True)

    with bar:
        yield advance


@contextmanager
def activity() -> Iterator[Callable[[str], None]]:
    """For work of unknown length: a line with the time so far. Yields what sets its text."""
    screen = console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    line = Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal)
    row, logged = line.add_task("starting", total=None), monotonic()

    def show(text: str) -> None:
        nonlocal logged
        line.update(row, description=text)
        if line.disable and monotonic() - logged > LOG_INTERVAL / 3:
            logged = monotonic()
            print(text, file=sys.stderr, flush=True)

    with line:
        yield show
