"""The estimator of a sparse covariance matrix."""

from ._docstrings import with_shared_sections
from .base import PenalisedEstimator


@with_shared_sections
class SparseCovariance(PenalisedEstimator):
    """A sparse covariance matrix, whose zeros are marginal independences.

    The default method minimises logdet C + tr(inv(C) S) over matrices with at most `alpha` pairs
    of non-zeros off the diagonal. With the other methods, `alpha` is a penalty or a threshold.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {attributes}

    References
    ----------
    Xu and Lange. A proximal distance algorithm for likelihood-based sparse covariance estimation.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((200, 4))
    >>> X[:, 2] += X[:, 0]
    >>> np.argwhere(np.triu(SparseCovariance(1).fit(X).covariance_, 1)).tolist()
    [[0, 2]]
    """

    covlab_families = (
        "covariance",
        "covariance_l1",
        "log_barrier",
        "soft_threshold",
        "hard_threshold",
    )
