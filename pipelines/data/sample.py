"""What a generator or a data set returns."""

from dataclasses import dataclass

from scipy.sparse import csr_array

from covlab.solvers.arrays import Floats


@dataclass(frozen=True)
class Sample:
    X: Floats
    """n x p."""
    precision: csr_array | None = None
    """The truth, where it is known."""
