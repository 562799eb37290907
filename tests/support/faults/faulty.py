"""A solver that misbehaves as the environment asks, so that no key depends on the fault."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import zarr


def diagonal(covariance, grid, *, role="bystander"):
    if role == "culprit" and covariance.p == 20:  # The warm-up has another size.
        FAULTS[os.environ.get("FAULT", "none")]()
    for _ in grid:
        yield np.diag(1 / covariance.variances)


def first_time():
    marker = Path(os.environ["MARKER"])
    first = not marker.exists()
    marker.touch()
    return first


def die_once():
    if first_time():
        os.kill(os.getpid(), signal.SIGKILL)


def eat_memory():
    held = []
    for _ in range(40):
        held.append(np.ones(10**7))
        time.sleep(0.03)


def hang():
    first_time()
    time.sleep(120)


def hang_once():
    if first_time():
        time.sleep(300)


def wait_for_word():
    first_time()
    for _ in range(3000):
        if Path("go").exists():
            return
        time.sleep(0.1)


def hang_while_writing():
    create = zarr.Group.create_array

    def create_and_hang(*args, **kwargs):
        create(*args, **kwargs).store._zf.fp.flush()
        hang()

    zarr.Group.create_array = create_and_hang


KINDS = (die_once, eat_memory, hang, hang_once, hang_while_writing, wait_for_word)
FAULTS = {each.__name__: each for each in KINDS}
FAULTS["none"] = lambda: None
