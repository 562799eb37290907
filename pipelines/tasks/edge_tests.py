"""The tests of edges as a solver of experiments. It tunes itself, and so takes no grid."""

from contextlib import suppress
from dataclasses import replace
from time import perf_counter

import numpy as np

from covlab.solvers import Covariance, Fit
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.selection.by_tests import TestRequest, find_tested_network

from .calling import samples_of


def edge_tests(
    covariance: Covariance, *, fdr: float = 0.05, factors: int | None = None, tol: float = 1e-4
) -> Fit:
    """The refitted precision matrix, with each edge's interval among the fit's details."""
    started = perf_counter()
    data: Floats | Covariance = covariance
    with suppress(ValueError):  # A covariance alone is tested as Gaussian.
        data = samples_of(covariance)
    network = find_tested_network(data, TestRequest(fdr, factors, tol=tol))
    assert network.tests is not None
    edges = network.tests.edges
    intervals = np.column_stack([edges.rows, edges.cols, *edges.intervals()]).tolist()
    details = {**network.fit.details, "intervals": intervals}
    seconds = perf_counter() - started
    return replace(network.fit, matrix=network.matrix, seconds=seconds, details=details)
