"""Other packages' solvers, as `_target_` functions. Each is optional."""

import shutil
import subprocess
from collections.abc import Sequence
from functools import cache
from importlib.metadata import packages_distributions, version
from importlib.util import find_spec

from covlab.solvers._numerics import validation


@cache
def installed(requirement: str) -> str | None:
    """The version of python:MODULE or R:PACKAGE, or None if it is missing."""
    language, _, name = requirement.partition(":")
    if validation.choice("language", language, ("python", "R")) == "python":
        if find_spec(name) is None:
            return None
        return " ".join(version(each) for each in packages_distributions().get(name, []))
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", "cat(format(packageVersion(commandArgs(TRUE))))", name]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.stdout if done.returncode == 0 else None


def missing(requirements: Sequence[str]) -> str | None:
    """Why a solver with these requirements cannot run, if it cannot."""
    for requirement in requirements:
        if installed(requirement) is None:
            language, _, name = requirement.partition(":")
            if language == "R" and shutil.which("Rscript") is None:
                return "R is not installed."
            return f"the {language} package {name} is not installed."
    return None
