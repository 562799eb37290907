"""What a fit needs where each pair of variables uses its own rows."""

from typing import Any

import numpy as np

from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.inputs.covariance import CovarianceSet
from covlab.solvers.inputs.covariates import Adjustment
from covlab.solvers.inputs.margins import CORRELATIONS, Adjusted, Pearson
from covlab.solvers.inputs.preparation import NeedsSamples, Preparation
from covlab.solvers.inputs.sample_info import SampleInfo


def pairwise_covariance(
    X: Floats, names: list[str] | None, correlation: str, info: SampleInfo
) -> tuple[Any, tuple[str, ...]]:
    """A positive semidefinite covariance for each class, and a caution if it was made so."""
    if info.classes is not None:
        parts = info.map(lambda rows, own: pairwise_covariance(X[rows], names, correlation, own))
        return CovarianceSet([own for own, _ in parts]), sum((each for _, each in parts), ())
    names = names or [str(j) for j in range(X.shape[1])]
    covariance, _ = Preparation(correlation=correlation).pairwise(X, names, info.covariates)
    if covariance.indefinite() is None:
        return covariance, ()
    caution = (
        "The pairwise correlations contradict each other (smallest eigenvalue "
        f"{covariance.standardized().smallest_eigenvalue():.3g}), so the matrix's negative "
        "eigenvalues were set to zero."
    )
    return covariance.repaired(), (caution,)


def pairwise_margins(
    X: Floats, correlation: str, scales: Floats, covariates: Floats | None
) -> Pearson:
    """The margins of each variable's own values, which put new samples on the solved scale."""
    if covariates is not None:
        adjustment = Adjustment.fit(X, covariates, correlation != "pearson")
        return Adjusted(np.zeros(len(scales)), scales, adjustment, covariates)
    if correlation == "pearson":
        return Pearson(np.nanmean(X, axis=0), scales)
    # Margins are learnt from a full table, so each column is stretched to one by its quantiles.
    levels = (np.arange(len(X)) + 0.5) / len(X)
    full = np.nanquantile(X, levels, axis=0, method="inverted_cdf")
    return CORRELATIONS[correlation].fit(full, np.nanstd(X, axis=0), scales, 0)


def with_advice(error: NeedsSamples, has_gaps: bool) -> NeedsSamples:
    advice = ' That is what missing="pairwise" gives. Use missing="drop".' if has_gaps else ""
    return NeedsSamples(f"{error}{advice}")
