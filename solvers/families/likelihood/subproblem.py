"""The likelihood on a subset of the variables, held in dense arrays, and its duality gap."""

from functools import cached_property

import numpy as np

from covlab.solvers.core.certificate import Certificate
from covlab.solvers.core.penalties.l1 import L1
from covlab.solvers.core.result import NoSolution
from covlab.solvers.numerics.arrays import Floats, Ints, Mask
from covlab.solvers.numerics.cholesky import cholesky
from covlab.solvers.numerics.dense import inverse
from covlab.solvers.numerics.jit import kernel

from .problem import LikelihoodProblem

RUNAWAY = 1e11  # A diagonal entry beyond this, on the correlation scale, is rounding error.
UNBOUNDED = (
    "the likelihood is unbounded, since no positive definite matrix lies within lambda of S; "
    "use a larger lambda"
)


def has_singular_clique(S: Floats, unpenalised: Mask) -> bool:
    """Search greedily for variables with no penalty among them and a singular block of S.

    The likelihood then falls along their null vector, but too slowly for an iteration to show it.
    """
    eligible = unpenalised.diagonal() & (unpenalised.sum(axis=1) > 1)
    unseen = eligible.copy()
    while unseen.any():
        clique, candidates = [], eligible.copy()
        while candidates.any():
            clique.append(int(np.argmax(candidates * (1 + unseen))))
            candidates &= unpenalised[clique[-1]]
            candidates[clique[-1]] = False
        unseen[clique] = False
        block = S[np.ix_(clique, clique)]
        if np.isinf(cholesky(block - np.diag(block.diagonal()) / RUNAWAY)[1]):
            return True
    return False


class Subproblem:
    """Holds the problem on the variables `index`.

    It uses the correlation scale, so that the solvers' tolerances have no units.
    """

    def __init__(
        self, problem: LikelihoodProblem, penalty: L1, index: Ints, S: Floats | None = None
    ) -> None:
        """`S` is that of an earlier subproblem on the same variables."""
        self.index, self.p = index, len(index)
        variances = problem.covariance.variances[index]
        self.scales = 1 / np.sqrt(variances)
        self.offset = float(np.log(variances).sum())
        self.S = self.rescale(problem.covariance.block(index, index)) if S is None else S
        self.thresholds = self.rescale(penalty.dense_thresholds(index, index))
        self.diagonal = self.S.diagonal() + self.thresholds.diagonal()
        """The solution's inverse has this diagonal."""
        if has_singular_clique(self.S, self.thresholds == 0):
            raise NoSolution(UNBOUNDED)

    @cached_property
    def typical_threshold(self) -> float:
        return float(np.median(self.thresholds[:: max(self.p // 8, 1)]))

    @property
    def suits_rounding(self) -> bool:
        """Whether the box around S is wide enough to work in float32."""
        return self.typical_threshold >= 0.005

    def rescale(self, matrix: Floats) -> Floats:
        """Convert a covariance to the correlation scale, or a precision back from it, in place."""
        _rescale(matrix, self.scales)
        return matrix

    def objective(self, M: Floats, logdet: float) -> float:
        linear = _linear_part(self.S, self.thresholds, M)
        if np.isfinite(logdet):
            # The objective is unbounded below along a positive definite ray with no linear growth.
            self.check_size(M, linear <= 0)
        return linear - logdet + self.offset

    def objective_of_diagonal(self) -> float:
        return float(np.log(self.diagonal).sum() + self.p + self.offset)

    def check_size(self, M: Floats, unbounded: bool = False) -> None:
        if unbounded or not M.diagonal().max() <= RUNAWAY:
            raise NoSolution(UNBOUNDED)

    def certify(self, M: Floats, rounded: bool = False) -> Certificate:
        """The inverse only suggests the dual point, so the bounds hold though it is `rounded`."""
        factor, logdet = cholesky(M)
        if np.isinf(logdet):
            return Certificate(np.inf, -np.inf)
        W = inverse(factor.astype(np.float32) if rounded else factor)
        return Certificate(self.objective(M, logdet), self.dual(M, W, factor.T))

    def dual(self, M: Floats, W: Floats, room: Floats | None = None) -> float:
        point = np.empty_like(M) if room is None else room
        dual_point(self.S, self.thresholds, M, W, point)
        return cholesky(point, True)[1] + self.p + self.offset


@kernel
def _rescale(matrix: Floats, scales: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            # abs bars a reordering that breaks symmetry.
            matrix[i, j] *= abs(scales[i] * scales[j])


@kernel
def _linear_part(S: Floats, thresholds: Floats, M: Floats) -> float:
    total = 0.0
    for i in range(len(S)):
        for j in range(len(S)):
            total += S[i, j] * M[i, j] + (thresholds[i, j] * abs(M[i, j]) if M[i, j] != 0 else 0.0)
    return total


@kernel
def dual_point(S: Floats, thresholds: Floats, M: Floats, W: Floats, point: Floats) -> None:
    """Write the upper triangle of a point of the box |Z - S| <= thresholds, near M's inverse W.

    It moves W toward the face of the box that M's sign selects, and clips it into the box.

    An entry's share of the gap is about (threshold |M| - M z) + M_ii M_jj (z - w)^2 / 2, for z and
    w measured from S. Its minimiser leaves a gap of second order in M's error, as the objective's
    own error is. Clipping alone leaves one of first order.
    """
    scales = 1 / np.diag(M)
    for i in range(len(S)):
        s, w, m, bounds, z = S[i, i:], W[i, i:], M[i, i:], thresholds[i, i:], point[i, i:]
        later = scales[i:]
        for j in range(len(s)):
            best = w[j] - s[j] + m[j] * scales[i] * later[j]
            z[j] = s[j] + min(max(best, -bounds[j]), bounds[j])
