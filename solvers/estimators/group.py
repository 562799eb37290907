"""The estimator with a group penalty."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from covlab.solvers.families.group.groups import block_groups
from covlab.solvers.families.group.problem import named_groups

from ._docstrings import with_shared_sections
from .base import PenalisedEstimator, shared_parameters


@with_shared_sections
class GroupGraphicalLasso(PenalisedEstimator):
    """A precision matrix whose edges come and go in groups.

    It minimises tr(SM) - logdet M + alpha sum |M_g|, where M_g holds the entries of group g.

    Parameters
    ----------
    {parameters}
    groups : array_like of shape (p,) or (p, p), or str, optional
        A cluster label for each variable, which makes a group of each pair of clusters and leaves
        the diagonal unpenalised; or whatever `fit_path` takes. By default each entry is a group.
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

    def __init__(
        self,
        alpha: float | None = None,
        *,
        groups: Any = None,
        norm: float = 2,
        n_edges: int | None = None,
        select: str | None = None,
        alphas: ArrayLike | None = None,
        cv: Any = 5,
        gamma: float = 0.5,
        standardize: bool = True,
        correlation: str = "pearson",
        missing: str | None = None,
        constant: str = "error",
        transformation: str | None = None,
        min_present: float | None = None,
        top_variance: int | None = None,
        adjust: Any = None,
        bootstrap: int = 0,
        method: str | None = None,
        tol: float = 1e-4,
        max_iter: int | None = None,
        options: Mapping[str, Any] | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.groups, self.norm = groups, norm
        super().__init__(**shared_parameters(locals()))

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
            # Isolated variables keep their places.
            groups = named_groups(groups, self.n_features_in_, (self.options or {}).get("zeros"))
        return {"groups": groups, "norm": self.norm, **super()._options()}
