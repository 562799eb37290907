"""Evaluates estimates of the fused and the group graphical lasso."""

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.core.result import INFEASIBLE, Evaluation
from covlab.solvers.families.joint.newton import Model, Point
from covlab.solvers.families.joint.penalty import ClassPenalty
from covlab.solvers.families.joint.problem import ClassesProblem
from covlab.solvers.numerics.sparse import diagonal_blocks


def evaluate_joint(problem: ClassesProblem, penalty: ClassPenalty, matrix: csr_array) -> Evaluation:
    M = np.array([block.toarray() for block in diagonal_blocks(matrix, len(problem.S))])
    if np.count_nonzero(M) < matrix.count_nonzero() or (point := Point.at(M)) is None:
        return INFEASIBLE
    bounds = Model(problem.S, problem.weights, penalty, point).certificate()
    return Evaluation(bounds.primal, max(bounds.gap, bounds.worst_component), gap=bounds.gap)
