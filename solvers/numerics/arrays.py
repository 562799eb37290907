"""Array types, and iterators over the blocks of a p x p matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # float64, but NumPy's stubs lose the width in arithmetic.
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]
SINGLE_EPS = 2.0**-23


def row_blocks(p: int) -> Iterator[slice]:
    """Yield blocks of rows of a p x p matrix, each a few megabytes and never the whole matrix."""
    height = min(max(16, 2**19 // p), -(-p // 4))
    return (slice(first, min(first + height, p)) for first in range(0, p, height))


def tiles(p: int, upper: bool = True) -> Iterator[tuple[slice, slice]]:
    """Yield square tiles of a p x p matrix, or of its upper triangle. They are small for any p."""
    size = min(512, -(-p // 4))
    spans = [slice(first, min(first + size, p)) for first in range(0, p, size)]
    return ((rows, cols) for at, rows in enumerate(spans) for cols in spans[at * upper :])
