"""The Zarr store: one group per finished task, written whole or not at all."""

from pathlib import Path

from .base import DamagedEntry, Entry, Store
from .bucket import Bucket
from .folder import Folder

__all__ = ["DamagedEntry", "Entry", "Store", "store_at"]


def store_at(place: Path | str) -> Store:
    """The store in a folder, or at an fsspec URL. It is not touched yet."""
    if isinstance(place, str) and "://" in place and not place.startswith("file://"):
        return Bucket(place.rstrip("/"))
    return Folder(Path(str(place).removeprefix("file://")).expanduser().resolve())
