"""The tests of edges as a solver of experiments. It tunes itself, and so takes no grid."""

from contextlib import suppress
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from covlab.pipelines.config.schema import DataConfig, SolverConfig
from covlab.solvers import Covariance, Fit
from covlab.solvers.analysis.analyse import analyse
from covlab.solvers.analysis.recipe import COMMAND, Recipe
from covlab.solvers.analysis.tested import find_differing_edges
from covlab.solvers.inputs.dataset import Dataset
from covlab.solvers.inputs.prepare import Prepared
from covlab.solvers.numerics.sparse import scale_both_sides

from .calling import samples_of, side_by_side
from .factor import StoredCovariance


def on_case(solver: SolverConfig, case: DataConfig) -> SolverConfig:
    """Have the tests use Pearson's correlation where a case names it, and not by default."""
    if solver._target_ != f"{__name__}.edge_tests" or case.correlation != "pearson":
        return solver
    return replace(solver, options={"ranks": False} | solver.options)


def edge_tests(
    covariance: Covariance,
    *,
    fdr: float = 0.05,
    factors: int | None = None,
    tol: float = 1e-4,
    ranks: bool = True,
) -> Fit:
    """The refitted precision matrix, with each edge's interval among the fit's details.

    Each class is tested by itself. With several, the details list the pairs that differ instead.
    Without `ranks`, it tests the values and not their normal scores.
    """
    started, tasks = perf_counter(), covariance.tasks
    kind = getattr(tasks[0], "correlation", "pearson")
    named = None if kind == "pearson" and ranks else kind
    classes = [_observed(task) for task in tasks]
    recipe = Recipe(fdr=fdr, factors=factors, tol=tol, correlation=named)
    fits = [_tested(task, data, recipe) for task, data in zip(tasks, classes, strict=True)]
    fit = side_by_side(fits) if len(fits) > 1 else fits[0]
    if len(classes) > 1:
        pairs = find_differing_edges(classes, recipe.test_request(classes[0].has_samples)).first
        details: dict[str, Any] = {
            "differences": np.column_stack([pairs.rows, pairs.cols]).tolist()
        }
        if any("loadings" in each.details for each in fits):
            none = np.zeros((tasks[0].p, 0))
            details["loadings"] = block_diag(*(each.details.get("loadings", none) for each in fits))
        fit = replace(fit, details=details)
    return replace(fit, seconds=perf_counter() - started)


edge_tests.reads_samples = True  # type: ignore[attr-defined]


def _observed(covariance: Covariance) -> Dataset:
    """Return the samples and their covariates. A covariance alone is tested as Gaussian."""
    if isinstance(covariance, StoredCovariance) and covariance.samples is not None:
        return Dataset(
            covariance.samples,
            covariates=covariance.design,
            subjects=covariance.subjects,
            completes_gaps=covariance.completes_gaps,
        )
    with suppress(ValueError):
        return Dataset(samples_of(covariance))
    return Dataset(covariance)


def _tested(covariance: Covariance, data: Dataset, recipe: Recipe) -> Fit:
    (network,) = analyse(Prepared(data, np.arange(data.p), data.n), recipe, COMMAND).networks
    assert network.tests is not None
    edges = network.tests.edges
    intervals = np.column_stack([edges.rows, edges.cols, *edges.intervals()]).tolist()
    details = {**network.fit.details, "intervals": intervals}
    # Stored samples are in their own units, and the estimate belongs on the covariance's scale.
    is_stored = getattr(covariance, "samples", None) is not None
    units = covariance.variances**-0.5 if is_stored else 1 / network.scales
    if (G := network.hidden) is not None:
        details["loadings"] = G * units[:, None]
    return replace(network.fit, matrix=scale_both_sides(network.solved, units), details=details)
