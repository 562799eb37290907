"""Evaluates estimates of the latent model."""

from scipy.sparse import csr_array

from covlab.solvers.core.result import INFEASIBLE, Evaluation
from covlab.solvers.families.joint.newton import Point
from covlab.solvers.families.joint.penalty import ClassPenalty
from covlab.solvers.families.latent.low_rank import Split
from covlab.solvers.families.latent.problem import LatentProblem


def evaluate_latent(problem: LatentProblem, penalty: ClassPenalty, matrix: csr_array) -> Evaluation:
    """`matrix` is the sparse part. It is judged with the low-rank part that is best for it."""
    if (point := Point.at(matrix.toarray()[None])) is None:
        return INFEASIBLE
    certificate = Split(problem.covariance.matrix, problem.mu, penalty, point).certificate()
    return Evaluation(certificate.primal, certificate.gap, gap=certificate.gap)
