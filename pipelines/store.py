"""The Zarr store: one group per finished task, written whole or not at all."""

import json
import shutil
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import zarr

FORMAT = 1
KINDS = ("factors", "spectra", "grids", "fits", "scores")
CHUNK_BYTES = 2**25


@dataclass(frozen=True)
class Entry:
    arrays: Mapping[str, np.ndarray]
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Anything that JSON can hold."""


class DamagedEntry(Exception):
    """An entry failed its checksum, and has been removed so that it is computed again."""


@dataclass(frozen=True)
class Store:
    root: Path

    @classmethod
    def open(cls, root: Path) -> "Store":
        """Create the store or check its format. The driver does this, before any worker writes."""
        root = root.resolve()
        if (root / "zarr.json").exists():
            found = json.loads((root / "zarr.json").read_text()).get("attributes", {})
            if "covlab_format" not in found:
                raise ValueError(f"{root} is a Zarr store, but not covlab's.")
            if found["covlab_format"] > FORMAT:
                raise ValueError(
                    f"{root} has format {found['covlab_format']}, from a newer covlab. This one "
                    f"reads formats up to {FORMAT}: upgrade it, or use another results_dir."
                )
        for kind in ("", *KINDS):
            if not (root / kind / "zarr.json").exists():
                attributes: Any = {} if kind else {"covlab_format": FORMAT}
                zarr.open_group(root / kind, mode="a", attributes=attributes)
        return cls(root)

    def has(self, address: str) -> bool:
        return (self.root / address / "zarr.json").exists()

    def write(self, address: str, entry: Entry) -> None:
        staging = self.root.with_name(f"{self.root.name}.staging") / uuid4().hex
        checksums = {name: _checksum(array) for name, array in entry.arrays.items()}
        try:
            group = zarr.create_group(
                staging, attributes={"facts": dict(entry.facts), "checksums": checksums}
            )
            for name, array in entry.arrays.items():
                rows = max(1, min(len(array), CHUNK_BYTES // max(array[:1].nbytes, 1)))
                group.create_array(
                    name,
                    data=array,
                    chunks=(rows, *(max(size, 1) for size in array.shape[1:])),
                    # Measured values do not compress; indices do.
                    compressors=None if array.dtype.kind == "f" else "auto",
                )
            staging.rename(self.root / address)
        except OSError:
            # A task may run twice. Both copies are the same, and the first one stands.
            if not self.has(address):
                raise
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    def read(self, address: str) -> Entry:
        try:
            group = zarr.open_group(self.root / address, mode="r", use_consolidated=False)
            attributes: Any = group.attrs.asdict()
            arrays = {}
            for name, checksum in attributes["checksums"].items():
                arrays[name] = np.asarray(
                    zarr.open_array(self.root / address / name, mode="r")[...]
                )
                if _checksum(arrays[name]) != checksum:
                    raise ValueError(f"{name} fails its checksum")
            return Entry(arrays, attributes["facts"])
        except (ValueError, KeyError, RuntimeError, FileNotFoundError) as error:
            shutil.rmtree(self.root / address, ignore_errors=True)
            raise DamagedEntry(f"{address}: {error}") from None


def _checksum(array: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)
