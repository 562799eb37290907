"""Checks a method's options, and builds the problem and the solver that they describe."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .core.penalties.nonconvex import RefinedSolver, Refinement
from .core.problem import L1Problem, Problem, Solver
from .core.result import Evaluation
from .core.stopping import Stopping
from .inputs.covariance import Covariance, CovarianceSet
from .numerics import memory, validation
from .numerics.arrays import Floats
from .registry import Method, find_method, options_of

COMMON = {
    "tol": 1e-4,
    "warm_start": True,
    "stop": "certificate",
    "max_iter": None,
    "max_seconds": None,
}


@dataclass(frozen=True)
class Settings:
    """A method's options, sorted by what takes them: the problem, the solver or the path."""

    name: str
    method: Method
    problem_options: Mapping[str, Any]
    solver_options: Mapping[str, Any]
    refinement: Refinement
    stopping: Stopping
    warm_start: bool

    @classmethod
    def parse(cls, name: str, options: Mapping[str, Any]) -> "Settings":
        """Sort the options into `Settings`, and check all that can be checked without data."""
        method = find_method(name)
        classes = [method.problem_class, method.solver_class, Refinement]
        names = [options_of(owner) for owner in classes]
        if not issubclass(method.problem_class, L1Problem):
            names[-1] = set()
        valid = set(COMMON).union(*names)
        if unknown := options.keys() - valid:
            raise validation.unknown(f"{name} option", min(unknown), valid)
        problem, solver, refinement = ({k: options[k] for k in n & options.keys()} for n in names)
        given = {**COMMON, **options}
        paper = validation.choice("stop", given["stop"], ("certificate", "paper")) == "paper"
        if paper and not method.paper_rule:
            raise ValueError(f"{name} has no paper's stopping rule, so stop='paper' cannot apply.")
        iterations, seconds = given["max_iter"], given["max_seconds"]
        stopping = Stopping(
            validation.positive("tol", given["tol"]),
            paper,
            method.max_iter
            if iterations is None
            else validation.integer("max_iter", iterations, 1),
            np.inf if seconds in (None, np.inf) else validation.positive("max_seconds", seconds),
        )
        warm = validation.flag("warm_start", given["warm_start"])
        return cls(name, method, problem, solver, Refinement(**refinement), stopping, warm)

    def problem(self, covariance: Covariance | CovarianceSet) -> Problem:
        """Build the method's problem, after checking that its dense arrays fit in memory."""
        tasks = covariance.tasks
        if isinstance(covariance, CovarianceSet) and not self.method.problem_class.multitask:
            raise ValueError(
                f"{self.name} takes one data set, not a list. joint, fused and lgl take several."
            )
        memory.require(self.name, tasks[0].p, self.method.dense_arrays * len(tasks))
        problem: Problem = self.method.problem_class(covariance, **self.problem_options)
        return problem

    def solver(self, problem: Problem) -> Solver:
        """Build the method's solver, wrapped for SCAD, MCP or the relaxed refit if asked for."""
        solver: Solver = self.method.solver_class(problem, **self.solver_options)
        if not self.refinement.wanted:
            return solver
        assert isinstance(problem, L1Problem)
        return RefinedSolver(solver, problem, self.refinement, self.method.evaluator)

    def evaluate(
        self, problem: Problem, matrix: csr_array, lam: float, dual: Floats | None = None
    ) -> Evaluation:
        """Return the objective and the residuals of `matrix` at this lambda."""
        hint = {} if dual is None else {"dual": dual}
        if hint and "dual" not in signature(self.method.evaluator).parameters:
            raise ValueError(f"{self.name}'s evaluator takes no dual.")
        if problem.symmetric and abs(matrix - matrix.T).max() > 1e-9 * abs(matrix).max():
            raise ValueError("matrix must be symmetric for this method's problem.")
        matrix, penalty = problem.to_solver_form(matrix), problem.penalty_at(lam)
        if not self.refinement.wanted:
            evaluation: Evaluation = self.method.evaluator(problem, penalty, matrix, **hint)
            return evaluation
        assert isinstance(problem, L1Problem)
        evaluation = self.method.evaluator(problem, self.refinement.last(penalty, matrix), matrix)
        remainder = self.refinement.remainder(penalty, matrix) / problem.penalty_unit(lam)
        return replace(evaluation, objective=evaluation.objective + remainder)
