"""The base of all estimators, with what a fitted one offers."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.utils.validation import check_is_fitted, check_random_state

from covlab.solvers.analysis import export
from covlab.solvers.analysis.analyse import Analysis, analyse
from covlab.solvers.analysis.network import Network
from covlab.solvers.analysis.recipe import ESTIMATORS, Recipe
from covlab.solvers.core.losses import GAUSSIAN_LOSSES
from covlab.solvers.core.result import Fit
from covlab.solvers.inputs.dataset import Dataset
from covlab.solvers.inputs.margins import Correlation, Pearson
from covlab.solvers.inputs.prepare import Prepared
from covlab.solvers.inputs.spelling import option
from covlab.solvers.numerics import validation
from covlab.solvers.numerics.arrays import Floats, Ints

from ._warnings import ConvergenceWarning, warn
from .reading import TableReader, column_means


@dataclass(eq=False, repr=False, kw_only=True)
class NetworkEstimator(TableReader):
    """The base of all estimators.

    A subclass's `fit` calls `_prepare`, and then `_analyse` with its `Recipe`. The fields are the
    parameters. If an old pickle lacks one, it gets the default from the class.
    """

    bootstrap: int = 0
    tol: float = 1e-4
    random_state: Any = 0
    n_jobs: int | None = None

    def _seed(self) -> int:
        seed = self.random_state
        return (
            int(seed)
            if isinstance(seed, Integral)
            else int(check_random_state(seed).randint(2**31))
        )

    def _analyse(self, prepared: Prepared, recipe: Recipe) -> Analysis:
        """Run the analysis, warn of options that have no effect, and store the results."""
        shared: Any = {"tol": self.tol, "bootstrap": self.bootstrap, "n_jobs": self.n_jobs}
        analysis = analyse(prepared, replace(recipe, seed=self._seed(), **shared), ESTIMATORS)
        # The first release accepted these options, so they cannot be errors.
        for reason in dict.fromkeys(analysis.idle.values()):
            names = ", ".join(option(name) for name, why in analysis.idle.items() if why == reason)
            warn(f"No effect: {names}. {reason[0].upper()}{reason[1:]}.")
        self.isolated_ = np.setdiff1d(np.arange(self.n_features_in_), prepared.columns)
        self._keep(analysis, prepared)
        return analysis

    def _keep(self, analysis: Analysis, prepared: Prepared) -> None:
        self._keep_network(analysis.networks[0], prepared.data, prepared.columns)

    def _keep_network(self, network: Network, data: Dataset, columns: Ints) -> None:
        self._network, self.location_ = network, self._centre.copy()
        if data.has_samples:
            self.location_[columns] = column_means(data.values)
        self._keep_choice(network)

    def _keep_choice(self, network: Network) -> None:
        """Give the network's warnings, and store the chosen fit and its tuning value."""
        for warning in network.warnings:
            warn(warning, ConvergenceWarning)
        for caution in network.cautions:
            warn(caution)
        self.fit_, self.alpha_ = self._widened_fit(network.fit), network.fit.tuning
        self.n_iter_ = sum(fit.iterations for fit in network.selection.path)

    def _widened_fit(self, fit: Fit) -> Fit:
        if self._columns is None or fit.matrix is None:
            return fit
        return replace(fit, matrix=self._widened(fit.matrix))

    @property
    def _fitted(self) -> Network:
        check_is_fitted(self, "fit_")
        return self._network

    @property
    def _distribution(self) -> Network:
        """The network whose estimate `precision_` and `covariance_` hold."""
        return self._fitted.observed

    @property
    def matrix_(self) -> csr_array:
        """The estimate as a sparse matrix, in the data's units."""
        return self._widened(self._fitted.matrix)

    @property
    def precision_(self) -> Floats:
        network = self._distribution
        kept = network.dense if network.estimates == "precision" else network.inverse
        return np.asarray(self._widened(kept))

    @property
    def covariance_(self) -> Floats:
        return self._covariance_of(self._distribution)

    def _covariance_of(self, network: Network) -> Floats:
        kept = network.inverse if network.estimates == "precision" else network.dense
        return np.asarray(self._widened(kept))

    @property
    def partial_correlation_(self) -> Floats:
        return self._partial_correlations(self.precision_)

    @property
    def nodes_(self) -> Any:
        """The table of the variables' centralities and communities."""
        return export.nodes(self._fitted, self._names())

    @staticmethod
    def _partial_correlations(precision: Floats) -> Floats:
        roots = np.sqrt(np.abs(precision.diagonal()))
        roots[roots == 0] = 1
        partial = 0.0 - precision / np.outer(roots, roots)
        np.fill_diagonal(partial, 1.0)
        return partial

    def get_precision(self) -> Floats:
        """Return `precision_`."""
        return self.precision_

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Return the mean Gaussian log-likelihood, or minus infinity for an indefinite estimate.

        With a `correlation` other than Pearson's, the samples are prepared as in `fit`.
        Isolated variables are left out, and with `missing` so are the rows that have a NaN.

        Parameters
        ----------
        X : array_like of shape (n, p)
            The samples to score.
        y : None
            Ignored.
        """
        network, factor = self._fitted.observed, self._held_out(X)
        loss = GAUSSIAN_LOSSES[network.estimates](network.solved, factor)
        constant = len(factor) * np.log(2 * np.pi) + 2 * np.log(network.scales).sum()
        return float(-(loss + constant) / 2)

    def mahalanobis(self, X: ArrayLike) -> Floats:
        """Return each sample's squared Mahalanobis distance from the centre, with shape (n,).

        Parameters
        ----------
        X : array_like of shape (n, p)
            The samples. With a `correlation` other than Pearson's, their normal scores are used.
            With `missing`, a row that has a NaN gets NaN.
        """
        network, (samples, complete, covariates) = self._fitted.observed, self._samples(X)
        centred = self._margins.given(covariates).transform(samples) * network.scales
        precision = network.matrix if network.estimates == "precision" else network.inverse
        return np.where(complete, np.sum((centred @ precision) * centred, axis=1), np.nan)

    def error_norm(
        self,
        comp_cov: ArrayLike,
        norm: str = "frobenius",
        scaling: bool = True,
        squared: bool = True,
    ) -> float:
        """Return the norm of `comp_cov - covariance_`, as scikit-learn's estimators do.

        Any common factors are included in the estimated covariance.

        Parameters
        ----------
        comp_cov : array_like of shape (p, p)
            The covariance to compare with.
        norm : {"frobenius", "spectral"}, default="frobenius"
            The matrix norm.
        scaling : bool, default=True
            Divide the squared norm by p.
        squared : bool, default=True
            Return the squared norm, and not its root.
        """
        covariance = self._covariance_of(self._fitted.observed)
        error = validation.square("comp_cov", comp_cov, len(covariance)) - covariance
        spectral = validation.choice("norm", norm, ("frobenius", "spectral")) == "spectral"
        square = np.linalg.norm(error, 2 if spectral else "fro") ** 2
        square /= len(error) if scaling else 1
        return float(square if squared else np.sqrt(square))

    @property
    def _margins(self) -> Correlation:
        """The fitted map that puts new samples on the solved scale."""
        return self._fitted.margins or Pearson(self.location_, self._fitted.scales)

    def _held_out(self, X: ArrayLike) -> Floats:
        """Return a factor of the complete rows' covariance, on the solved scale."""
        margins, (samples, complete, covariates) = self._margins, self._samples(X)
        if not complete.any():
            raise ValueError("A score needs complete rows, and every row has a NaN.")
        scored = Dataset(samples, covariates=covariates).rows(complete)
        return margins.given(scored.covariates).factor(scored.values)

    def to_pandas(self) -> Any:
        """Return a DataFrame of the edges, strongest first.

        Its columns are `source`, `target` and `weight`, and with `bootstrap` also `frequency`. The
        weight is the partial correlation, or the correlation for an estimate of the covariance.
        """
        return export.to_pandas(self._fitted, self._names())

    def to_networkx(self) -> Any:
        """Return a NetworkX graph of all variables, whose edges carry `to_pandas`'s columns."""
        network, labels = self._fitted, self._all_names()
        if len(set(labels)) < len(labels):
            raise ValueError("Columns share a label, so a graph would merge them. Rename them.")
        covered = export.to_networkx(network, self._names())
        if self._columns is None:
            return covered
        graph = type(covered)()
        graph.add_nodes_from(labels)
        graph.update(covered)
        return graph
