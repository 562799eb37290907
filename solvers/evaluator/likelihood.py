"""The likelihood family, a component at a time."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, row_blocks
from ..likelihood.problem import LikelihoodProblem
from ..penalty import L1, kkt_violation, l1_value, soft_threshold
from ..result import Evaluation
from ..spectrum import batches

INDEFINITE = Evaluation(np.inf, np.inf)


def logdet(matrix: Floats) -> float:
    try:
        return 2 * float(np.log(np.linalg.cholesky(matrix).diagonal()).sum())
    except np.linalg.LinAlgError:
        return -np.inf


def relative_gap(primal: float, dual: float) -> float:
    """Without a dual point the gap is 1, the limit of its formula."""
    return abs(primal - dual) / (1 + abs(primal) + abs(dual)) if np.isfinite(dual) else 1.0


def evaluate_likelihood(problem: LikelihoodProblem, penalty: L1, matrix: csr_array) -> Evaluation:
    covariance = problem.covariance
    # Between the components of this graph M is zero, and so is a feasible dual point.
    labels, gradient_squares = connected_components(matrix, directed=False)[1], 0.0
    for rows in row_blocks(covariance.p):
        S = covariance.block(rows)
        gradient_squares += np.vdot(S, S)
        i, j = np.nonzero((np.abs(S) > penalty.dense_bounds(rows)) & (labels[rows, None] != labels))
        links = csr_array((np.ones(len(i)), (labels[rows][i], labels[j])), shape=matrix.shape)
        labels = connected_components(links, directed=False)[1][labels]
    primal = dual = kkt = step_squares = 0.0
    for index in batches(labels):
        S, bounds = covariance.block(index, index), penalty.dense_bounds(index, index)
        M = matrix[index][:, index].toarray()
        primal += np.vdot(S, M) - logdet(M) + l1_value(M, bounds)
        if np.isinf(primal):
            return INDEFINITE
        gradient = S - np.linalg.inv(M)
        # Any point of the box bounds the optimum. The second is the closer near a solution.
        moves = (-gradient, M / np.outer(M.diagonal(), M.diagonal()) - gradient)
        dual += max(logdet(S + np.clip(move, -bounds, bounds)) for move in moves) + len(index)
        kkt = max(kkt, kkt_violation(M, gradient, bounds).max())
        step_squares += np.sum((M - soft_threshold(M - gradient, bounds)) ** 2)
        gradient_squares += np.vdot(gradient, gradient) - np.vdot(S, S)
    scale = 1 + np.sqrt(max(gradient_squares, 0)) + np.linalg.norm(matrix.data)
    gap = relative_gap(float(primal), dual)
    return Evaluation(float(primal), gap, float(kkt), float(np.sqrt(step_squares) / scale), gap)
