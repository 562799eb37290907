"""What a fit and the evaluator return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from math import nan
from typing import Any

from scipy.sparse import csr_array


class Status(StrEnum):
    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    TIMEOUT = "timeout"
    DIVERGED = "diverged"


class ConvergenceWarning(UserWarning):
    """Some fit of a path ended without its certificate."""


@dataclass(frozen=True)
class Fit:
    """The estimate at one grid value.

    `matrix` holds both triangles and no explicit zeros. It is the last iterate where a limit
    stopped the solver, and None where there is no estimate. `residual` is the figure that was
    compared with `tol`. `message` says why a fit did not converge, and `details` holds the
    counts and traces that are the method's own.
    """

    tuning: float
    status: Status
    matrix: csr_array | None = field(default=None, repr=False)
    objective: float = nan
    residual: float = nan
    iterations: int = 0
    seconds: float = 0.0
    message: str = ""
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Solution:
    """A solver's share of a `Fit`."""

    status: Status
    matrix: csr_array
    objective: float
    residual: float
    details: Mapping[str, Any] = field(default_factory=dict)


class NoSolution(Exception):
    """Raised by a solver that finds its problem unbounded or infeasible; the text says why."""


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
    gap: float = nan
    """|primal - dual| / (1 + |primal| + |dual|), at a dual-feasible point."""
