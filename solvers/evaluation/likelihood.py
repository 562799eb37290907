"""Evaluates estimates of the penalised likelihood, one connected component at a time."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from covlab.solvers.core.certificate import relative_gap
from covlab.solvers.core.penalties.l1 import L1, kkt_violation, l1_value, soft_threshold
from covlab.solvers.core.result import INFEASIBLE, Evaluation
from covlab.solvers.families.likelihood.problem import LikelihoodProblem
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.numerics.arrays import Floats, Ints, row_blocks, tiles
from covlab.solvers.numerics.cholesky import LARGEST_DENSE, batches, factorise, logdet, logdet_gain


class ComponentTerms(NamedTuple):
    """Holds one component's contribution to the objectives and the residuals."""

    primal: float
    dual: float = -np.inf
    kkt: float = np.inf
    step_squares: float = np.inf
    gradient_squares: float = np.inf
    """The gradient's sum of squares, minus that of S."""


def evaluate_likelihood(problem: LikelihoodProblem, penalty: L1, matrix: csr_array) -> Evaluation:
    covariance = problem.covariance
    # Between the components of this graph M is zero, and so is a feasible dual point.
    labels, gradient_squares = connected_components(matrix, directed=False)[1], 0.0
    for rows, cols in tiles(covariance.p):
        S = covariance.block(rows, cols)
        gradient_squares += (1 + (rows != cols)) * np.vdot(S, S)
        apart = labels[rows, None] != labels[cols]
        if (linked := (np.abs(S) > penalty.dense_thresholds(rows, cols)) & apart).any():
            i, j = np.nonzero(linked)
            links = csr_array((np.ones(len(i)), (labels[rows][i], labels[cols][j])), matrix.shape)
            labels = connected_components(links, directed=False)[1][labels]
    terms = []
    for index in batches(labels):
        evaluate = _dense if len(index) <= LARGEST_DENSE else _by_columns
        terms.append(evaluate(covariance, penalty, index, matrix[index][:, index]))
        if np.isinf(terms[-1].primal):
            return INFEASIBLE
    total = ComponentTerms(*np.sum(terms, axis=0).tolist())
    scale = 1 + max(gradient_squares + total.gradient_squares, 0) ** 0.5
    eta = total.step_squares**0.5 / (scale + np.linalg.norm(matrix.data))
    gap = relative_gap(total.primal, total.dual)
    return Evaluation(total.primal, gap, max(each.kkt for each in terms), float(eta), gap)


def _terms(
    S: Floats, thresholds: Floats, M: Floats, W: Floats
) -> tuple[float, float, float, float]:
    """Return a block's objective without logdet, then the last three fields of `ComponentTerms`."""
    gradient = S - W
    return (
        float(np.vdot(S, M) + l1_value(M, thresholds)),
        float(kkt_violation(M, gradient, thresholds).max()),
        float(np.sum((M - soft_threshold(M - gradient, thresholds)) ** 2)),
        float(np.vdot(gradient, gradient) - np.vdot(S, S)),
    )


def _dense(covariance: Covariance, penalty: L1, index: Ints, matrix: csr_array) -> ComponentTerms:
    """Evaluate one component with dense arrays."""
    S, thresholds = covariance.block(index, index), penalty.dense_thresholds(index, index)
    M = matrix.toarray()
    if np.isinf(determinant := logdet(M)):
        return ComponentTerms(np.inf)
    W = np.linalg.inv(M)
    # Any Z with |Z - S| <= thresholds bounds the optimum. The second is tighter near a solution.
    moves = (W - S, W - S + M / np.outer(M.diagonal(), M.diagonal()))
    dual = max(logdet(S + np.clip(move, -thresholds, thresholds)) for move in moves) + len(index)
    linear, *rest = _terms(S, thresholds, M, W)
    return ComponentTerms(linear - determinant, dual, *rest)


def _by_columns(
    covariance: Covariance, penalty: L1, index: Ints, matrix: csr_array
) -> ComponentTerms:
    """Evaluate one component with no p x p array, using a lower bound on the dual objective."""
    lu, determinant = factorise(matrix)
    if np.isinf(determinant):
        return ComponentTerms(np.inf)
    diagonal, terms, moves = matrix.diagonal(), [], []
    for rows in row_blocks(len(index)):
        S, thresholds = (
            covariance.block(index[rows], index),
            penalty.dense_thresholds(index[rows], index),
        )
        M = matrix[rows].toarray()
        W = lu.solve(np.eye(len(M), len(index), rows.start).T).T
        best = W - S + M / np.outer(diagonal[rows], diagonal)
        inside = np.clip(best, -thresholds, thresholds)
        moves.append(csr_array(np.where((M != 0) | (inside != best), S + inside - W, 0)))
        terms.append(_terms(S, thresholds, M, W))
    E = vstack(moves, "csr")
    dual = len(index) - determinant + logdet_gain(matrix, (E + E.T) / 2)
    linear, _, *squares = np.sum(terms, axis=0).tolist()
    return ComponentTerms(linear - determinant, dual, max(each[1] for each in terms), *squares)
