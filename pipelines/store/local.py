"""A store on a file system, where a rename publishes an entry."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

import zarr

from .base import METADATA, Store

# Inside the store, since a rename cannot cross from one file system to another.
STAGING = ".staging"
ABSENT = (FileNotFoundError, IsADirectoryError, NotADirectoryError)


@dataclass(frozen=True)
class LocalStore(Store):
    root: Path

    def __str__(self) -> str:
        return str(self.root)

    def has(self, address: str) -> bool:
        try:
            (self.root / address / METADATA).stat()  # `exists` would hide some errors.
        except ABSENT:
            return False
        return True

    def remove(self, address: str) -> None:
        (self.root / address / METADATA).unlink(missing_ok=True)
        shutil.rmtree(self.root / address, ignore_errors=True)

    def size(self, address: str) -> int:
        files = (self.root / address).rglob("*")
        return sum(file.stat().st_size for file in files if file.is_file())

    def _keys(self, kind: str) -> list[str]:
        try:
            return os.listdir(self.root / kind)
        except ABSENT:
            return []

    def _file(self, path: str) -> bytes | None:
        try:
            return (self.root / path).read_bytes()
        except ABSENT:
            return None

    @contextmanager
    def _writing(self, address: str) -> Iterator[Path]:
        staging = self.root / STAGING / uuid4().hex
        target = self.root / address
        try:
            yield staging
            try:
                staging.rename(target)
            except OSError:
                # A task may run twice. Both copies are the same, and the first one stands.
                if not self.has(address):
                    shutil.rmtree(target, ignore_errors=True)  # It has lost its metadata.
                    staging.rename(target)
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    def _create_group(self, address: str, attributes: dict[str, Any]) -> None:
        zarr.open_group(self.root / address, mode="a", attributes=attributes)
