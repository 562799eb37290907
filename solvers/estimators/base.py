"""Estimators for scikit-learn. docs/estimators.md describes their arguments and attributes."""

import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.core.losses import LOSSES, dtrace_loss
from covlab.solvers.core.result import ConvergenceWarning
from covlab.solvers.families.group.groups import block_groups
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.registry import METHODS
from covlab.solvers.selection.criteria import Rule
from covlab.solvers.selection.select import Network, Request, find_network

__all__ = ["DTrace", "GraphicalLasso", "GroupGraphicalLasso", "SparseCovariance"]


class _Estimator(BaseEstimator):  # type: ignore[misc]
    _families: ClassVar[tuple[str, ...]]
    """The first one's first method is the default."""

    def __init__(
        self,
        alpha: float | None = None,
        *,
        n_edges: int | None = None,
        select: str | None = None,
        alphas: ArrayLike | None = None,
        cv: int = 5,
        gamma: float = 0.5,
        standardize: bool = True,
        correlation: str = "pearson",
        bootstrap: int = 0,
        method: str | None = None,
        tol: float = 1e-4,
        max_iter: int | None = None,
        options: Mapping[str, Any] | None = None,
        random_state: Any = 0,
    ) -> None:
        self.alpha, self.n_edges, self.select, self.alphas = alpha, n_edges, select, alphas
        self.cv, self.gamma, self.bootstrap, self.random_state = cv, gamma, bootstrap, random_state
        self.standardize, self.correlation = standardize, correlation
        self.method, self.tol, self.max_iter, self.options = method, tol, max_iter, options

    def fit(self, X: ArrayLike | Covariance, y: Any = None) -> Self:
        """Fit to n x p samples, or to a `Covariance`."""
        if isinstance(X, Covariance):
            data: Any = X
            self.n_features_in_, self.location_ = X.p, np.zeros(X.p)
            self.__dict__.pop("feature_names_in_", None)
            if X.names is not None:
                self.feature_names_in_ = np.array(X.names, object)
        else:
            limits = {"ensure_min_samples": 2, "ensure_min_features": 2, "ensure_all_finite": False}
            data = validate_data(self, X, dtype=np.float64, order="C", **limits)
            validation.finite("The data", data)
            self.location_ = data.mean(axis=0)
        names = list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        self._network = network = find_network(data, self._request(data), names)
        for warning in network.warnings:
            warnings.warn(warning, ConvergenceWarning, stacklevel=2)
        self.fit_, self.path_ = network.fit, network.selection.path
        self.alpha_, self.n_iter_ = network.fit.tuning, sum(fit.iterations for fit in self.path_)
        self.alphas_ = np.array([fit.tuning for fit in self.path_])
        self.scores_ = np.array([score.value for score in network.selection.scores])
        return self

    def _request(self, data: Floats | Covariance) -> Request:
        methods = [name for name, method in METHODS.items() if method.family in self._families]
        seed, folds = self.random_state, validation.integer("cv", self.cv, 2)
        if not isinstance(seed, int):
            seed = int(check_random_state(seed).randint(2**31))
        if isinstance(data, Covariance):
            rule = Rule(self.select or "ebic", folds, gamma=self.gamma)
        else:
            rule = Rule(self.select or "cv", min(folds, len(data)), gamma=self.gamma)
        options = {"tol": self.tol, "max_iter": self.max_iter, **self._options()}
        return Request(
            validation.choice("method", self.method or methods[0], methods),
            options,
            self.alpha,
            self.n_edges,
            rule,
            self.alphas,
            self.standardize,
            self.correlation,
            bootstrap=self.bootstrap,
            seed=seed,
        )

    def _options(self) -> dict[str, Any]:
        return dict(self.options or {})

    @property
    def _fitted(self) -> Network:
        check_is_fitted(self, "fit_")
        return self._network

    @property
    def matrix_(self) -> csr_array:
        """The estimate itself, sparse."""
        return self._fitted.matrix

    @property
    def precision_(self) -> Floats:
        network = self._fitted
        return network.dense if network.estimates == "precision" else network.inverse

    @property
    def covariance_(self) -> Floats:
        network = self._fitted
        return network.inverse if network.estimates == "precision" else network.dense

    @property
    def partial_correlation_(self) -> Floats:
        roots = np.sqrt(np.abs(self.precision_.diagonal()))
        partial = 0.0 - self.precision_ / np.outer(roots, roots)
        np.fill_diagonal(partial, 1.0)
        return partial

    def get_precision(self) -> Floats:
        return self.precision_

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """The mean Gaussian log-likelihood. Minus infinity if the estimate is indefinite."""
        network, factor = self._fitted, self._factor(X)
        loss = LOSSES[network.estimates][
            "likelihood" if network.estimates == "precision" else "entropy"
        ]
        constant = len(factor) * np.log(2 * np.pi) + 2 * np.log(network.scales).sum()
        return float(-(loss(network.solved, factor) + constant) / 2)

    def mahalanobis(self, X: ArrayLike) -> Floats:
        """The squared distances of the samples from `location_`."""
        centred = self._centred(X)
        precision = self.matrix_ if self._fitted.estimates == "precision" else self.precision_
        return np.sum((centred @ precision) * centred, axis=1)

    def _centred(self, X: ArrayLike) -> Floats:
        check_is_fitted(self, "fit_")
        return validate_data(self, X, dtype=np.float64, reset=False) - self.location_

    def _factor(self, X: ArrayLike) -> Floats:
        centred = self._centred(X)
        return (centred / self._fitted.scales).T / np.sqrt(len(centred))

    def to_pandas(self) -> Any:
        """The edges, strongest first: source, target, weight, and any bootstrap frequency."""
        return self._fitted.to_pandas(self._names())

    def to_networkx(self) -> Any:
        return self._fitted.to_networkx(self._names())

    def _names(self) -> list[Any]:
        return list(getattr(self, "feature_names_in_", range(self.n_features_in_)))


