"""Functions that a config names by `_target_`."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any


def function_named(target: str) -> Callable[..., Any]:
    try:
        function: Callable[..., Any] = resolve_name(target)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"Cannot import _target_ {target}: {error}.") from None
    return function
