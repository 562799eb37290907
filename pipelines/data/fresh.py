"""More rows from the distribution that gave a replicate, for validation or for testing.

A model that draws its truth would draw another one if it were called again. Its fresh rows come
from the Gaussian distribution of the first truth, which is right only if the model is Gaussian.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError, solve_triangular
from scipy.sparse import csr_array
from scipy.special import chdtrc, ndtr, smirnov

from covlab.solvers.numerics import memory
from covlab.solvers.numerics.arrays import Floats
from covlab.solvers.numerics.sparse import diagonal_blocks

from .sample import Sample
from .source import Source

STREAMS = {"validation": 4, "test": 5}  # The folds, subsamples and bootstraps have 1 to 3.
ADVICE = {"validation": "Use selection=cv.", "test": "Use holdout.share, or holdout.window."}
# The built-in models whose rows are not Gaussian, besides those with a `form`.
NOT_GAUSSIAN = ("graphs.confounded_graph", "graphs.shuffled_table")
FALSE_ALARMS = 1e-9  # The probability that each test wrongly rejects Gaussian rows.


def check_fresh(source: Source, purpose: str, n: int | None) -> None:
    """Refuse, before any work, a source that is known to have no fresh rows."""
    is_spoiled = source.arguments.get("form", "clean") != "clean"
    if not source.is_random:
        raise _refusal(purpose, "this is a data set")
    if source.is_built_in and (is_spoiled or source.target.endswith(NOT_GAUSSIAN)):
        raise _refusal(purpose, "this model draws its truth anew, and its rows are not Gaussian")
    if n is not None and "n" not in source.arguments:
        raise _refusal(purpose, f"{source.target} has no parameter n to say how many")


def fresh_sample(
    source: Source, first: Sample, seed: int, replicate: int, purpose: str, n: int | None
) -> Sample:
    """Return n more rows from the distribution of `first`, by default the number in the config."""
    resized = source if n is None else replace(source, arguments={**source.arguments, "n": n})
    second = resized.raw(seed, replicate, STREAMS[purpose])
    if not first.truths:
        raise _refusal(purpose, f"{source.target} gives no truth, so a second call may use another")
    if not isinstance(first.X, np.ndarray):
        raise _refusal(purpose, f"{source.target} gives a covariance in place of rows")
    if first.subjects is not None:
        raise _refusal(purpose, f"{source.target} would give its subjects other means")
    if _have_one_truth(first, second):
        if np.array_equal(first.X[:2], np.asarray(second.X)[:2]):
            raise _refusal(purpose, f"{source.target} gave the same rows again, whatever its rng")
        return second
    redraws = f"{source.target} draws its truth anew"
    if not source.is_built_in and (first.classes is not None or first.covariates):
        raise _refusal(purpose, f"{redraws}, and perhaps the effects of its classes or covariates")
    kind, truth = next(iter(first.truths.items()))
    labels = first.data.labels
    try:
        roots = [_root(block) for block in diagonal_blocks(csr_array(truth), len(labels) or 1)]
    except LinAlgError:
        raise _refusal(purpose, f"{redraws}, and that is not positive definite") from None
    if not source.is_built_in and not _is_standard_normal(_whitened(first.X, roots[0], kind)):
        raise _refusal(
            purpose, f"{redraws}, and its rows are not centred, independent and Gaussian"
        )
    rng, X = source.rng(seed, replicate, STREAMS[purpose], 1), np.empty(np.asarray(second.X).shape)
    for place, root in enumerate(roots):
        rows = second.classes == labels[place] if labels else np.ones(len(X), bool)
        X[rows] = _coloured(rng.standard_normal((rows.sum(), len(root))), root, kind)
    return replace(second, X=X, precision=first.precision, covariance=first.covariance)


def _refusal(purpose: str, cause: str) -> ValueError:
    return ValueError(f"No fresh {purpose} rows can be drawn, since {cause}. {ADVICE[purpose]}")


def _have_one_truth(first: Sample, second: Sample) -> bool:
    if first.truths.keys() != second.truths.keys():
        return False
    pairs = [(csr_array(truth), csr_array(second.truths[k])) for k, truth in first.truths.items()]
    return all(a.shape == b.shape and abs(a - b).max() <= 1e-10 * abs(a).max() for a, b in pairs)


def _root(matrix: csr_array) -> Floats:
    memory.require("Drawing from the truth", matrix.shape[0], 2)
    return np.linalg.cholesky(matrix.toarray())


def _coloured(noise: Floats, root: Floats, kind: str) -> Floats:
    """Transform standard normal rows to the precision or covariance with Cholesky factor `root`."""
    return noise @ root.T if kind == "covariance" else solve_triangular(root.T, noise.T).T


def _whitened(X: Floats, root: Floats, kind: str) -> Floats:
    """Transform rows to standard normal ones. This is the inverse of `_coloured`."""
    return solve_triangular(root, X.T, lower=True).T if kind == "covariance" else X @ root


def _is_standard_normal(Z: Floats) -> bool:
    """Return whether Z passes tests for independent standard normal rows.

    They test the entries' distribution, the columns' means, the rows' lengths, and the correlation
    between consecutive rows.
    """
    (n, p), lengths = Z.shape, np.sum(Z**2, axis=1)
    p_values = [
        _uniformity(ndtr(Z.ravel())),
        chdtrc(p, n * np.sum(Z.mean(axis=0) ** 2)),
        _uniformity(chdtrc(p, lengths)),
        n * chdtrc(p, lengths.max()),
        2 * ndtr(-abs(np.sum(Z[1:] * Z[:-1])) / np.sqrt(lengths[:-1].sum())),
    ]
    return bool(np.min(p_values) > FALSE_ALARMS)


def _uniformity(values: Floats) -> float:
    """Return a bound on the Kolmogorov-Smirnov p-value of uniformity, from up to 10,000 values."""
    values = np.sort(values[:: 1 + len(values) // 10_000])
    gaps = values - np.arange(count := len(values)) / count
    return float(2 * smirnov(count, max(gaps.max(), 1 / count - gaps.min())))
