"""The public data sets, as .npz files with samples `X` and labels `y`."""

import os
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from platformdirs import user_cache_path
from scipy.sparse.csgraph import connected_components

from covlab.solvers import Covariance
from covlab.solvers.numerics import validation
from covlab.solvers.numerics.arrays import Floats

from .downloads import CATALOGUE
from .sample import Sample

GENE_MATRICES = ("lymph", "er", "leukemia_rebuilt", "hereditarybc_rebuilt")
SPLITS = (1 / 4, 1 / 3, 1 / 2, 2 / 3)  # What a split of a stock multiplies its price by.


class MissingData(ValueError):
    pass


def find(dataset: str) -> Path:
    folders = [user_cache_path("covlab")]
    if own := os.environ.get("COVLAB_DATA"):
        folders.insert(0, Path(own).expanduser())
    for folder in folders:
        if (path := folder / f"{dataset}.npz").is_file():
            return path
    fetch = f", or run `covlab data {dataset}`" if dataset in CATALOGUE else ""
    raise MissingData(
        f"{dataset}.npz is not in {' or '.join(map(str, folders))}. "
        f"Set COVLAB_DATA to the folder that holds it{fetch}."
    )


def arrays(dataset: str) -> dict[str, np.ndarray]:
    path = find(dataset)
    try:
        with np.load(path, allow_pickle=False) as file:
            return dict(file)
    except (ValueError, EOFError, BadZipFile) as error:
        raise ValueError(f"{path} is damaged, or is not covlab's file: {error}") from None


def load(
    dataset: str,
    group: str | None = None,
    variables: int | None = None,
    log: bool = False,
    classes: bool = False,
) -> Sample:
    """Load the samples labelled `group`, and the first `variables` columns.

    With `log` they are log2(1 + X). With `classes`, all samples come with their labels.
    """
    found = arrays(dataset)
    for name in sorted({"X", *(["y"] if group or classes else [])} - found.keys()):
        raise ValueError(f"{find(dataset)} has no array {name}.")
    X = np.log2(1 + found["X"].astype(float)) if log else found["X"]
    if group:
        X = X[found["y"] == validation.choice("group", group, map(str, np.unique(found["y"])))]
    names = found["variables"][:variables].tolist() if "variables" in found else None
    labels = found["y"].astype(str) if classes and not group else None
    return Sample(X[:, :variables], names=names, classes=labels)


def matrix(dataset: str, samples: int, variables: int | None = None) -> Sample:
    """The correlation matrix of the first `variables`."""
    return Sample(Covariance(correlation(dataset)[:variables, :variables], samples))


def significant(dataset: str, variables: int, log: bool = False) -> Sample:
    """The variables with the largest two-sample t statistics, centred within each class."""
    found = arrays(dataset)
    X = np.log2(1 + found["X"]) if log else found["X"].astype(float)
    first = found["y"] == found["y"][0]
    apart = X[first].mean(axis=0) - X[~first].mean(axis=0)
    for rows in (first, ~first):
        X[rows] -= X[rows].mean(axis=0)
    return Sample(X[:, np.argsort(-np.abs(apart) / X.std(axis=0), kind="stable")[:variables]])


def largest_component(dataset: str, threshold: float) -> Sample:
    """The variables that correlations above `threshold` connect."""
    labels = connected_components(np.abs(correlation(dataset)) > threshold)[1]
    return Sample(arrays(dataset)["X"][:, labels == np.bincount(labels).argmax()])


def forecast_errors(dataset: str, variables: int | None = None) -> Sample:
    """The residuals of each variable's own AR(1) fit, for the variables that have any."""
    found = arrays(dataset)
    before, after = (X - X.mean(axis=0) for X in (found["X"][:-1], found["X"][1:]))
    slopes = np.sum(before * after, axis=0) / np.maximum(np.sum(before**2, axis=0), 1e-300)
    errors = after - slopes * before
    kept = np.flatnonzero(errors.std(axis=0) > 1e-9)[:variables]
    return Sample(errors[:, kept], names=found["variables"][kept].tolist())


def stock_returns(dataset: str, variables: int | None = None) -> Sample:
    """Return daily returns in percent, from closing prices that were not adjusted for splits.

    A day on which a price comes within 6% of what a usual split would leave is taken for one.
    """
    found = arrays(dataset)
    prices = found["X"][:, :variables].astype(float)
    growth = prices[1:] / prices[:-1]
    for split in SPLITS:
        growth = np.where(np.abs(growth / split - 1) < 0.06, growth / split, growth)
    return Sample(100 * (growth - 1), names=found["variables"][:variables].tolist())


def correlation(dataset: str) -> Floats:
    """The data set's own matrix S where it comes with one, and else that of its samples."""
    found = arrays(dataset)
    return found["S"] if "S" in found else np.corrcoef(found["X"], rowvar=False)
