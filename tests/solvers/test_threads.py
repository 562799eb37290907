"""Every part that shares its work among threads gives the same answer on one thread as on two."""

import numpy as np
import pytest
from problems import samples
from threadpoolctl import threadpool_limits

from covlab.pipelines.data import models
from covlab.solvers import fit_path
from covlab.solvers.estimators import EdgeTests
from covlab.solvers.numerics import threads

CHAIN = models.autoregressive(np.random.default_rng(0), 200, 1100, 0.7).X


def estimate(X, method, lam):
    (fit,) = fit_path(X, method, [lam], standardize=True)
    return fit.matrix.toarray()


def p_values(X, **parameters):
    edges = EdgeTests(**parameters).fit(X).tests_.sort_values(["source", "target"])
    return edges[["source", "target", "weight", "p"]].to_numpy(float)


PARTS = {
    "the sparse graphical lasso": lambda: estimate(CHAIN, "glasso", 0.35),
    "columns": lambda: estimate(CHAIN, "scio", 0.4),
    "regressions": lambda: estimate(CHAIN, "nodewise", 0.3),
    "the tests of edges": lambda: p_values(CHAIN),
    "polychoric correlations": lambda: p_values(
        np.digitize(samples(400, 12, coupling=0.6), [-0.5, 0.5]), correlation="polychoric"
    ),
}


@pytest.mark.parametrize("name", PARTS)
def test_threads_change_nothing(name, monkeypatch):
    pools, pool = [], threads._pool
    monkeypatch.setattr(threads, "_pool", lambda *key: pools.append(key) or pool(*key))
    with threadpool_limits(1):
        serial = PARTS[name]()
    assert len(serial)
    assert not pools
    with threadpool_limits(2):
        np.testing.assert_allclose(PARTS[name](), serial, rtol=1e-9, atol=1e-12)
    assert pools
