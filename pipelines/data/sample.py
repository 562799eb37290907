"""What a generator or a data set returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.arrays import Floats


@dataclass(frozen=True)
class Sample:
    X: Floats
    """n x p."""
    precision: csr_array | None = None
    """The truth, where it is known."""
    covariance: csr_array | None = None
    """The truth, for a model whose covariance is the sparse one."""
    options: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Prior knowledge, such as `groups` and `zeros`, for the methods that have that option."""
