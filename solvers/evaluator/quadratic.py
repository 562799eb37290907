"""The quadratic families, a block of rows at a time."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import row_blocks
from ..column.problem import ClimeProblem
from ..penalty import L1, kkt_violation, l1_value, soft_threshold
from ..quadratic.problem import QuadraticProblem
from ..result import Evaluation


def evaluate_quadratic(problem: QuadraticProblem, penalty: L1, matrix: csr_array) -> Evaluation:
    A = problem.factor
    Y = matrix @ A
    left, right = (np.hstack([Y, A]) / 2, np.hstack([A, Y])) if problem.symmetric else (Y, A)
    objective = np.vdot(Y, Y) / 2
    kkt = step_squares = gradient_squares = 0.0
    for rows in row_blocks(len(A)):
        gradient = left[rows] @ right.T
        block = matrix[rows].tocoo()
        if problem.linear is None:
            gradient[:, rows] -= np.eye(len(gradient))
        else:
            gradient -= problem.linear[rows]
        gradient_squares += np.vdot(gradient, gradient)
        bounds = penalty.dense_bounds(rows)
        # Entries that are zero and within their bound add nothing, and they are nearly all.
        matters = np.abs(gradient) > bounds
        matters[block.coords] = True
        i, j = np.nonzero(matters)
        values, gradient, bounds = block.toarray()[i, j], gradient[i, j], bounds[i, j]
        objective += l1_value(values, bounds) - values @ problem.linear_at(i + rows.start, j)
        kkt = max(kkt, kkt_violation(values, gradient, bounds).max(initial=0.0))
        step_squares += np.sum((values - soft_threshold(values - gradient, bounds)) ** 2)
    eta = np.sqrt(step_squares) / (1 + np.sqrt(gradient_squares) + np.linalg.norm(matrix.data))
    return Evaluation(float(objective), float(max(kkt, eta)), float(kkt), float(eta))


def evaluate_clime(problem: ClimeProblem, penalty: L1, matrix: csr_array) -> Evaluation:
    """The residual is the constraints' violation: optimality needs duals, which M does not give."""
    objective = violation = 0.0
    for rows in row_blocks(problem.covariance.p):
        costs, radii = problem.program(penalty, rows)
        error = matrix[rows] @ problem.covariance.matrix
        error[:, rows] -= np.eye(len(error))
        objective += l1_value(matrix[rows].toarray(), costs)
        violation = max(violation, (np.abs(error) - radii).max())
    return Evaluation(objective, float(violation))
