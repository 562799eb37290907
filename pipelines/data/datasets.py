"""The public data sets, as .npz files with samples `X` and labels `y`."""

import os
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from platformdirs import user_cache_path

from covlab.solvers import checks
from covlab.solvers.arrays import Floats

from .sample import Sample

GENE_MATRICES = ("lymph", "er", "leukemia_rebuilt", "hereditarybc_rebuilt")


def find(dataset: str) -> Path:
    folders = [user_cache_path("covlab")]
    if own := os.environ.get("COVLAB_DATA"):
        folders.insert(0, Path(own).expanduser())
    for folder in folders:
        if (path := folder / f"{dataset}.npz").is_file():
            return path
    raise ValueError(
        f"{dataset}.npz is not in {' or '.join(map(str, folders))}. "
        "Set COVLAB_DATA to the folder that holds it."
    )


def arrays(dataset: str) -> dict[str, np.ndarray]:
    path = find(dataset)
    try:
        with np.load(path, allow_pickle=False) as file:
            return dict(file)
    except (ValueError, EOFError, BadZipFile) as error:
        raise ValueError(f"{path} is damaged, or is not covlab's file: {error}") from None


def load(dataset: str, group: str | None = None, variables: int | None = None) -> Sample:
    """The samples with the label `group`, and the first `variables` columns."""
    found = arrays(dataset)
    for name in sorted({"X", *(["y"] if group else [])} - found.keys()):
        raise ValueError(f"{find(dataset)} has no array {name}.")
    X = found["X"]
    if group:
        X = X[found["y"] == checks.choice("group", group, map(str, np.unique(found["y"])))]
    return Sample(X[:, :variables])


def correlation(dataset: str) -> Floats:
    """The data set's own matrix S where it comes with one, and else that of its samples."""
    found = arrays(dataset)
    return found["S"] if "S" in found else np.corrcoef(found["X"], rowvar=False)
