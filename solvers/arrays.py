"""Array types, and the decorators that compile kernels over them."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # float64, but NumPy's stubs lose the width in arithmetic.
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. Infinities and NaN keep their meaning.
_FLAGS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}


def row_blocks(p: int) -> Iterator[slice]:
    """Blocks of rows of a p x p matrix, each of a few megabytes and never the whole."""
    height = min(max(16, 2**19 // p), -(-p // 4))
    return (slice(first, min(first + height, p)) for first in range(0, p, height))


def tiles(p: int, upper: bool = True) -> Iterator[tuple[slice, slice]]:
    """Square tiles of a p x p matrix, or of its upper triangle. Unlike rows, they suit any p."""
    size = min(512, -(-p // 4))
    spans = [slice(first, min(first + size, p)) for first in range(0, p, size)]
    return ((rows, cols) for at, rows in enumerate(spans) for cols in spans[at * upper :])


def kernel(function: F) -> F:
    """Compile a serial kernel. It may call only its own file's: Numba's cache sees no other."""
    from numba import njit

    return cast(F, njit(cache=True, **_FLAGS)(function))


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it, which spares them counting references."""
    from numba import njit

    return cast(F, njit(inline="always", **_FLAGS)(function))
