"""The decorators that compile kernels with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
# Sums may be reordered, which lets them vectorise. Infinities and NaN keep their meaning.
_FLAGS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}


def kernel(function: F) -> F:
    """Compile a serial kernel.

    It may call only kernels in its own file, since Numba's cache does not notice changes to others.
    """
    from numba import njit

    try:
        return cast(F, njit(cache=True, **_FLAGS)(function))
    except RuntimeError:
        # Numba can write neither beside the source nor in the user's cache, so it compiles anew
        # in each process. An error with another cause is raised again here.
        return cast(F, njit(**_FLAGS)(function))


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it, which avoids reference counting."""
    from numba import njit

    return cast(F, njit(inline="always", **_FLAGS)(function))
