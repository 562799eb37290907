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
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore

FORMAT = 1
KINDS = ("factors", "spectra", "grids", "fits", "scores")
METADATA = "zarr.json"
CHUNK_BYTES = 2**25
# What the decoding of damaged bytes raises. A failed disk or network raises an OSError.
UNDECODABLE = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


@dataclass(frozen=True)
class Entry:
    arrays: Mapping[str, np.ndarray]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    """Anything that JSON can hold."""


class DamagedEntry(Exception):
    """An entry is missing, or was corrupt and has been removed. It must be computed again."""


class Store(ABC):
    @abstractmethod
    def has(self, address: str) -> bool:
        """Whether the group's metadata is there, which a finished write alone leaves."""

    @abstractmethod
    def remove(self, address: str) -> None: ...

    @abstractmethod
    def size(self, address: str) -> int:
        """The bytes in an entry's files."""

    @abstractmethod
    def _keys(self, kind: str) -> list[str]:
        """The names under a kind, whether or not they are complete entries."""

    @abstractmethod
    def _file(self, path: str) -> bytes | None:
        """A file's content, or None if it is not there. Any other failure raises an OSError."""

    @abstractmethod
    def _writing(self, address: str) -> AbstractContextManager[Any]:
        """Where Zarr can write a group, which is published once the block has ended well."""

    @abstractmethod
    def _create_group(self, address: str, attributes: dict[str, Any]) -> None:
        """One that others will stand in."""

    def lacking(self, addresses: Iterable[str]) -> set[str]:
        return {address for address in addresses if not self.has(address)}

    def addresses(self) -> list[str]:
        """Every complete entry, as `kind/key`."""
        found = {f"{kind}/{key}" for kind in KINDS for key in self._keys(kind) if key != METADATA}
        return sorted(found - self.lacking(found))

    def open(self) -> Self:
        """Create the store or check its format. The driver does this, before any worker writes."""
        self.check_format()
        for kind in ("", *KINDS):
            if not self.has(kind):
                self._create_group(kind, {} if kind else {"covlab_format": FORMAT})
        return self

    def check_format(self) -> None:
        root = self._file(METADATA)
        try:
            found = FORMAT if root is None else json.loads(root)["attributes"]["covlab_format"]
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
        """Read an entry with all its arrays, or with those named. A corrupt one is removed."""
        try:
            return self._checked(address, names)
        except UNDECODABLE:
            pass  # A network file system may hide a file for a moment, so look a second time.
        try:
            return self._checked(address, names)
        except UNDECODABLE as error:
            self.remove(address)
            raise DamagedEntry(f"{address}: {error}") from None

    def _checked(self, address: str, names: Collection[str] | None) -> Entry:
        metadata = self._file(f"{address}/{METADATA}")
        if metadata is None:
            raise DamagedEntry(f"{address}: it is not in {self}")
        attributes, arrays = json.loads(metadata)["attributes"], {}
        if _facts_checksum(attributes["facts"]) != attributes["facts_checksum"]:
            raise ValueError("its facts fail their checksum")
        for name, checksum in attributes["checksums"].items():
            if names is None or name in names:
                arrays[name] = self._array(f"{address}/{name}")
                if _checksum(arrays[name]) != checksum:
                    raise ValueError(f"{name} fails its checksum")
        return Entry(arrays, attributes["facts"])

    def _array(self, path: str) -> np.ndarray:
        """Zarr only decodes. Were it to fetch too, a failed request could pass for a lost file."""
        metadata = self._file(f"{path}/{METADATA}")
        if metadata is None:
            raise ValueError(f"{path}/{METADATA} is missing")
        held: dict[str, Any] = {METADATA: Buffer.from_bytes(metadata)}
        stored = zarr.open_array(MemoryStore(held, read_only=True), mode="r", zarr_format=3)
        array, rows = np.empty(stored.shape, stored.dtype), stored.chunks[0]
        for index, start in enumerate(range(0, len(array), rows)):
            key = stored.metadata.encode_chunk_key((index, *[0] * (array.ndim - 1)))
            # Zarr reads a missing chunk as zeros, which the checksum then judges.
            if (chunk := self._file(f"{path}/{key}")) is not None:
                held[key] = Buffer.from_bytes(chunk)
            try:
                array[start : start + rows] = stored[start : start + rows]
            except RuntimeError as error:
                if "zstd" not in str(error).lower():  # Such as a thread that could not start.
                    raise
                raise ValueError(f"{path}/{key} cannot be decompressed") from None
            held.pop(key, None)
        return array


def _checksum(array: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


def _facts_checksum(attrs: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(dict(attrs), sort_keys=True).encode())
