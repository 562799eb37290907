"""How much memory this process may use, and the check that dense matrices fit in it."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

import psutil

SPARSE_METHODS = "dtrace, scio and bigquic need none."
ROOT = "/"  # The folder under which the cgroup files of Linux are looked for.


def require(who: str, order: int, squares: float, advice: str = SPARSE_METHODS) -> None:
    """Raise an error if `squares` dense matrices of this order would not fit in memory.

    Call it before allocating them. `who` is the subject of the message.
    """
    needed, allowed = 8 * squares * order**2, limit()
    if needed > allowed:
        raise ValueError(
            f"{who} needs about {needed / 2**30:.0f} GB for dense matrices of order {order}, and "
            f"this machine allows {allowed / 2**30:.1f} GB. {advice}"
        )


def limit() -> int:
    """Return the bytes that this process may use: the least of RAM, cgroup and `ulimit -v`."""
    return min([_installed(), *_cgroup_limits(ROOT), *_address_limit()])


@cache
def _installed() -> int:
    return int(psutil.virtual_memory().total)


def _address_limit() -> list[int]:
    """Return a list with the bytes still free under `ulimit -v`, or an empty one if it is unset."""
    if sys.platform == "win32":
        return []
    import resource

    if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) == resource.RLIM_INFINITY:
        return []
    return [max(most - psutil.Process().memory_info().vms, 0)]


@cache
def _cgroup_limits(root: str) -> list[int]:
    limits = []
    for name in _limit_files(root):
        # A group without a limit has no file, or says "max".
        with suppress(OSError, ValueError), open(name) as file:
            limits.append(int(file.read()))
    return limits


def _limit_files(root: str) -> Iterator[str]:
    """Yield the files with the memory limits of this process's cgroup and its ancestors.

    The ancestors matter because Slurm sets the limit on the job, and not on each task.
    """
    try:
        with open(os.path.join(root, "proc/self/cgroup")) as file:
            lines = file.read().splitlines()
    except OSError:  # This is not Linux.
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:  # Version 2 has one hierarchy for all controllers.
            top, name = "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            top, name = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        parts = group.split("/")
        for depth in range(1, len(parts) + 1):
            yield os.path.join(root, top, *parts[:depth], name)
