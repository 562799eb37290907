"""From data to the edges that pass their tests. `EdgeTests` and `covlab fit` both start here."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, triu

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers._numerics.sparse import scale_both_sides
from covlab.solvers.core.result import Fit, Status
from covlab.solvers.inference.edges import FEW_SAMPLES, POWERLESS, TestedEdges, find_edges
from covlab.solvers.inference.refit import SWEEPS, refit
from covlab.solvers.inference.scores import Scores, unit_rows
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.inputs.preparation import Preparation, require_samples

from .result import Network, Selection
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
    data: Floats | Covariance, request: TestRequest, names: list[str] | None = None
) -> Network:
    """Samples may hold NaN, and each pair then uses the rows that it has."""
    preparation, margins = Preparation(correlation=request.correlation), None
    if isinstance(data, Covariance):
        scores, deviations = Scores.of_covariance(data), np.sqrt(data.variances)
    elif np.isnan(data).any():
        scores, deviations = Scores.of_gaps(data, request.correlation, names), np.nanstd(data, 0)
    else:
        deviations = np.sqrt(Covariance.from_samples(data, names=names).variances)
        scores = Scores.of_samples(data, ranks=request.correlation != "pearson")
        margins = preparation.margins(data)
    tested = find_edges(scores, request.fdr, request.factors, request.tol)
    fit, warnings = _refitted(scores, tested, request)
    frequencies = None
    if validation.integer("bootstrap", request.bootstrap, 0):
        require_samples(scores.has_samples, "The bootstrap")
        frequencies = _bootstrap(scores, request, len(tested.factors))
    cautions = []
    if scores.n < FEW_SAMPLES:
        weak = f"an edge weaker than {tested.detectable:.2f}"
        cautions.append(
            f"With only {scores.n} samples, the error rate is approximate, and "
            f"{weak if tested.detectable < POWERLESS else 'even the strongest edge'} will mostly "
            "be missed."
        )
    selection = Selection([fit], 0)
    return Network(
        selection, "precision", deviations, frequencies, warnings, margins, tuple(cautions), tested
    )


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


def _bootstrap(scores: Scores, request: TestRequest, factors: int) -> csr_array:
    """The rows are drawn after their filter, where they are about independent."""
    p, counts = len(scores.Z), []
    for index in range(request.bootstrap):
        resample = Resample("bootstrap", index, request.bootstrap)
        Z = scores.Z[:, resample.rows(scores.n, resample.rng(request.seed))[0]]
        Z -= Z.mean(axis=1, keepdims=True)
        # A variable that is constant in this sample gets noise, and so no edges.
        constant = np.ptp(Z, axis=1) < 1e-12
        Z[constant] = resample.rng(request.seed).standard_normal((constant.sum(), scores.n))
        edges = find_edges(replace(scores, Z=unit_rows(Z)), request.fdr, factors, request.tol).edges
        counts.append(triu(edges.strengths(p) != 0, 1, "csr").astype(float))
    return csr_array(sum(counts) / len(counts))
