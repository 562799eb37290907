"""What the evaluator reports."""

from dataclasses import dataclass
from math import nan


@dataclass(frozen=True)
class Evaluation:
    """A figure that the family does not define is NaN."""

    objective: float
    residual: float
    """The figure that the family's certificate compares with `tol`."""
    kkt: float = nan
    """The largest entrywise violation of the optimality conditions."""
    eta: float = nan
    """|M - prox(M - G)| / (1 + |G| + |M|) in Frobenius norms, G being the loss's gradient."""