class GraphicalLasso(_Estimator):
    """A sparse precision matrix by the penalised likelihood. It is positive definite."""

    _families = ("likelihood",)


class DTrace(_Estimator):
    """A sparse precision matrix by a quadratic loss, for very large p. It may be indefinite."""

    _families = ("dtrace", "column", "clime")

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Minus the D-trace loss on the fitted scale, which an indefinite estimate has too."""
        return -dtrace_loss(self._fitted.solved, self._factor(X))


class SparseCovariance(_Estimator):
    """A sparse covariance matrix. With the default method, `alpha` counts its pairs."""

    _families = ("covariance", "covariance_l1", "log_barrier", "soft_threshold", "hard_threshold")


class GroupGraphicalLasso(_Estimator):
    """A precision matrix whose edges come and go in groups.

    `groups` is a label per variable, which makes a group of each pair of clusters and leaves the
    diagonal unpenalised; or whatever `fit_path` takes. By default each entry is a group.
    """

    _families = ("group",)

    def __init__(
        self,
        alpha: float | None = None,
        *,
        groups: Any = None,
        norm: float = 2,
        n_edges: int | None = None,
        select: str | None = None,
        alphas: ArrayLike | None = None,
        cv: int = 5,
        gamma: float = 0.5,
        standardize: bool = True,
        correlation: str = "pearson",
        bootstrap: int = 0,
        method: str | None = None,
        tol: float = 1e-4,
        max_iter: int | None = None,
        options: Mapping[str, Any] | None = None,
        random_state: Any = 0,
    ) -> None:
        self.groups, self.norm = groups, norm
        super().__init__(
            alpha,
            n_edges=n_edges,
            select=select,
            alphas=alphas,
            cv=cv,
            gamma=gamma,
            standardize=standardize,
            correlation=correlation,
            bootstrap=bootstrap,
            method=method,
            tol=tol,
            max_iter=max_iter,
            options=options,
            random_state=random_state,
        )

    def _options(self) -> dict[str, Any]:
        groups = self.groups
        if np.ndim(groups) == 1:
            if len(groups) != self.n_features_in_:
                raise ValueError(
                    f"groups has {len(groups)} labels for {self.n_features_in_} variables."
                )
            groups = block_groups(groups)
            np.fill_diagonal(groups, -1)
        return {"groups": groups, "norm": self.norm, **super()._options()}
