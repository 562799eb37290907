"""The loop over the connected components of a problem, which are solved one by one."""

from collections.abc import Callable, Sequence

from .certificate import Certificate
from .result import Status
from .stopping import Stopping

SAFETY = 1.5  # The evaluator's dual point may differ a little, and must pass too.


def solve_components(
    solvers: Sequence[Callable[[float], Certificate]], known: float, p: int, stopping: Stopping
) -> tuple[Status, Certificate]:
    """Call each solver with the residual that its component must reach by itself.

    `known` is the objective of the variables that need no solver. The count of iterations is the
    most that any component takes.
    """
    tol = stopping.tol / SAFETY
    while True:
        parts, spent = [Certificate(known, known)], stopping.iterations
        most = spent
        for solve in solvers:
            stopping.iterations = spent
            parts.append(solve(tol))
            most = max(most, stopping.iterations)
        stopping.iterations, total = most, Certificate.total(parts)
        if status := stopping.status(total.residual(p)):
            return status, total
        # Each component passes, but their objectives cancel in that of the whole problem.
        tol = total.worst_component * stopping.tol / total.residual(p) / SAFETY
        stopping.iterations = max(most, spent + 1)
