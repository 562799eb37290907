"""Whether a run's driver still lives, which it shows by a lock and a heartbeat on one file."""

import os
import platform
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from time import time
from typing import IO, Any

HEARTBEAT, SILENCE = 10.0, 90.0  # Seconds between heartbeats, and of silence from a dead run.


def show_life(file: IO[Any], has_ended: Event) -> None:
    """Lock the file until it is closed, and touch it regularly until the run has ended."""
    for _ in range(1000):  # A reader may hold its own lock for a moment.
        if _lock(file, exclusive=True) is not False:
            break

    def beat() -> None:
        while not has_ended.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(file.name)

    Thread(target=beat, daemon=True).start()


def is_alive(path: Path, host: str | None) -> bool:
    """Return whether the driver that writes this file, on this host, is still running.

    A driver holds a lock until it dies. If the lock is free but the run is on another host, or if
    the system has no locks, the heartbeat decides.
    """
    with path.open("rb") as file:
        is_free = _lock(file, exclusive=False)
        if is_free is False or (is_free and host == platform.node()):
            return not is_free
        return time() - path.stat().st_mtime < SILENCE


def _lock(file: IO[Any], exclusive: bool) -> bool | None:
    """Try to lock a file until it is closed, and return whether that succeeded.

    Return None where the system has no such locks.
    """
    try:
        import fcntl

        fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        return None
    return True
