"""Evaluates estimates of the penalised likelihood, one connected component at a time."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from covlab.solvers.core.certificate import NO_BOUNDS, Certificate
from covlab.solvers.core.penalties.l1 import L1, kkt_violation, l1_terms, l1_value, soft_threshold
from covlab.solvers.core.result import INFEASIBLE, Evaluation
from covlab.solvers.families.likelihood.problem import LikelihoodProblem
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.numerics import memory
from covlab.solvers.numerics.arrays import Floats, Ints, row_blocks, tiles
from covlab.solvers.numerics.cholesky import (
    LARGEST_DENSE,
    batches,
    cholesky,
    factorise,
    logdet_gains,
    logdet_terms,
)
from covlab.solvers.numerics.dense import inverse

FILLS_IN = 16  # With more entries than this in a row, a sparse factor is likely to be dense.


class ComponentTerms(NamedTuple):
    """Holds one component's contribution to the objectives and the residuals."""

    certificate: Certificate
    kkt: float = np.inf
    step_squares: float = np.inf
    gradient_squares: float = np.inf
    """The gradient's sum of squares, minus that of S."""


def evaluate_likelihood(problem: LikelihoodProblem, penalty: L1, matrix: csr_array) -> Evaluation:
    covariance = problem.covariance
    # Join M's components wherever |S| exceeds its threshold. Between the components that result,
    # both M and a feasible dual point are zero.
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
        block = matrix[index][:, index]
        if len(index) <= LARGEST_DENSE:
            terms.append(_dense(covariance, penalty, index, block, labels[index]))
        else:
            terms.append(_by_columns(covariance, penalty, index, block))
        if np.isinf(terms[-1].certificate.primal):
            return INFEASIBLE
    certificates, kkts, steps, gradients = zip(*terms, strict=True)
    total = Certificate.total(certificates)
    scale = 1 + max(gradient_squares + sum(gradients), 0) ** 0.5
    eta = sum(steps) ** 0.5 / (scale + np.linalg.norm(matrix.data))
    residual = max(total.gap, total.worst_component)
    return Evaluation(total.primal, residual, max(kkts), float(eta), total.gap)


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


def _dense(
    covariance: Covariance, penalty: L1, index: Ints, matrix: csr_array, labels: Ints
) -> ComponentTerms:
    """Evaluate one component, or a batch of small ones, with dense arrays."""
    S, thresholds = covariance.block(index, index), penalty.dense_thresholds(index, index)
    M = matrix.toarray()
    if np.isinf(logdets := logdet_terms(*cholesky(M))).any():
        return ComponentTerms(NO_BOUNDS)
    W, labels = np.linalg.inv(M), np.unique(labels, return_inverse=True)[1]
    primal = np.sum(S * M + l1_terms(M, thresholds), axis=1) - logdets
    # Any Z with |Z - S| <= thresholds bounds the optimum. Two are tried, and the second is tighter
    # near a solution.
    moves = (W - S, W - S + M / np.outer(M.diagonal(), M.diagonal()))
    duals = (logdet_terms(*cholesky(S + np.clip(move, -thresholds, thresholds))) for move in moves)
    bounds = (Certificate.of_variables(primal, dual + 1, labels) for dual in duals)
    return ComponentTerms(
        max(bounds, key=lambda bound: bound.dual), *_terms(S, thresholds, M, W)[1:]
    )


def _by_columns(
    covariance: Covariance, penalty: L1, index: Ints, matrix: csr_array
) -> ComponentTerms:
    """Evaluate one large component, a few columns at a time.

    If its factor would fill in, one p x p array holds the inverse and then the dual point.
    Otherwise there is no such array, and the dual objective is bounded from below.
    """
    p = len(index)
    is_dense = matrix.nnz > FILLS_IN * p and 16 * p**2 < memory.limit()
    factor: Any
    factor, determinant = cholesky(matrix.toarray(), True) if is_dense else factorise(matrix)
    if np.isinf(determinant):
        return ComponentTerms(NO_BOUNDS)
    workspace = inverse(factor) if is_dense else np.empty((0, p))
    diagonal, terms, moves = matrix.diagonal(), [], []
    for rows in row_blocks(p):
        S, thresholds = (
            covariance.block(index[rows], index),
            penalty.dense_thresholds(index[rows], index),
        )
        M = matrix[rows].toarray()
        W = workspace[rows] if is_dense else factor.solve(np.eye(len(M), p, rows.start).T).T
        terms.append(_terms(S, thresholds, M, W))
        move = W - S + M / np.outer(diagonal[rows], diagonal)
        clipped = np.clip(move, -thresholds, thresholds)
        if is_dense:
            workspace[rows] = S + clipped
        else:
            moves.append(csr_array(np.where((M != 0) | (clipped != move), S + clipped - W, 0)))
    if is_dense:
        dual = p + cholesky(workspace, overwrite=True)[1]
    else:
        E = vstack(moves, "csr")
        dual = p - determinant + logdet_gains(matrix, (E + E.T) / 2).sum()
    linear, _, *squares = np.sum(terms, axis=0).tolist()
    certificate = Certificate(linear - determinant, dual).as_component(p)
    return ComponentTerms(certificate, max(term[1] for term in terms), *squares)
