"""Functions that a config names by `_target_`."""

from collections.abc import Callable
from inspect import getmodule, getsource
from pkgutil import resolve_name
from typing import Any


def function_named(target: str) -> Callable[..., Any]:
    try:
        function: Callable[..., Any] = resolve_name(target)
    except Exception as error:  # A user's module may raise anything as it loads.
        raise ValueError(f"Cannot import _target_ {target}: {error}.") from None
    return function


def own_code(target: str) -> list[str]:
    """The text of a user's module, so that an edit changes its keys. covlab's own has versions."""
    module = getmodule(function_named(target))
    if module is None or target.startswith("covlab."):
        return []
    try:
        return [getsource(module)]
    except (OSError, TypeError):  # It is compiled.
        return []
