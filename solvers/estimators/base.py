"""What all estimators share."""

import warnings
from collections.abc import Mapping
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.core.losses import GAUSSIAN_LOSSES
from covlab.solvers.core.result import ConvergenceWarning
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.inputs.margins import Pearson
from covlab.solvers.inputs.preparation import Preparation
from covlab.solvers.registry import METHODS
from covlab.solvers.selection import export
from covlab.solvers.selection.criteria import Criterion, CrossValidation, make_criterion
from covlab.solvers.selection.result import Network
from covlab.solvers.selection.select import Request, find_network
from covlab.solvers.selection.splits import given_splits


class PenalisedEstimator(BaseEstimator):  # type: ignore[misc]
    _families: ClassVar[tuple[str, ...]]
    """The families whose methods it takes. The first one's first method is the default."""

    def __init__(
        self,
        alpha: float | None = None,
        *,
        n_edges: int | None = None,
        select: str | None = None,
        alphas: ArrayLike | None = None,
        cv: Any = 5,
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

    def fit(self, X: ArrayLike | Covariance, y: Any = None, groups: Any = None) -> Self:
        """Estimate the matrix, and select the tuning value unless it is given.

        Parameters
        ----------
        X : array_like of shape (n, p), or Covariance
            The samples, or their covariance.
        y : array_like of shape (n,), optional
            Passed to a splitter that stratifies, and otherwise ignored.
        groups : array_like of shape (n,), optional
            A label for each sample. Samples with one label stay together in cross-validation.
        """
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
        self._network = network = find_network(data, self._request(data, y, groups), names)
        for warning in network.warnings:
            warnings.warn(warning, ConvergenceWarning, stacklevel=2)
        for caution in network.cautions:
            warnings.warn(caution, stacklevel=2)
        self.fit_, self.path_ = network.fit, network.selection.path
        self.alpha_, self.n_iter_ = network.fit.tuning, sum(fit.iterations for fit in self.path_)
        self.alphas_ = np.array([fit.tuning for fit in self.path_])
        self.scores_ = np.array([score.value for score in network.selection.scores])
        return self

    def _request(self, data: Floats | Covariance, y: Any, groups: Any) -> Request:
        methods = [name for name, method in METHODS.items() if method.family in self._families]
        seed = self.random_state
        request = Request(
            method=validation.choice("method", self.method or methods[0], methods),
            options={"tol": self.tol, "max_iter": self.max_iter, **self._options()},
            lam=self.alpha,
            edges=self.n_edges,
            criterion=self._criterion(data, y, groups),
            grid=self.alphas,
            preparation=Preparation(self.standardize, correlation=self.correlation),
            groups=groups,
            bootstrap=self.bootstrap,
            seed=seed if isinstance(seed, int) else int(check_random_state(seed).randint(2**31)),
        )
        has_folds = request.selects and isinstance(request.criterion, CrossValidation)
        if groups is not None and not has_folds:
            raise ValueError("groups keeps samples together in folds, and this fit has no folds.")
        return request

    def _criterion(self, data: Floats | Covariance, y: Any, groups: Any) -> Criterion:
        if isinstance(data, Covariance):
            return make_criterion(self.select or "ebic", gamma=self.gamma)
        cv = 5 if self.cv is None else self.cv
        folds: dict[str, Any]
        if isinstance(cv, Integral):
            count = min(validation.integer("cv", cv, 2), len(data))
            folds = {"folds": count, "split": "shuffled" if groups is None else "grouped"}
        else:
            folds = {"given": given_splits(cv, data, y, groups)}
        return make_criterion(self.select or "cv", gamma=self.gamma, **folds)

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
        """Return `precision_`."""
        return self.precision_

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """The mean Gaussian log-likelihood, or minus infinity if the estimate is indefinite.

        With a `correlation` other than Pearson's, the samples are prepared as in `fit`.

        Parameters
        ----------
        X : array_like of shape (n, p)
            The samples to score.
        y : None
            Ignored.
        """
        network, factor = self._fitted, self._margins.factor(self._samples(X))
        loss = GAUSSIAN_LOSSES[network.estimates](network.solved, factor)
        constant = len(factor) * np.log(2 * np.pi) + 2 * np.log(network.scales).sum()
        return float(-(loss + constant) / 2)

    def mahalanobis(self, X: ArrayLike) -> Floats:
        """The squared Mahalanobis distance of each sample from the centre, of shape (n,).

        Parameters
        ----------
        X : array_like of shape (n, p)
            The samples. With a `correlation` other than Pearson's, their normal scores are used.
        """
        network = self._fitted
        centred = self._margins.transform(self._samples(X)) * network.scales
        precision = self.matrix_ if network.estimates == "precision" else self.precision_
        return np.sum((centred @ precision) * centred, axis=1)

    @property
    def _margins(self) -> Pearson:
        return self._fitted.margins or Pearson(self.location_, self._fitted.scales)

    def _samples(self, X: ArrayLike) -> Floats:
        return validate_data(self, X, dtype=np.float64, reset=False)

    def to_pandas(self) -> Any:
        """A DataFrame of the edges, strongest first.

        Its columns are `source`, `target` and `weight`, and with `bootstrap` also `frequency`. The
        weight is the partial correlation, or the correlation for an estimate of the covariance.
        """
        return export.to_pandas(self._fitted, self._names())

    def to_networkx(self) -> Any:
        """A NetworkX graph of all the variables, whose edges carry the columns of `to_pandas`."""
        return export.to_networkx(self._fitted, self._names())

    def _names(self) -> list[Any]:
        return list(getattr(self, "feature_names_in_", range(self.n_features_in_)))
