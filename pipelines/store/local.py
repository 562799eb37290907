"""A store on a file system, where a rename publishes an entry."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

import zarr

from .base import METADATA, Store


@dataclass(frozen=True)
class LocalStore(Store):
    root: Path

    def __str__(self) -> str:
        return str(self.root)

    def has(self, address: str) -> bool:
        return (self.root / address / METADATA).exists()

    def remove(self, address: str) -> None:
        (self.root / address / METADATA).unlink(missing_ok=True)
        shutil.rmtree(self.root / address, ignore_errors=True)

    def _metadata(self, address: str) -> bytes:
        return (self.root / address / METADATA).read_bytes()

    def _array(self, address: str, name: str) -> Path:
        return self.root / address / name

    @contextmanager
    def _writing(self, address: str) -> Iterator[Path]:
        staging = self.root.with_name(f"{self.root.name}.staging") / uuid4().hex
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
