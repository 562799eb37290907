"""What a fit needs where each pair of variables uses its own rows."""

import numpy as np

from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.inputs.margins import CORRELATIONS, Pearson
from covlab.solvers.inputs.preparation import NeedsSamples, Preparation


def pairwise_covariance(
    X: Floats, names: list[str] | None, correlation: str
) -> tuple[Covariance, tuple[str, ...]]:
    """A positive semidefinite covariance, and a caution if it had to be made so."""
    names = names or [str(j) for j in range(X.shape[1])]
    covariance, _ = Preparation(correlation=correlation).pairwise(X, names)
    if covariance.indefinite() is None:
        return covariance, ()
    caution = (
        "The pairwise correlations contradict each other (smallest eigenvalue "
        f"{covariance.standardized().smallest_eigenvalue():.3g}), so the matrix's negative "
        "eigenvalues were set to zero."
    )
    return covariance.repaired(), (caution,)


def pairwise_margins(X: Floats, correlation: str, scales: Floats) -> Pearson:
    """The margins of each variable's own values, which put new samples on the solved scale."""
    if correlation == "pearson":
        return Pearson(np.nanmean(X, axis=0), scales)
    # Margins are learnt from a full table, so each column is stretched to one by its quantiles.
    levels = (np.arange(len(X)) + 0.5) / len(X)
    full = np.nanquantile(X, levels, axis=0, method="inverted_cdf")
    return CORRELATIONS[correlation].fit(full, np.nanstd(X, axis=0), scales, 0)


def with_advice(error: NeedsSamples, has_gaps: bool) -> NeedsSamples:
    advice = ' That is what missing="pairwise" gives. Use missing="drop".' if has_gaps else ""
    return NeedsSamples(f"{error}{advice}")
