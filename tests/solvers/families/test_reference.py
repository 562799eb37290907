"""Every method reaches every frozen optimum of its family."""

import numpy as np
import pytest
from problems import REFERENCE, methods_of, reference

from covlab.solvers import evaluate, fit_path
from covlab.solvers.registry import FAMILIES

CASES = [
    (file.stem, method)
    for family in FAMILIES
    for file in sorted(REFERENCE.glob(f"{family}_*.npz"))
    for method in methods_of(family)
]


@pytest.mark.parametrize(("case", "method"), CASES)
def test_reaches_the_optimum(case, method):
    X, lam, options, objective, solution = reference(case)
    (fit,) = fit_path(X, method, [lam], tol=1e-7, **options)
    judged = evaluate(X, fit.matrix, lam, method, dual=fit.details.get("dual"), **options)
    assert fit.status == "converged"
    assert fit.objective == pytest.approx(objective, rel=1e-6)
    assert judged.objective == pytest.approx(fit.objective, rel=1e-10)
    assert judged.residual <= 1e-7
    if method != "clime":  # Its minimiser need not be unique.
        np.testing.assert_allclose(
            fit.matrix.toarray(), solution, atol=2e-3 * np.abs(solution).max()
        )
