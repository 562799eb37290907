"""The hardware and software behind a measurement."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

PACKAGES = ("covlab", "numpy", "scipy", "numba", "dask", "zarr", "mlflow", "hydra-core")


def processor() -> str:
    name = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        lines = (line for line in info.read_text().splitlines() if line.startswith("model name"))
        name = next(lines, name).split(": ")[-1]
    return name


def environment() -> dict[str, str]:
    return {
        "hardware.cpu": processor(),
        "hardware.cores": str(os.cpu_count()),
        "hardware.system": platform.platform(),
        "version.python": platform.python_version(),
        **{f"version.{package}": version(package) for package in PACKAGES},
    }
