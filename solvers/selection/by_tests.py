"""From data to the edges that pass their tests. `EdgeTests` and `covlab fit` both start here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers._numerics.sparse import scale_both_sides
from covlab.solvers.core.result import Fit, Status
from covlab.solvers.inference.differences import Differences, find_differences
from covlab.solvers.inference.edges import FEW_SAMPLES, POWERLESS, TestedEdges, find_edges
from covlab.solvers.inference.refit import SWEEPS, refit
from covlab.solvers.inference.scores import Scores, unit_rows
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.inputs.ordinal import is_ordinal
from covlab.solvers.inputs.preparation import Preparation, require_samples

from .result import Network, Selection, edge_frequencies, edge_weights
from .splits import Resample


@dataclass(frozen=True)
class TestRequest:
    __test__ = False  # Users' test runners must not collect it.

    fdr: float = 0.05
    factors: int | None = None
    tol: float = 1e-4
    bootstrap: int = 0
    seed: int = 0
    correlation: str = "nonparanormal"
    """What the matrix is fitted to. All but Pearson's are tested on normal scores."""


def find_tested_network(
    data: Floats | Covariance,
    request: TestRequest,
    names: list[str] | None = None,
    covariates: Floats | None = None,
) -> Network:
    """Samples may hold NaN, and each pair then uses the rows that it has."""
    preparation, margins = Preparation(correlation=request.correlation), None
    if isinstance(data, Covariance):
        deviations = np.sqrt(data.variances)
    else:
        if complete := not np.isnan(data).any():
            Covariance.from_samples(data, names=names)  # It raises for a column that is of no use.
        deviations = preparation.deviations(data, covariates)
    scores = Scores.of(data, request.correlation, names, covariates)
    if isinstance(data, np.ndarray) and (complete or preparation.takes_gaps):
        margins = preparation.margins(data, covariates=covariates)
    tested = find_edges(scores, request.fdr, request.factors, request.tol)
    fit, warnings = _refitted(scores, tested, request)
    resampled = []
    for index in range(validation.integer("bootstrap", request.bootstrap, 0)):
        require_samples(margins is not None, "The bootstrap")
        drawn = _resampled(np.asarray(data), covariates, scores, index, request)
        found = find_edges(drawn, request.fdr, len(tested.factors), request.tol)
        resampled.append(edge_weights(_refitted(drawn, found, request)[0].matrix, "precision"))
    cautions = []
    if scores.n < FEW_SAMPLES:
        weak = f"an edge weaker than {tested.detectable:.2f}"
        cautions.append(
            f"With only {scores.n} samples, the error rate is approximate, and "
            f"{weak if tested.detectable < POWERLESS else 'even the strongest edge'} will mostly "
            "be missed."
        )
    found_in = Selection([fit], 0), "precision", deviations, edge_frequencies(resampled)
    return Network(*found_in, warnings, margins, tuple(cautions), tested, tuple(resampled))


def find_differing_edges(
    classes: Sequence[tuple[Floats | Covariance, Floats | None]],
    request: TestRequest,
    names: list[str] | None = None,
) -> Differences:
    """Each of the two classes is its samples, with their covariates."""
    first, second = (Scores.of(X, request.correlation, names, given) for X, given in classes)
    return find_differences((first, second), request.fdr, request.factors, request.tol)


def _refitted(scores: Scores, tested: TestedEdges, request: TestRequest) -> tuple[Fit, list[str]]:
    """The precision of what the factors leave, on the standardised scale; and any warnings."""
    left, tol = tested.factors.removed_from(scores.Z), request.tol
    Z = unit_rows(left)
    if scores.has_samples and request.correlation not in ("pearson", "nonparanormal"):
        Z = Preparation(correlation=request.correlation).whole(Z.T).factor
    found = refit(Z, tested.edges.strengths(len(left)), tol)
    matrix = scale_both_sides(found.matrix, 1 / np.linalg.norm(left, axis=1))
    lassos, details = tested.lassos, {"refit": "likelihood" if found.is_dense else "regressions"}
    fit = replace(
        lassos, matrix=matrix, residual=max(lassos.residual, found.change), details=details
    )
    if found.change > tol:
        message = f"the refit on the edges still moved by {found.change:.2g} after {SWEEPS} sweeps"
        fit = replace(fit, status=Status.MAX_ITER, message=message)
    unfinished = [f"The fit did not converge ({fit.status}): {fit.message}."]
    return fit, [] if fit.status == Status.CONVERGED else unfinished


def _resampled(
    X: Floats, covariates: Floats | None, scores: Scores, index: int, request: TestRequest
) -> Scores:
    """The rows are drawn after their filter, where they are about independent."""
    resample = Resample("bootstrap", index, request.bootstrap)
    n = scores.Z.shape[1] if scores.has_samples else len(X)
    rows = resample.rows(n, resample.rng(request.seed))[0]
    if not scores.has_samples:
        return Scores.of_ordinal(
            X[rows], None if covariates is None else covariates[rows], is_ordinal(X)
        )
    Z = scores.Z[:, rows]
    Z -= Z.mean(axis=1, keepdims=True)
    # A variable that is constant in this sample gets noise, and so no edges.
    constant = np.ptp(Z, axis=1) < 1e-12
    Z[constant] = resample.rng(request.seed).standard_normal((constant.sum(), n))
    return replace(scores, Z=unit_rows(Z))
