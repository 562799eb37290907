"""Time one method on one case. Run it in a new process, whose peak memory is then the case's."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from covlab.solvers import Fit, evaluate, fit_path
from covlab.solvers.covariance import as_covariance
from covlab.solvers.registry import METHODS

from .. import peers
from .cases import CASES, Work
from .floors import FLOORS, best_time


def measure(name: str, solver: str) -> dict[str, Any]:
    case = CASES[name]
    works = case.work()
    method = solver if solver in METHODS else case.methods[0]
    paths, seconds, megabytes = (_time_ours if solver in METHODS else _time_peer)(solver, works)
    floor = sum(FLOORS[case.floor](as_covariance(work.data, False, 0)) for work in works)
    pairs = zip(works, paths, strict=True)
    residuals = [_residual(work, fit, method) for work, path in pairs for fit in path]
    figures = {"seconds": seconds, "floor": floor, "floors": seconds / floor}
    return figures | {"residual": max(residuals), "megabytes": megabytes}


def _residual(work: Work, fit: Fit, method: str) -> float:
    if fit.matrix is None:
        return np.inf
    dual = fit.details.get("dual")
    return evaluate(work.data, fit.matrix, fit.tuning, method, dual=dual, **work.options).residual


def _time_ours(method: str, works: list[Work]) -> tuple[list[list[Fit]], float, float]:
    def run() -> list[list[Fit]]:
        return [fit_path(work.data, method, work.grid, **work.options) for work in works]

    paths, megabytes = run(), _peak_megabytes()  # This run compiles or loads the kernels.
    return paths, best_time(run), megabytes


def _time_peer(name: str, works: list[Work]) -> tuple[list[list[Fit]], float, float]:
    """One run at the peer's default tolerance, given S. R's memory is another process's."""
    from ..config.compose import Library
    from ..config.schema import SolverConfig
    from ..tasks.solver import Solver

    config = SolverConfig(**Library().entry("solver", name))
    if reason := peers.missing(config.requires or []):
        raise ValueError(reason)
    paths = []
    for work in works:
        config.options = {"penalize_diagonal": work.options.get("penalize_diagonal", False)}
        solver = Solver.of(name, config)
        solver.warm_up()
        covariance = as_covariance(work.data, work.options.get("standardize", False), 0)
        paths.append(solver.fit(solver.problem(covariance), np.array(work.grid), np.inf))
    seconds = sum(fit.seconds for path in paths for fit in path)
    return paths, seconds, np.nan if name.startswith("r_") else _peak_megabytes()


def _peak_megabytes() -> float:
    # Linux carries ru_maxrss over from the parent process, but not this figure.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
