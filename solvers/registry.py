"""The methods behind `fit_path`. A new solver is one module and one line here."""

from dataclasses import dataclass
from inspect import Parameter, signature
from pkgutil import resolve_name
from typing import Any, Protocol

from . import checks
from .result import Solution
from .stopping import Stopping

GRID_SIZE = 20


class Solver(Protocol):
    """`Solver(problem, *, options)`. Each call of `solve` starts where the last one ended."""

    def solve(self, penalty: Any, stopping: Stopping) -> Solution: ...


@dataclass(frozen=True)
class Family:
    problem: str
    evaluator: str
    loss: str
    """What cross-validation measures by default."""
    estimates: str = "precision"


# Classes are named and not imported, so that a fit loads only its own kernels.
# fmt: off
FAMILIES = {
    "dtrace": Family("dtrace.problem:DTraceProblem", "quadratic:evaluate_quadratic", "dtrace"),
    "column": Family("column.problem:ColumnProblem", "quadratic:evaluate_quadratic", "dtrace"),
    "clime": Family("column.problem:ClimeProblem", "quadratic:evaluate_clime", "dtrace"),
    "likelihood": Family("likelihood.problem:LikelihoodProblem", "likelihood:evaluate_likelihood", "likelihood"),
    "group": Family("group.problem:GroupProblem", "group:evaluate_group", "likelihood"),
    "covariance": Family("marginal.problem:PairsProblem", "marginal:evaluate_pairs", "entropy", "covariance"),
    "covariance_l1": Family("marginal.problem:SpcovProblem", "marginal:evaluate_spcov", "entropy", "covariance"),
    "log_barrier": Family("marginal.problem:BarrierProblem", "marginal:evaluate_barrier", "frobenius", "covariance"),
    "soft_threshold": Family("marginal.problem:SoftThresholdProblem", "marginal:evaluate_soft", "frobenius", "covariance"),
    "hard_threshold": Family("marginal.problem:HardThresholdProblem", "marginal:evaluate_hard", "frobenius", "covariance"),
}
# fmt: on


@dataclass(frozen=True)
class Method:
    family: str
    solver: str
    summary: str
    max_iter: int
    """The default limit, in the method's own iterations."""
    squares: int = 0
    """How many p x p arrays it holds at once."""
    paper_rule: bool = True
    """Whether the method's paper has a stopping rule for `stop="paper"`."""
    spectrum: bool = False
    """Whether it reads `Covariance.spectrum`, which a pipeline can compute once for all."""
    version: int = 1
    """Raise it when the method's results change: stored fits are keyed by it."""

    @property
    def estimates(self) -> str:
        return FAMILIES[self.family].estimates

    @property
    def problem_class(self) -> Any:
        return resolve_name(f"{__package__}.{FAMILIES[self.family].problem}")

    @property
    def evaluator(self) -> Any:
        return resolve_name(f"{__package__}.evaluator.{FAMILIES[self.family].evaluator}")

    @property
    def solver_class(self) -> Any:
        return resolve_name(f"{__package__}.{self.solver}")


# fmt: off
METHODS = {
    "dtrace": Method("dtrace", "quadratic.descent:SievedDescent", "sieving, coordinate descent and Newton steps", 20_000),
    "mars": Method("dtrace", "dtrace.mars:Mars", "sieving and a semismooth Newton augmented Lagrangian", 1000),
    "ssnal": Method("dtrace", "dtrace.ssnal:Ssnal", "a semismooth Newton augmented Lagrangian", 1000, 14),
    "iadmm": Method("dtrace", "dtrace.dual_admm:InexactAdmm", "ADMM on the dual, with conjugate gradients", 50_000, 8),
    "eadmm": Method("dtrace", "dtrace.dual_admm:ExactAdmm", "ADMM on the dual, with exact steps", 50_000, 8, spectrum=True),
    "equals": Method("dtrace", "quadratic.admm:Equal", "ADMM at O(np^2) a step", 50_000, 7, spectrum=True),
    "dtrace_admm": Method("dtrace", "dtrace.zhang_zou:ZhangZou", "the original ADMM, at O(p^3) a step", 50_000, 12),
    "scio": Method("column", "quadratic.descent:SievedDescent", "coordinate descent on working sets", 20_000, paper_rule=False),
    "equal": Method("column", "quadratic.admm:Equal", "ADMM at O(np^2) a step", 50_000, 7, spectrum=True),
    "clime": Method("clime", "column.clime:Clime", "a linear program per column", 10_000, 3, paper_rule=False),
    "glasso": Method("likelihood", "likelihood.glasso:Glasso", "components, then block coordinate descent", 10_000, paper_rule=False, version=2),
    "glasso_textbook": Method("likelihood", "likelihood.textbook:Textbook", "the original glasso, without safeguards", 10_000, 9),
    "sglasso": Method("likelihood", "likelihood.primal:SGlasso", "primal block coordinate descent", 10_000, 10),
    "dpglasso": Method("likelihood", "likelihood.primal:DpGlasso", "primal block coordinate descent by box QPs", 10_000, 10),
    "quic": Method("likelihood", "likelihood.quic:Quic", "Newton steps on a free set", 1000, 11, version=2),
    "bigquic": Method("likelihood", "likelihood.bigquic:BigQuic", "QUIC by blocks, with no p x p array", 1000, version=2),
    "glasso_admm": Method("likelihood", "likelihood.admm:LikelihoodAdmm", "ADMM, an eigendecomposition a step", 20_000, 12),
    "lgl": Method("group", "group.proximal_point:Lgl", "proximal points by semismooth Newton-CG", 300, 45),
    "lgl_adm": Method("group", "group.adm:Adm", "alternating directions on the dual", 20_000, 25),
    "proxdist": Method("covariance", "marginal.proxdist:ProximalDistance", "proximal distance, then Newton steps on the support", 1000, 20),
    "spcov": Method("covariance_l1", "marginal.spcov:Spcov", "majorisation and generalised gradient descent", 1000, 20, paper_rule=False),
    "log_barrier": Method("log_barrier", "marginal.log_barrier:LogBarrier", "a lasso per column", 10_000, 10, paper_rule=False),
    "soft_threshold": Method("soft_threshold", "marginal.threshold:SoftThreshold", "shrink each covariance by lambda", 1000, paper_rule=False),
    "hard_threshold": Method("hard_threshold", "marginal.threshold:HardThreshold", "drop the covariances below lambda", 1000, paper_rule=False),
}
# fmt: on


def find_method(name: str) -> Method:
    return METHODS[checks.choice("method", name, METHODS)]


def default_method(family: str) -> str:
    return next(name for name, method in METHODS.items() if method.family == family)


def options_of(cls: Any) -> set[str]:
    """The options that a problem or solver takes: its keyword-only parameters."""
    parameters = signature(cls).parameters.values()
    return {each.name for each in parameters if each.kind is Parameter.KEYWORD_ONLY}
