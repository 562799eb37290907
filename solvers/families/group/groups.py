"""Group labels for the usual layouts. Each is a p x p array for the option `groups`."""

import numpy as np
from numpy.typing import ArrayLike

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Ints


def block_groups(variables: int | ArrayLike, size: int | None = None) -> Ints:
    """A group for each ordered pair of clusters.

    Give a label per variable, or p and the `size` of consecutive clusters.
    """
    if size is not None or np.ndim(variables) == 0:
        variables = np.arange(validation.integer("p", variables, 1)) // validation.integer(
            "size", size, 1
        )
    if np.ndim(variables) != 1:
        raise ValueError(
            f"block_groups needs a label per variable, not shape {np.shape(variables)}."
        )
    names, labels = np.unique(np.asarray(variables).astype(str), return_inverse=True)
    return labels[:, None] * len(names) + labels


def diagonal_groups(p: int, split_main: bool = False) -> Ints:
    """A group for each of the 2p - 1 diagonals. `split_main` gives each M_ii a group of its own."""
    index = np.arange(validation.integer("p", p, 1))
    groups = index[:, None] - index + (p - 1)
    if split_main:
        groups[index[1:], index[1:]] = 2 * p - 2 + index[1:]
    return groups


def column_groups(p: int) -> Ints:
    """A group for each column."""
    return np.tile(np.arange(validation.integer("p", p, 1)), (p, 1))
