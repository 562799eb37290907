"""The public data sets, as .npz files with samples `X` and labels `y`."""

import os
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from platformdirs import user_cache_path

from covlab.solvers import checks

from .sample import Sample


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


def load(dataset: str, group: str | None = None, variables: int | None = None) -> Sample:
    """The samples with the label `group`, and the first `variables` columns."""
    path = find(dataset)
    try:
        with np.load(path, allow_pickle=False) as file:
            X, labels = file["X"], None if group is None else file["y"]
    except (ValueError, KeyError, EOFError, BadZipFile) as error:
        raise ValueError(f"{path} is damaged, or is not covlab's file: {error}") from None
    if labels is not None:
        X = X[labels == checks.choice("group", group, map(str, np.unique(labels)))]
    return Sample(X[:, :variables])
