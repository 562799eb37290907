"""The penalised likelihood, its options, and its split into independent parts."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, kernel, row_blocks
from ..covariance import Covariance
from ..penalty import L1
from ..problem import L1Problem


class LikelihoodProblem(L1Problem):
    def __init__(
        self,
        covariance: Covariance,
        *,
        weights: ArrayLike | None = None,
        penalize_diagonal: bool = False,
    ) -> None:
        self.covariance = covariance
        self.penalty = L1.from_options(covariance.p, weights, penalize_diagonal)
        self.penalty.check_finite_diagonal()

    def lambda_max(self) -> float:
        return self.penalty.reach(self.covariance.block)

    def components(self, penalty: L1) -> Ints:
        """A label per variable. The solution joins exactly those that |S| > lambda W connects."""
        parents = np.arange(self.covariance.p)
        for rows in row_blocks(self.covariance.p):
            cols = slice(rows.start, None)
            bounds = np.full((1, 1), penalty.level)
            if penalty.weights is not None or penalty.discounts is not None:
                bounds = np.ascontiguousarray(penalty.dense_bounds(rows)[:, cols])
            _join(parents, rows.start, self.covariance.block(rows, cols), bounds)
        return np.unique(parents, return_inverse=True)[1]


@kernel
def _join(parents: Ints, first: int, S: Floats, bounds: Floats) -> None:
    """Union-find over a block whose corner is (first, first). One bound may stand for all."""
    for a in range(len(S)):
        for b in range(a + 1, S.shape[1]):
            if abs(S[a, b]) > (bounds[0, 0] if bounds.size == 1 else bounds[a, b]):
                i, j = parents[first + a], parents[first + b]
                while parents[i] != i:
                    i = parents[i]
                while parents[j] != j:
                    j = parents[j]
                parents[i] = parents[j] = parents[first + a] = parents[first + b] = min(i, j)
    for i in range(len(parents)):
        parents[i] = parents[parents[i]]
