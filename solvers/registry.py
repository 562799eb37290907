"""The methods behind `fit_path`. A new solver is one module and one line here."""

from dataclasses import dataclass
from inspect import Parameter, signature
from pkgutil import resolve_name
from typing import Any, Protocol

from . import checks
from .arrays import Floats
from .covariance import Covariance
from .result import Solution
from .stopping import Stopping

GRID_SIZE = 20


class Problem(Protocol):
    """A family's problem on one data set: `Problem(covariance, *, options)`, which it validates."""

    covariance: Covariance

    def lambda_max(self) -> float: ...

    def default_grid(self, size: int) -> Floats: ...

    def penalty_at(self, tuning: float) -> Any: ...


class Solver(Protocol):
    """`Solver(problem, *, options)`. Each call of `solve` starts where the last one ended."""

    def solve(self, penalty: Any, stopping: Stopping) -> Solution: ...


@dataclass(frozen=True)
class Family:
    problem: str
    evaluator: str
    loss: str
    """What cross-validation measures by default."""


# Classes are named and not imported, so that a fit loads only its own kernels.
FAMILIES = {
    "dtrace": Family("dtrace.problem:DTraceProblem", "quadratic:evaluate_quadratic", "dtrace"),
}


@dataclass(frozen=True)
class Method:
    family: str
    solver: str
    summary: str
    max_iter: int
    """The default limit, in the method's own iterations."""
    paper_rule: bool = True
    """Whether the method's paper has a stopping rule for `stop="paper"`."""
    version: int = 1
    """Raise it when the method's results change: stored fits are keyed by it."""

    @property
    def problem_class(self) -> Any:
        return resolve_name(f"{__package__}.{FAMILIES[self.family].problem}")

    @property
    def evaluator(self) -> Any:
        return resolve_name(f"{__package__}.evaluator.{FAMILIES[self.family].evaluator}")

    @property
    def solver_class(self) -> Any:
        return resolve_name(f"{__package__}.{self.solver}")


METHODS = {
    "dtrace": Method(
        "dtrace",
        "quadratic.descent:SievedDescent",
        "sieving, coordinate descent and Newton steps",
        20_000,
    ),
    "mars": Method(
        "dtrace", "dtrace.mars:Mars", "sieving and a semismooth Newton augmented Lagrangian", 1000
    ),
}


def find_method(name: str) -> Method:
    return METHODS[checks.choice("method", name, METHODS)]


def options_of(cls: Any) -> set[str]:
    """The options that a problem or solver takes: its keyword-only parameters."""
    parameters = signature(cls).parameters.values()
    return {each.name for each in parameters if each.kind is Parameter.KEYWORD_ONLY}
