"""Each measurement gets a new process: its peak memory is then its own, and it can be stopped."""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import nan
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import psutil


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
    context = get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_report, args=(theirs, measurement, arguments))
    process.start()
    theirs.close()
    timings: list[Timing] = []
    clock: Clock | None = None
    try:
        while ours.poll(clock.seconds if clock else None):
            if isinstance(message := ours.recv(), Exception):
                raise message
            clock = message if isinstance(message, Clock) else None
            timings += [message] if isinstance(message, Timing) else []
        assert clock is not None
        return [Timing(clock.solver, clock.seconds, stopped=True)]
    except EOFError:
        if not timings:
            raise ValueError("its process died") from None
        return timings
    finally:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
        process.kill()
        process.join()


def _report(pipe: Any, measurement: Measurement, arguments: tuple[Any, ...]) -> None:
    try:
        for message in measurement(*arguments):
            pipe.send(message)
    except ValueError as error:
        pipe.send(ValueError(str(error)))
    except KeyboardInterrupt:
        pass  # The parent has it too.


def peak_megabytes() -> float:
    # Linux carries ru_maxrss over from the parent process, but not this figure.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    if sys.platform == "win32":
        return nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
