"""The store's format, wherever its files are."""

import json
import zlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import zarr

FORMAT = 1
KINDS = ("factors", "spectra", "grids", "fits", "scores")
METADATA = "zarr.json"
CHUNK_BYTES = 2**25
# What damaged files raise. A failed disk or network, or a lack of memory, is no damage.
UNREADABLE = (AttributeError, FileNotFoundError, KeyError, RuntimeError, TypeError, ValueError)


@dataclass(frozen=True)
class Entry:
    arrays: Mapping[str, np.ndarray]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    """Anything that JSON can hold."""


class DamagedEntry(Exception):
    """An entry failed its checksum, and has been removed so that it is computed again."""


class Store(ABC):
    @abstractmethod
    def has(self, address: str) -> bool:
        """Whether the group's metadata is there, which a finished write alone leaves."""

    @abstractmethod
    def remove(self, address: str) -> None: ...

    @abstractmethod
    def _metadata(self, address: str) -> bytes: ...

    @abstractmethod
    def _array(self, address: str, name: str) -> Any:
        """Where Zarr can read this array."""

    @abstractmethod
    def _writing(self, address: str) -> AbstractContextManager[Any]:
        """Where Zarr can write a group, which is published once the block has ended well."""

    @abstractmethod
    def _create_group(self, address: str, attributes: dict[str, Any]) -> None:
        """One that others will stand in."""

    def lacking(self, addresses: Iterable[str]) -> set[str]:
        return {address for address in addresses if not self.has(address)}

    def open(self) -> Self:
        """Create the store or check its format. The driver does this, before any worker writes."""
        self.check_format()
        for kind in ("", *KINDS):
            if not self.has(kind):
                self._create_group(kind, {} if kind else {"covlab_format": FORMAT})
        return self

    def check_format(self) -> None:
        try:
            found = self._attributes("")["covlab_format"] if self.has("") else FORMAT
        except KeyError:
            raise ValueError(f"{self} is a Zarr store, but not covlab's.") from None
        except ValueError:
            raise ValueError(f"{self}/{METADATA} is damaged. Delete that one file.") from None
        if found > FORMAT:
            raise ValueError(
                f"{self} has format {found}, from a newer covlab. This one reads formats up to "
                f"{FORMAT}: upgrade it, or use another results_dir."
            )

    def write(self, address: str, entry: Entry) -> None:
        attributes: Any = {
            "facts": dict(entry.attrs),
            "facts_checksum": _facts_checksum(entry.attrs),
            "checksums": {name: _checksum(array) for name, array in entry.arrays.items()},
        }
        with self._writing(address) as place:
            group = zarr.create_group(place, attributes=attributes)
            for name, array in entry.arrays.items():
                rows = max(1, min(len(array), CHUNK_BYTES // max(array[:1].nbytes, 1)))
                group.create_array(
                    name,
                    data=array,
                    chunks=(rows, *(max(size, 1) for size in array.shape[1:])),
                    # Measured values do not compress; indices do.
                    compressors=None if array.dtype.kind == "f" else "auto",
                    # Zarr would otherwise search every chunk for anything but zeros.
                    config={"write_empty_chunks": True},
                )

    def read(self, address: str, names: Collection[str] | None = None) -> Entry:
        """With all its arrays, or with these."""
        try:
            attributes, arrays = self._attributes(address), {}
            if _facts_checksum(attributes["facts"]) != attributes["facts_checksum"]:
                raise ValueError("its facts fail their checksum")
            for name, checksum in attributes["checksums"].items():
                if names is None or name in names:
                    array = zarr.open_array(self._array(address, name), mode="r", zarr_format=3)
                    arrays[name] = np.asarray(array[...])
                    if _checksum(arrays[name]) != checksum:
                        raise ValueError(f"{name} fails its checksum")
            return Entry(arrays, attributes["facts"])
        except UNREADABLE as error:
            self.remove(address)
            raise DamagedEntry(f"{address}: {error}") from None

    def _attributes(self, address: str) -> Any:
        return json.loads(self._metadata(address))["attributes"]


def _checksum(array: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


def _facts_checksum(attrs: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(dict(attrs), sort_keys=True).encode())
