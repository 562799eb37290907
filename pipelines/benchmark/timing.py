"""Each measurement gets a new process: its peak memory is then its own, and it can be stopped."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf, nan
from pathlib import Path
from typing import Any

from covlab.pipelines.isolation import Sandbox

DONE = "done"


@dataclass(frozen=True)
class Timing:
    solver: str
    seconds: float
    residual: float = nan
    megabytes: float = nan
    stopped: bool = False
    """It was stopped after `seconds`, short of the accuracy."""
    reference: tuple[str, float] | None = None
    """The name and seconds of what it is a multiple of."""


@dataclass(frozen=True)
class Clock:
    """A measurement yields this as a run starts, if it should be stopped after so many seconds."""

    solver: str
    seconds: float


Measurement = Callable[..., Iterator[Timing | Clock | None]]


def isolated(measurement: Measurement, *arguments: Any) -> list[Timing]:
    sandbox = Sandbox(None)
    timings: list[Timing] = []
    clock: Clock | None = None
    try:
        sandbox.start(_until_done, measurement, arguments)
        while (message := sandbox.next(clock.seconds if clock else inf)) != DONE:
            clock = message if isinstance(message, Clock) else None
            timings += [message] if isinstance(message, Timing) else []
    except TimeoutError:
        assert clock is not None
        return [Timing(clock.solver, clock.seconds, stopped=True)]
    finally:
        sandbox.kill()
    return timings


def _until_done(measurement: Measurement, arguments: tuple[Any, ...]) -> Iterator[Any]:
    yield from measurement(*arguments)
    yield DONE


def peak_megabytes() -> float:
    # Linux carries ru_maxrss over from the parent process, but not this figure.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    if sys.platform == "win32":
        return nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
