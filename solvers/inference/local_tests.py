"""Test each pair given its two neighbourhoods, which works at any p.

If one variable's neighbours are all held fixed, it is independent of every other variable. So a
pair's partial correlation given both neighbourhoods is zero unless the pair is an edge.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, triu
from scipy.special import ndtri

from covlab.solvers.numerics.arrays import Floats, Ints, tiles

from .neighbourhoods import Conditioning
from .statistics import PairTests, inflation, q_values

SLACK = 0.75  # Pairs are tested from this many standard errors below the likely threshold.
MOST_DEGREE = 100  # The densest network that is looked for, in edges at a typical variable.
CONFIRMATION = 0.05  # The level of the last test, which only has to support an edge already found.


def local_tests(lassos: Conditioning, fdr: float) -> tuple[PairTests, Floats]:
    """The tested pairs, and their p-values.

    The lassos' neighbours include stand-ins for the true ones, which costs power. So a second round
    holds fixed only the edges that the first found. That can pass two variables whose common
    neighbour was not found yet, so each edge must then be confirmed given all that is known.
    """
    p = len(lassos.scores.Z)
    first = _round(lassos, lassos.strengths, fdr)
    found = first.select(q_values(first.p_values, p) <= fdr).strengths(p)
    tests = _round(lassos.with_neighbours(found), found + lassos.strengths, fdr)
    p_values = tests.p_values
    passed = np.flatnonzero(q_values(p_values, p) <= fdr)
    edges = tests.select(passed)
    known = lassos.with_neighbours(found + edges.strengths(p) + lassos.strengths)
    r, regressors, _ = known.partial_correlations(edges.rows, edges.cols)
    confirmed = replace(edges, r=r, degrees=lassos.scores.n - 2 - regressors)
    p_values[passed[(confirmed.p_values > CONFIRMATION) | (r * edges.r < 0)]] = 1
    # The last figures are the nearest to the partial correlations given all other variables.
    tests.r[passed], tests.degrees[passed] = confirmed.r, confirmed.degrees
    return tests, p_values


def _round(given: Conditioning, suspected: csr_array, fdr: float) -> PairTests:
    """Test the suspected pairs, and those whose residuals are correlated."""
    scores, E, p = given.scores, given.residuals, len(given.scores.Z)
    suspected = csr_array(suspected + suspected.T)
    spread, degrees = null_spread(given, suspected), given.degrees
    pairs = p * (p - 1) / 2
    likely = -ndtri(fdr * min(max(2 * p, suspected.nnz / 2), pairs) / pairs / 2)
    rows = cols = np.zeros(0, np.int64)
    # With a handful of samples, even equal ranks are no evidence among so many pairs.
    if scores.least_p * pairs <= fdr * MOST_DEGREE / 2 * p:
        rows, cols = correlated_pairs(E, np.tanh(spread * (likely - SLACK) / np.sqrt(degrees)))
    listed = triu(suspected, 1, "coo")
    keys = np.union1d(rows * p + cols, listed.row.astype(np.int64) * p + listed.col)
    rows, cols = np.divmod(keys, p)
    return tests_of(given, rows, cols, spread)


def tests_of(given: Conditioning, rows: Ints, cols: Ints, spread: float) -> PairTests:
    scores, E = given.scores, given.residuals
    r, regressors, fourth = given.partial_correlations(rows, cols)
    widened = np.maximum(inflation(scores, E, rows, cols, r, fourth), spread**2)
    return PairTests(rows, cols, r, scores.n - 2 - regressors, widened)


def null_spread(given: Conditioning, suspected: csr_array) -> float:
    """How much wider the other pairs' statistics are spread than they should be (Efron, 2004).

    Nearly all of them are no edges, so this takes in whatever dependence the model has missed.
    """
    if given.scores.noise is not None:  # That noise is allowed for pair by pair.
        given = given.of(given.scores.plain)
    E, degrees = given.residuals, given.degrees
    step = -(-len(E) // 1000)
    others = np.triu(suspected[::step, ::step].toarray() == 0, 1)
    if (count := others.sum()) < 30:
        return 1.0
    median = np.median(np.abs(E[::step] @ E[::step].T)[others])
    spread = np.arctanh(min(median, 0.99)) * np.sqrt(degrees) / ndtri(0.75)
    return max(1.0, float(spread - 2.34 / np.sqrt(count)))  # Less two of its standard errors.


def correlated_pairs(E: Floats, threshold: float) -> tuple[Ints, Ints]:
    """The pairs of rows whose product passes the threshold, by one tiled scan."""
    single, found = E.astype(np.float32), []
    for rows, cols in tiles(len(E)):
        tile = single[rows] @ single[cols].T
        i, j = np.divmod(np.flatnonzero(np.abs(tile, out=tile) > threshold), tile.shape[1])
        i, j = i + rows.start, j + cols.start
        found.append(np.array([i[i < j], j[i < j]]))
    first, second = np.concatenate(found, axis=1)
    return first, second
