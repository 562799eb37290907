"""Array types, and the decorators that compile kernels over them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # float64, but NumPy's stubs lose the width in arithmetic.
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def row_blocks(p: int) -> Iterator[slice]:
    """Blocks of rows of a p x p matrix, each of a few megabytes and never the whole."""
    height = min(max(16, 2**19 // p), -(-p // 4))
    return (slice(first, min(first + height, p)) for first in range(0, p, height))


def tiles(p: int, upper: bool = True) -> Iterator[tuple[slice, slice]]:
    """Square tiles of a p x p matrix, or of its upper triangle. Unlike rows, they suit any p."""
    size = min(512, -(-p // 4))
    spans = [slice(first, min(first + size, p)) for first in range(0, p, size)]
    return ((rows, cols) for at, rows in enumerate(spans) for cols in spans[at * upper :])
