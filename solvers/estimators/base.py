"""What the penalised estimators share: their parameters, and the choice of the tuning value."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.inputs.preparation import NeedsSamples, Preparation
from covlab.solvers.inputs.sample_info import NO_INFO
from covlab.solvers.registry import METHODS
from covlab.solvers.selection.criteria import Criterion, CrossValidation, Ebic, make_criterion
from covlab.solvers.selection.select import Request, find_network
from covlab.solvers.settings import Settings

from ._data import Prepared
from ._folds import cv_results, kept_groups, kept_splits
from ._gaps import pairwise_covariance, with_advice
from ._warnings import warn
from .network import NetworkEstimator

ENTRYWISE = ("weights", "groups", "zeros", "linear_term")  # Options that may be p x p arrays.


class PenalisedEstimator(NetworkEstimator):
    _families: ClassVar[tuple[str, ...]]
    """The families whose methods it takes. The first one's first method is the default."""
    _rule: ClassVar[str | None] = None
    """The default of `select`, if that is not cross-validation."""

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
    ) -> None:
        self.alpha, self.n_edges, self.select, self.alphas = alpha, n_edges, select, alphas
        self.cv, self.gamma, self.bootstrap, self.random_state = cv, gamma, bootstrap, random_state
        self.standardize, self.correlation = standardize, correlation
        self.missing, self.constant = missing, constant
        self.transformation, self.adjust = transformation, adjust
        self.min_present, self.top_variance = min_present, top_variance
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
        return self._fit(self._prepare(X), y, groups)

    def _fit(self, prepared: Prepared, y: Any, groups: Any) -> Self:
        data: Any
        data, request = prepared.data, self._request(prepared, y, groups)
        self._check_unused(request)
        cautions: tuple[str, ...] = ()
        if self._is_pairwise(prepared):
            data, cautions = pairwise_covariance(
                data, prepared.names, self._correlation, request.info
            )
            # That covariance is already of the kind that was asked for.
            request = replace(request, preparation=Preparation(self.standardize), info=NO_INFO)
        if isinstance(self.alphas, Integral) and request.selects:
            request = replace(request, grid=self._default_grid(data, request))
        try:
            network = find_network(data, request, prepared.names)
        except NeedsSamples as error:
            raise with_advice(error, prepared.has_gaps) from None
        self._keep(replace(network, cautions=(*cautions, *network.cautions)), prepared)
        self.path_ = [self._widened_fit(fit) for fit in network.selection.path]
        self.alphas_ = np.array([fit.tuning for fit in self.path_])
        self.scores_ = np.array([score.value for score in network.selection.scores])
        if _has_folds(request):
            self.cv_results_ = cv_results(network, request)
        return self

    def _is_pairwise(self, prepared: Prepared) -> bool:
        """Whether gaps leave only a covariance to fit."""
        return prepared.has_gaps and not Preparation(correlation=self._correlation).takes_gaps

    def _request(self, prepared: Prepared, y: Any, groups: Any) -> Request:
        methods = [name for name, method in METHODS.items() if method.family in self._families]
        request = Request(
            method=validation.choice("method", self.method or methods[0], methods),
            options={"tol": self.tol, "max_iter": self.max_iter, **self._kept_options()},
            lam=self.alpha,
            edges=self.n_edges,
            criterion=self._criterion(prepared, y, groups),
            grid=self.alphas,
            preparation=Preparation(self.standardize, correlation=self._correlation),
            groups=kept_groups(groups, prepared.rows),
            bootstrap=self.bootstrap,
            seed=self._seed(),
            candidates=prepared.candidates,
            info=prepared.info,
        )
        if groups is not None and not _has_folds(request):
            raise ValueError("groups keeps samples together in folds, and this fit has no folds.")
        return request

    def _criterion(self, prepared: Prepared, y: Any, groups: Any) -> Criterion:
        asks_for_folds = groups is not None or not isinstance(self.cv, Integral | None)
        if self._rule and not (self.select or asks_for_folds or self.cv not in (None, 5)):
            return make_criterion(self._rule, gamma=self.gamma)
        if prepared.rows is None or self._is_pairwise(prepared):
            return make_criterion(self.select or "ebic", gamma=self.gamma)
        cv = 5 if self.cv is None else self.cv
        folds: dict[str, Any]
        if isinstance(cv, Integral):
            count = min(validation.integer("cv", cv, 2), int(prepared.rows.sum()))
            folds = {"folds": count, "split": "shuffled" if groups is None else "grouped"}
        else:
            folds = {"given": kept_splits(cv, prepared, y, groups)}
        return make_criterion(self.select or "cv", gamma=self.gamma, **folds)

    def _check_unused(self, request: Request) -> None:
        counted = self.cv is None or isinstance(self.cv, Integral)
        if not counted and not _has_folds(request):
            raise ValueError("cv gives the splits of cross-validation, and this fit has no folds.")
        has_ebic = request.selects and isinstance(request.criterion, Ebic)
        unused = {
            "select": self.select is not None and not request.selects,
            "alphas": self.alphas is not None and not request.selects,
            "cv": counted and self.cv not in (None, 5) and not _has_folds(request),
            "gamma": self.gamma != 0.5 and not has_ebic,
        }
        # The first release accepted these, so they cannot be errors.
        if names := [name for name, idle in unused.items() if idle]:
            how = f"selected by {request.criterion.title}" if request.selects else "not selected"
            message = f"No effect: {', '.join(names)}. The tuning value is {how}."
            warn(message)

    def _default_grid(self, data: Floats | Covariance, request: Request) -> Floats:
        size = validation.integer("alphas, as a number of values,", self.alphas, 2)
        settings = Settings.parse(request.method, request.options)
        covariance = request.preparation.whole(data, info=request.info)
        return settings.problem(covariance).default_grid(size)

    def _options(self) -> dict[str, Any]:
        return dict(self.options or {})

    def _with_option(self, name: str, value: Any) -> dict[str, Any]:
        """The options, with a parameter of the estimator among them if it is set."""
        if name in (options := dict(self.options or {})):
            raise ValueError(f"{name} is a parameter of its own, so leave it out of options.")
        return options if value is None else options | {name: value}

    def _kept_options(self) -> dict[str, Any]:
        """The options, without the rows and columns of isolated variables."""
        options, columns = self._options(), self._columns
        for name in ENTRYWISE:
            if columns is not None and np.ndim(options.get(name, ())) == 2:
                whole = validation.square(name, options[name], self.n_features_in_)
                kept = whole[np.ix_(columns, columns)]
                options[name] = kept.astype(np.asarray(options[name]).dtype)
        return options


def shared_parameters(given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that a subclass passes on. scikit-learn needs them all in its signature."""
    return {name: given[name] for name in PenalisedEstimator._get_param_names()}


def _has_folds(request: Request) -> bool:
    return request.selects and isinstance(request.criterion, CrossValidation)
