"""The group-penalised likelihood, on one data set or on several that share a pattern."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Ints, Mask
from covlab.solvers.core.penalties.group import GroupPenalty
from covlab.solvers.core.problem import Problem
from covlab.solvers.inputs.covariance import Covariance

from .constraints import Constraints
from .groups import column_groups, diagonal_groups

LAYOUTS: dict[str, Callable[[int], Ints]] = {
    "columns": column_groups,
    "diagonals": diagonal_groups,
    "diagonal_runs": diagonal_groups,
    "split_diagonals": partial(diagonal_groups, split_main=True),
}


class GroupProblem(Problem):
    """min tr(SM) - logdet M + lambda sum w_g |M_g|. A group spans its entries in all tasks."""

    multitask = True

    def __init__(
        self,
        covariance: Covariance,
        *,
        groups: ArrayLike | str | None = None,
        norm: float | str = 2,
        group_weights: ArrayLike | None = None,
        penalize_diagonal: bool = False,
        zeros: ArrayLike | None = None,
        constraint_matrix: Any = None,
        constraint_values: ArrayLike | None = None,
    ) -> None:
        self.covariance = covariance
        self.S = np.array([task.matrix for task in covariance.tasks])
        p = self.S.shape[-1]
        labels = _labels(groups, p, validation.flag("penalize_diagonal", penalize_diagonal))
        if isinstance(groups, str) and groups == "diagonal_runs":
            # Groups of the diagonals' sizes, but as runs of the free entries in column order.
            free = ~(_mask(zeros, p) | _mask(zeros, p).T)
            labels[free] = np.sort(labels[free])
            labels = labels.T.copy()
        names, labels = np.unique(labels, return_inverse=True)
        weights = np.append(_weights(group_weights, names), np.inf)
        known = _mask(zeros, p) | np.isinf(weights[labels])
        known |= known.T
        bad = np.flatnonzero(known.diagonal())
        if len(bad):
            i = bad[0]
            raise ValueError(
                f"The constraints are infeasible: entry ({i}, {i}) is held at zero, but a positive "
                "definite matrix has no zero on its diagonal."
            )
        labels = np.tile(np.where(known, len(names), labels), (len(self.S), 1, 1))
        self.penalty = GroupPenalty(labels, weights, _norm(norm))
        self.zeros: Mask = labels == len(names)
        self.constraints = Constraints.from_options(
            constraint_matrix, constraint_values, self.zeros
        )

    def penalty_at(self, lam: float) -> GroupPenalty:
        return self.penalty.at(lam)

    def lambda_max(self) -> float:
        """Return the lambda at which the off-diagonal groups vanish.

        An l2 or max-norm group that includes a diagonal entry never vanishes.
        """
        penalty = self.penalty
        sizes = penalty.norms(self.S * (1 - np.eye(self.S.shape[-1])), penalty.dual_norm)
        return float(np.max(sizes / np.where(penalty.weights > 0, penalty.weights, np.inf)))


def _labels(groups: Any, p: int, penalize_diagonal: bool) -> Ints:
    if groups is None:
        singletons = np.arange(p * p).reshape(p, p)
        return np.where(np.eye(p, dtype=bool) & (not penalize_diagonal), -1, singletons)
    if isinstance(groups, str):
        return LAYOUTS[validation.choice("layout of groups", groups, LAYOUTS)](p)
    labels = validation.square("groups", groups, p)
    bad = np.argwhere(~np.isfinite(labels) | (labels < -1) | (labels != labels.round()))
    if len(bad):
        i, j = bad[0]
        raise ValueError(
            f"groups must hold whole numbers from -1 up, but entry ({i}, {j}) is {labels[i, j]:g}."
        )
    if penalize_diagonal and (labels.diagonal() < 0).all():
        raise ValueError("penalize_diagonal=True contradicts groups that leave the diagonal out.")
    return labels.astype(np.int64)


def _weights(given: ArrayLike | None, names: Ints) -> Floats:
    if given is None:
        return 1.0 * (names >= 0)
    weights = validation.numbers("group_weights", given)
    if weights.ndim != 1 or len(weights) <= names[-1]:
        raise ValueError(
            f"group_weights needs a weight for each label from 0 to {names[-1]}, "
            f"but its shape is {weights.shape}."
        )
    bad = np.flatnonzero(~(weights >= 0))
    if len(bad):
        g = bad[0]
        raise ValueError(f"group_weights must be 0 or more, but entry {g} is {weights[g]}.")
    return np.append(weights, 0.0)[names]


def _mask(zeros: ArrayLike | None, p: int) -> Mask:
    if zeros is None:
        return np.zeros((p, p), bool)
    mask = validation.square("zeros", zeros, p)
    bad = np.argwhere((mask != 0) & (mask != 1))
    if len(bad):
        i, j = bad[0]
        raise ValueError(f"zeros must be True or False, but entry ({i}, {j}) is {mask[i, j]:g}.")
    return mask == 1


def _norm(norm: Any) -> float:
    if isinstance(norm, bool) or np.ndim(norm) or norm not in (1, 2, np.inf, "inf"):
        raise ValueError(f"norm must be 1, 2 or inf, not {norm!r}.")
    return float(norm)
