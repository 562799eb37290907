"""Time one method on one case. Run it in a new process, whose peak memory is then the case's."""

import sys
from pathlib import Path
from typing import Any

from covlab.solvers import Fit, evaluate, fit_path
from covlab.solvers.covariance import as_covariance

from .cases import CASES
from .floors import FLOORS, best_time


def measure(name: str, method: str) -> dict[str, Any]:
    case = CASES[name]
    works = case.work()
    paths: list[list[Fit]] = []

    def run() -> None:
        paths[:] = [fit_path(work.data, method, work.grid, **work.options) for work in works]

    run()  # Compiles or loads the kernels.
    megabytes = _peak_megabytes()
    seconds = best_time(run)
    floor = sum(FLOORS[case.floor](as_covariance(work.data, False, 0)) for work in works)
    residuals = [
        evaluate(work.data, fit.matrix, fit.tuning, method, **work.options).residual
        for work, path in zip(works, paths, strict=True)
        for fit in path
    ]
    return {
        "seconds": seconds,
        "floor": floor,
        "floors": seconds / floor,
        "residual": max(residuals),
        "megabytes": megabytes,
    }


def _peak_megabytes() -> float:
    # Linux carries ru_maxrss over from the parent process, but not this figure.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
