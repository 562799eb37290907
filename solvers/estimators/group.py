"""The estimator with a group penalty."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from covlab.solvers.families.group.groups import block_groups
from covlab.solvers.families.group.problem import named_groups

from ._docstrings import with_shared_sections
from ._warnings import warn
from .base import PenalisedEstimator


@with_shared_sections
@dataclass(eq=False, repr=False, kw_only=True)
class GroupGraphicalLasso(PenalisedEstimator):
    """A sparse precision matrix whose entries are set to zero in whole groups.

    It minimises tr(SM) - logdet M + alpha sum |M_g|, where M_g holds the entries of group g.

    Parameters
    ----------
    {parameters}
    groups : array_like of shape (p,) or (p, p), or str, optional
        A cluster label for each variable, which makes a group of each pair of clusters and leaves
        the diagonal unpenalised. Any value of `fit_path`'s option `groups` is accepted too. By
        default each entry is a group.
    norm : 1, 2 or inf, default=2
        The norm that is taken of each group.

    Attributes
    ----------
    {attributes}

    References
    ----------
    Yang, Sun and Toh (2013). A proximal point algorithm for log-determinant optimization with
    group lasso regularization. SIAM Journal on Optimization.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((200, 4))
    >>> X[:, 1] += X[:, 0]
    >>> model = GroupGraphicalLasso(0.4, groups=["a", "a", "b", "b"]).fit(X)
    >>> np.argwhere(np.triu(model.precision_, 1)).tolist()
    [[0, 1]]
    """

    covlab_families = ("group",)
    groups: Any = None
    norm: float = 2

    def _options(self) -> dict[str, Any]:
        groups = self.groups
        if np.ndim(groups) == 1:
            if len(groups) != self.n_features_in_:
                raise ValueError(
                    f"groups has {len(groups)} labels for {self.n_features_in_} variables."
                )
            groups = block_groups(groups)
            np.fill_diagonal(groups, -1)
        elif isinstance(groups, str) and self._columns is not None:
            # Build the groups for all the columns, so that isolating one does not shift the rest.
            groups = named_groups(groups, self.n_features_in_, (self.options or {}).get("zeros"))
        own, options = {"groups": groups, "norm": self.norm}, super()._options()
        for name, is_given in (("groups", groups is not None), ("norm", self.norm != 2)):
            if is_given and name in options:
                warn(f"{name} is given twice. The value in options is used.")
        return own | options
