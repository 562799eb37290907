"""Import what a config names by `_target_`, and keep the imported code in step with its key."""

import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path
from pkgutil import resolve_name
from threading import RLock
from typing import Any

from .user_code import user_code

# Paths that a user's YAML may hold from an earlier release.
MOVED = {"covlab.pipelines.reading.cleaning.load": "covlab.pipelines.data.user_file.load"}

_imported: dict[str, tuple[Path, str]] = {}  # Each user's module's file and hash, as imported.
_held: dict[str, dict[str, str]] = {}  # The hashes behind each target that has been loaded.
_lock = RLock()


class WrongCopy(ValueError):
    """This process holds other code or data than a key was made from."""


def function_named(target: str) -> Callable[..., Any]:
    if target.startswith("__main__"):
        raise ValueError(f"_target_ {target} must be in a module's file, for workers to import it.")
    try:
        function: Callable[..., Any] = resolve_name(MOVED.get(target, target))
    except Exception as error:  # A user's module may raise anything as it loads.
        raise ValueError(f"Cannot import _target_ {target}: {error}.") from error
    return function


def load_code(target: str) -> dict[str, str]:
    """Import a target as its files are now, and return the hashes of the user's code behind it.

    A notebook or a worker outlives edits to those files, so changed modules are imported again.
    """
    with _lock:
        code = user_code(target)
        present = {name: (file, code.hashes[name]) for name, file in code.files.items()}
        if any(_imported.get(name, state) != state for name, state in present.items()):
            # The modules of other targets may hold the old code, so they all go.
            _forget(_imported)
            _imported.clear()
            _held.clear()
        _forget({name: state for name, state in present.items() if name not in _imported})
        function_named(target)
        code = user_code(target)  # Importing may have added to the search path.
        _imported.update({name: (file, code.hashes[name]) for name, file in code.files.items()})
        if code.files.keys() <= sys.modules.keys():  # Otherwise a later edit could still get in.
            _held[target] = code.hashes
        return code.hashes


def _forget(modules: Mapping[str, tuple[Path, str]]) -> None:
    for name, (file, _) in modules.items():
        if file.suffix == ".py":
            sys.modules.pop(name, None)
            package, _, attribute = name.rpartition(".")
            if package in sys.modules:  # `from package import module` would find the old one.
                vars(sys.modules[package]).pop(attribute, None)
            # Python takes its cache for fresh if the file's size and second are the same.
            with suppress(OSError):
                Path(cache_from_source(str(file))).unlink()


def checked_function(target: str, expected: Mapping[str, str]) -> Callable[..., Any]:
    """The target, once this process has proved that it holds the code that the key names."""
    with _lock:
        if _held.get(target) != expected and (found := load_code(target)) != expected:
            names = ", ".join(sorted({name for name, _ in found.items() ^ expected.items()}))
            raise WrongCopy(
                f"the worker's copy of {names} is not the one that this run was planned with. "
                "Give every worker the same files, and repeat the command"
            )
        return function_named(target)
