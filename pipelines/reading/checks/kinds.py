"""Kinds of data whose raw values give a misleading network: prices, counts, a turned table."""

import re
from dataclasses import replace

import numpy as np

from covlab.pipelines.reading.table import Table
from covlab.solvers.inputs.dataset import varies
from covlab.solvers.inputs.findings import Finding
from covlab.solvers.inputs.rank import ranks
from covlab.solvers.numerics.arrays import Floats
from covlab.solvers.numerics.pairs import unit_rows

SAMPLED = 500  # Columns from which a property of the table is judged.
FEATURE = re.compile(
    r"(ENS\w*[GT]\d|ILMN_|cg\d{6}|[NX][MR]_\d|(z?otu|asv|gene|probe|taxon)[ _.-]?\d)|.*_at$",
    re.IGNORECASE,
)
FEATURE_COLUMN = re.compile(r"id_ref|(gene|probe|probeset|otu|asv)[ _.]?id", re.IGNORECASE)
NUMBERED = re.compile(r".*\d")
SAMPLE = re.compile(
    r"(GSM|[SED]RR|TCGA-|GTEX-)\w|(sample|patient|subject)[ _.-]?\d|.*\.bam$", re.IGNORECASE
)


def prices(table: Table) -> Finding | None:
    """Most columns move far less from row to row than over the whole table, as random walks do."""
    X, n = _some(table.values), len(table.values)
    X = X[:, np.sum(~np.isnan(np.diff(X, axis=0)), axis=0) >= 30]
    if not X.size:
        return None
    ratios = np.nanvar(np.diff(X, axis=0), axis=0) / np.nanvar(X, axis=0)
    wander = ratios < np.clip(25 / n, 0.02, 0.25)
    if wander.mean() < 0.5 or wander.sum() < 2:
        return None
    kind, like = ("diff", "random walks") if (table.values <= 0).any() else ("returns", "prices")
    return Finding(
        "prices",
        f"{wander.mean():.0%} of the variables wander from row to row, as {like} do.",
        "Such series look related even when they are independent.",
        f"Use --transform {kind}.",
    )


def counts(table: Table) -> Finding | None:
    """Skewed whole numbers that rise and fall with their row's total, as with sequencing depth."""
    X = np.nan_to_num(table.values)
    if X.shape[1] < 5 or len(X) < 4 or X.min() < 0 or X.max() < 100 or (X % 1).any():
        return None
    some, depth = _some(X), X.sum(axis=1, keepdims=True)
    skewed = np.mean(some.mean(axis=0) > np.median(some, axis=0)) >= (0.75 if len(X) > 20 else 0.4)
    low, high = np.quantile(np.log1p(depth), [0.1, 0.9])
    own, others = (_unit(np.log1p(each)) for each in (some, depth - some))
    shared = np.sum(own * others, axis=1)
    # Most of a sequencing table's columns follow the depth. A network's few neighbours do not.
    follows = np.mean(shared > 0) >= 0.8 and np.median(shared) > 0.5 / np.sqrt(len(X))
    zeros = np.mean(some == 0)
    # A few variables can all be neighbours, so they must follow the depth more closely.
    closely = np.median(shared) > (0.6 if X.shape[1] >= 12 else 0.8)
    strong = closely or (zeros > 0.2 and X.shape[1] >= 20) or X.shape[1] >= 100
    # Rarefying or filtering hides the depth, but leaves a wide table that is largely zeros.
    sparse = X.shape[1] >= 50 and np.mean(some == some.min()) > 0.2
    if not (skewed and ((follows and strong) or sparse) and high - low > 0.4):
        return None
    rare = np.mean(np.mean(some > 0, axis=0) < 0.2) > 0.1
    return Finding(
        "counts",
        f"The values are counts, and the rows' totals differ {np.exp(high - low):.1f}-fold.",
        "A deeper sample raises every count, which can link unrelated variables.",
        f"Use --transform clr{' --min-present 0.2' if rare else ''}.",
    )


def mostly_zero(table: Table) -> Finding | None:
    """Most variables are seldom seen, as in a table of taxa."""
    X = np.nan_to_num(_some(table.values))
    if X.shape[1] < 50 or X.min() < 0 or X.max() == X[X > 0].min(initial=np.inf):
        return None
    if (rare := np.mean(np.mean(X > 0, axis=0) < 0.2)) < 0.5:
        return None
    return Finding(
        "mostly_zero",
        f"{rare:.0%} of the variables are zero in over four fifths of the rows.",
        "They can show no edge, and they make the tests of all the others stricter.",
        "Use --min-present 0.2.",
    )


def wrong_way_round(table: Table) -> Finding | None:
    X, (n, p) = table.values, table.values.shape
    if table.oriented:
        return None
    sums, some = np.nansum(X, axis=0), np.nan_to_num(_some(X))
    if _mostly(FEATURE, table.row_names):
        seen = "The rows are named like genes or taxa"
    elif any(FEATURE_COLUMN.fullmatch(name) for name in table.left_out) and _mostly(
        NUMBERED, table.names
    ):
        seen = "A column names the rows as genes or taxa"
    elif n > p and _mostly(SAMPLE, table.names):
        seen = "The columns are named like samples"
    elif p > 3 and any(np.allclose(sums, whole, rtol=1e-3) for whole in (1, 100, 1e6)):
        seen = "Each column adds up to the same whole"
    elif table.row_names and n >= max(10 * p, 100) and p > 3 and _alike(some) and not prices(table):
        seen = "All columns rank the rows alike, as samples rank their genes"
    else:
        return None
    turned = replace(table, values=X.T)
    next_one = counts(turned) or mostly_zero(turned)
    return Finding(
        "wrong_way_round",
        f"{seen}, so the variables may be in the rows.",
        f"As it was read, this is a network of the {p} columns.",
        (next_one.option if next_one else "Use.").replace("Use", "Use --transpose", 1),
    )


def _some(X: Floats) -> Floats:
    X = X[:, :: -(-X.shape[1] // SAMPLED)]
    return X[:, varies(X)]


def _unit(X: Floats) -> Floats:
    return unit_rows((X - X.mean(axis=0)).T)


def _alike(X: Floats) -> bool:
    Z = _unit(ranks(X))
    return len(Z) > 1 and bool(np.median((Z @ Z.T)[np.triu_indices(len(Z), 1)]) > 0.85)


def _mostly(pattern: re.Pattern[str], names: list[str]) -> bool:
    return len(names) > 2 and sum(bool(pattern.match(name)) for name in names) > 0.8 * len(names)
