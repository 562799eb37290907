"""From data to the edges that pass their tests."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.core.result import Fit, Status
from covlab.solvers.inference.differences import Differences, find_differences
from covlab.solvers.inference.edges import FEW_SAMPLES, POWERLESS, TestedEdges, find_edges
from covlab.solvers.inference.refit import SWEEPS, refit
from covlab.solvers.inference.scores import Scores, unit_rows
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.inputs.covariates import check_left
from covlab.solvers.inputs.dataset import Dataset
from covlab.solvers.inputs.ordinal import is_ordinal
from covlab.solvers.inputs.preparation import Preparation, require_samples
from covlab.solvers.numerics.sparse import scale_both_sides
from covlab.solvers.numerics.threads import map_jobs
from covlab.solvers.selection.choice import Selection, edge_frequencies, edge_weights
from covlab.solvers.selection.splits import Resample

from .network import Network


@dataclass(frozen=True)
class TestRequest:
    __test__ = False  # Users' test runners must not collect it.
    method: ClassVar[str] = "nodewise"
    selection: ClassVar[str] = "fdr"

    fdr: float = 0.05
    factors: int | None = None
    tol: float = 1e-4
    bootstrap: int = 0
    seed: int = 0
    preparation: Preparation = field(default=Preparation(correlation="nonparanormal"))
    """The tests use the scores of its correlation, and the matrix is fitted to that itself."""


def find_tested_network(data: Dataset, request: TestRequest, n_jobs: int = 1) -> Network:
    """Test the pairs of one class, and refit the precision matrix on those that pass."""
    preparation, margins = request.preparation, None
    preparation.check(data.has_samples, data.covariates is not None)
    if data.has_samples:
        if not data.has_gaps:
            Covariance.from_samples(data.values, names=data.names)  # It checks the columns.
        deviations, margins = preparation.scale(data)
        check_left(deviations, data.names)
    else:
        data = replace(data, values=replace(preparation, standardize=False).whole(data))
        deviations = np.sqrt(data.values.variances)
    scores = Scores.of(data, preparation.correlation)
    tested = find_edges(scores, request.fdr, request.factors, request.tol)
    fit, warnings = _refitted(scores, tested, request)

    def resample(index: int) -> csr_array:
        require_samples(preparation.can_resample(data), "The bootstrap")
        drawn = _resampled(data, scores, index, request)
        found = find_edges(drawn, request.fdr, len(tested.factors), request.tol)
        return edge_weights(_refitted(drawn, found, request)[0].matrix, "precision")

    resampled = map_jobs(resample, range(request.bootstrap), n_jobs)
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


def find_differing_edges(classes: Sequence[Dataset], request: TestRequest) -> Differences:
    """Test which partial correlations differ between two classes with the same variables."""
    first, second = (Scores.of(each, request.preparation.correlation) for each in classes)
    return find_differences((first, second), request.fdr, request.factors, request.tol)


def _refitted(scores: Scores, tested: TestedEdges, request: TestRequest) -> tuple[Fit, list[str]]:
    """The precision of what the factors leave, on the standardised scale; and any warnings."""
    left, tol = tested.factors.removed_from(scores.Z), request.tol
    Z = unit_rows(left)
    if scores.has_samples and request.preparation.kind.is_pairwise:
        Z = request.preparation.whole(Dataset(Z.T)).factor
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


def _resampled(data: Dataset, scores: Scores, index: int, request: TestRequest) -> Scores:
    """The rows are drawn after their filter, where they are about independent."""
    resample = Resample("bootstrap", index, request.bootstrap)
    n = scores.Z.shape[1] if scores.has_samples else len(data.values)
    rows = resample.rows(n, resample.rng(request.seed))[0]
    if not scores.has_samples:
        drawn = data.rows(rows)
        return Scores.of_ordinal(drawn.values, drawn.covariates, is_ordinal(data.values))
    Z = scores.Z[:, rows]
    Z -= Z.mean(axis=1, keepdims=True)
    # A variable that is constant in this sample gets noise, and so no edges.
    constant = np.ptp(Z, axis=1) < 1e-12
    Z[constant] = resample.rng(request.seed).standard_normal((constant.sum(), n))
    return replace(scores, Z=unit_rows(Z))
