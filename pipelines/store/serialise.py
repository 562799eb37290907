"""Sparse matrices and paths as a few flat arrays, since every Zarr array has a fixed cost."""

from collections.abc import Sequence
from dataclasses import fields
from math import isfinite
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers import Fit, Status

from . import Entry

SCALARS = [each.name for each in fields(Fit) if each.name not in ("matrix", "components")]


def pack_matrix(matrix: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Positions, as row * p + column, and values."""
    entries = matrix.tocoo()
    return entries.row.astype(np.int64) * matrix.shape[0] + entries.col, entries.data


def unpack_matrix(positions: np.ndarray, values: np.ndarray, p: int) -> csr_array:
    return csr_array((values, np.divmod(positions, p)), shape=(p, p))


def pack_path(fits: Sequence[Fit], p: int, duals: bool = True) -> Entry:
    """`duals` keeps the dual points, which the evaluator needs to confirm a certificate."""
    packed = [pack_matrix(fit.matrix) for fit in fits if fit.matrix is not None]
    arrays = {
        "positions": np.concatenate([np.empty(0, np.int64), *(each[0] for each in packed)]),
        "values": np.concatenate([np.empty(0), *(each[1] for each in packed)]),
    }
    described = []
    points: list[np.ndarray] = []
    loadings = np.empty((p, 0))
    for fit in fits:
        details = dict(fit.details)
        if (point := details.pop("dual", None)) is not None and duals:
            details["dual"] = len(points)
            points.append(point)
        if (own := details.get("loadings")) is not None:
            details["loadings"] = [loadings.shape[1], loadings.shape[1] + np.shape(own)[1]]
            arrays["loadings"] = loadings = np.hstack([loadings, own])
        scalars = {name: getattr(fit, name) for name in SCALARS} | {"details": details}
        described.append(scalars | {"entries": None if fit.matrix is None else fit.matrix.nnz})
    if points:
        arrays["duals"] = np.array(points)
    return Entry(arrays, {"p": p, "fits": to_json(described)})


def unpack_path(entry: Entry) -> list[Fit]:
    fits, start = [], 0
    for described in entry.attrs["fits"]:
        matrix = None
        if (size := described["entries"]) is not None:
            part = slice(start, start := start + size)
            positions, values = entry.arrays["positions"][part], entry.arrays["values"][part]
            matrix = unpack_matrix(positions, values, entry.attrs["p"])
        scalars: Any = {k: np.nan if described[k] is None else described[k] for k in SCALARS}
        if "dual" in (details := scalars["details"]):
            scalars["details"] = details | {"dual": entry.arrays["duals"][details["dual"]]}
        if "loadings" in details:
            own = entry.arrays["loadings"][:, slice(*details["loadings"])]
            scalars["details"] = scalars["details"] | {"loadings": own}
        fits.append(Fit(**scalars | {"status": Status(described["status"]), "matrix": matrix}))
    return fits


def to_json(value: Any) -> Any:
    """Plain values, with None for what JSON has no number for."""
    if isinstance(value, dict):
        return {key: to_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [to_json(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not isfinite(value) else value
