"""Group labels for the usual layouts. Each is a p x p array for the option `groups`."""

import numpy as np
from numpy.typing import ArrayLike

from covlab.solvers.numerics import validation
from covlab.solvers.numerics.arrays import Ints


def block_groups(variables: int | ArrayLike, size: int | None = None) -> Ints:
    """Make a group of each block of entries that joins one cluster of variables to another.

    Each ordered pair of clusters gets a group, and so does each cluster with itself.

    Parameters
    ----------
    variables : int or array-like of shape (p,)
        The cluster label of each variable, or the number of variables p if `size` is given.
    size : int, optional
        The number of consecutive variables in each cluster. The last cluster may be smaller.
        It is required if `variables` is p, and not allowed otherwise.

    Returns
    -------
    groups : ndarray of int, shape (p, p)
        The group label of each entry, for the option `groups` of `lgl` and `lgl_adm`.

    Examples
    --------
    >>> block_groups(["a", "a", "b"])
    array([[0, 0, 1],
           [0, 0, 1],
           [2, 2, 3]])
    >>> np.array_equal(block_groups(3, size=2), block_groups(["a", "a", "b"]))
    True

    References
    ----------
    Yang, Sun and Toh (2013). A proximal point algorithm for log-determinant optimization with
    group Lasso regularization. SIAM J. Optim.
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
    """Make a group of each of the 2p - 1 diagonals of a p x p matrix.

    Parameters
    ----------
    p : int
        The number of variables.
    split_main : bool, default=False
        Whether each entry M_ii of the main diagonal gets a group of its own.

    Returns
    -------
    groups : ndarray of int, shape (p, p)
        The group label of each entry, for the option `groups` of `lgl` and `lgl_adm`.

    Examples
    --------
    >>> diagonal_groups(3)
    array([[2, 1, 0],
           [3, 2, 1],
           [4, 3, 2]])
    >>> diagonal_groups(3, split_main=True).diagonal()
    array([2, 5, 6])

    References
    ----------
    Yang, Sun and Toh (2013). A proximal point algorithm for log-determinant optimization with
    group Lasso regularization. SIAM J. Optim.
    """
    index = np.arange(validation.integer("p", p, 1))
    groups = index[:, None] - index + (p - 1)
    if split_main:
        groups[index[1:], index[1:]] = 2 * p - 2 + index[1:]
    return groups


def column_groups(p: int) -> Ints:
    """Make a group of each column of a p x p matrix.

    Parameters
    ----------
    p : int
        The number of variables.

    Returns
    -------
    groups : ndarray of int, shape (p, p)
        The group label of each entry, for the option `groups` of `lgl` and `lgl_adm`.

    Examples
    --------
    >>> column_groups(3)
    array([[0, 1, 2],
           [0, 1, 2],
           [0, 1, 2]])

    References
    ----------
    Yang, Sun and Toh (2013). A proximal point algorithm for log-determinant optimization with
    group Lasso regularization. SIAM J. Optim.
    """
    return np.tile(np.arange(validation.integer("p", p, 1)), (p, 1))
