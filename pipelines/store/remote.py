"""A store at an fsspec URL. Object stores cannot rename, so an entry's metadata is put last."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import fsspec
import zarr
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from .base import METADATA, Store

REQUESTS = 16  # At once, when many entries are looked for.


@dataclass(frozen=True)
class RemoteStore(Store):
    url: str

    def __str__(self) -> str:
        return self.url

    @contextmanager
    def _at(self, address: str) -> Iterator[tuple[Any, str]]:
        """The file system and the path. A failed request must not pass for a damaged entry."""
        try:
            files, root = fsspec.core.url_to_fs(self.url, use_listings_cache=False)
            yield files, f"{root}/{address}".rstrip("/")
        except Exception as error:  # Every back end has errors of its own.
            kind = FileNotFoundError if isinstance(error, FileNotFoundError) else OSError
            raise kind(f"Cannot use the store {self}: {error}") from None

    def has(self, address: str) -> bool:
        with self._at(address) as (files, path):
            try:
                files.info(f"{path}/{METADATA}")  # `exists` would hide a lost connection.
            except FileNotFoundError:
                return False
        return True

    def lacking(self, addresses: Iterable[str]) -> set[str]:
        asked = list(addresses)
        with ThreadPoolExecutor(REQUESTS) as pool:
            found = pool.map(self.has, asked)
            return {address for address, has in zip(asked, found, strict=True) if not has}

    def remove(self, address: str) -> None:
        with self._at(address) as (files, path):
            for file in [f"{path}/{METADATA}", *files.find(path)]:
                with suppress(FileNotFoundError):
                    files.rm_file(file)

    def _metadata(self, address: str) -> bytes:
        with self._at(address) as (files, path):
            return bytes(files.cat_file(f"{path}/{METADATA}"))

    def _array(self, address: str, name: str) -> MemoryStore:
        with self._at(f"{address}/{name}") as (files, path):
            found = {file[len(path) + 1 :]: files.cat_file(file) for file in files.find(path)}
        return MemoryStore({key: Buffer.from_bytes(data) for key, data in found.items()})

    @contextmanager
    def _writing(self, address: str) -> Iterator[MemoryStore]:
        written: dict[str, Any] = {}
        yield MemoryStore(written)
        if self.has(address):  # A task may run twice, and the first copy stands.
            return
        with self._at(address) as (files, path):
            for key in sorted(written, key=METADATA.__eq__):
                if not files.async_impl:  # Object stores have no folders.
                    files.makedirs(f"{path}/{key}".rpartition("/")[0], exist_ok=True)
                files.pipe_file(f"{path}/{key}", written.pop(key).to_bytes())

    def _create_group(self, address: str, attributes: dict[str, Any]) -> None:
        with self._writing(address) as place:
            zarr.create_group(place, attributes=attributes)
