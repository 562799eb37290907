"""A store at an fsspec URL. Object stores cannot rename, so an entry's metadata is put last."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import fsspec
import zarr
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
            raise OSError(f"Cannot use the store {self}: {error}") from None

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

    def size(self, address: str) -> int:
        with self._at(address) as (files, path):
            return sum(int(each["size"]) for each in files.find(path, detail=True).values())

    def _keys(self, kind: str) -> list[str]:
        with self._at(kind) as (files, path):
            try:
                return [
                    name.rstrip("/").rpartition("/")[2] for name in files.ls(path, detail=False)
                ]
            except FileNotFoundError:
                return []

    def _file(self, path: str) -> bytes | None:
        with self._at(path) as (files, file):
            try:
                return bytes(files.cat_file(file))
            except FileNotFoundError:
                return None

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
