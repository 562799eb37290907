"""Test problems, and dense checks that share no code with covlab."""

import json
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers.registry import METHODS

REFERENCE = Path(__file__).parents[1] / "reference"


def methods_of(*families):
    return [name for name, method in METHODS.items() if method.family in families]


def reference(name):
    """(X, lambda, options, objective, solution)."""
    arrays = dict(np.load(REFERENCE / f"{name}.npz"))
    meta = json.loads(str(arrays.pop("meta")))
    X, solution = arrays.pop("X"), arrays.pop("solution")
    arrays.pop("low_rank", None)
    if "sizes" in arrays:
        X = np.split(X, np.cumsum(arrays.pop("sizes"))[:-1])
    if meta["family"] in ("column", "clime"):
        arrays["symmetrize"] = False
    return X, meta["lambda"], {**meta["options"], **arrays}, meta["objective"], solution


def samples(n, p, seed=0, coupling=0.5):
    """Each variable leans on the one before it."""
    X = np.random.default_rng(seed).standard_normal((n, p))
    for j in range(1, p):
        X[:, j] += coupling * X[:, j - 1]
    return X


def covariance(X):
    return np.cov(X, rowvar=False, ddof=0)


def dtrace_residuals(S, M, lam, W=None, Q=None):
    """(objective, largest KKT violation, eta)."""
    identity = np.eye(len(S))
    Q = identity if Q is None else Q
    bounds = lam * (1 - identity if W is None else W)
    on = np.nonzero(M)
    sparse = csr_array((M[on], on), M.shape)
    MS = sparse @ S
    G = (MS + S @ sparse) / 2 - Q
    objective = M[on] @ (MS.T[on] / 2 - Q[on] + bounds[on] * np.sign(M[on]))
    kkt = np.maximum(np.abs(G) - bounds, 0)
    kkt[on] = np.abs(G[on] + bounds[on] * np.sign(M[on]))
    R = G + np.clip(M - G, -bounds, bounds)
    return objective, kkt.max(), np.linalg.norm(R) / (1 + np.linalg.norm(G) + np.linalg.norm(M))
