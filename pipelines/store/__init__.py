"""The Zarr store: one group per finished task, written whole or not at all."""

from pathlib import Path

from .base import DamagedEntry, Entry, Store
from .local import LocalStore
from .remote import RemoteStore

__all__ = ["DamagedEntry", "Entry", "Store", "store_at"]


def store_at(place: Path | str) -> Store:
    """The store in a folder, or at an fsspec URL. It is not touched yet."""
    if isinstance(place, str) and "://" in place and not place.startswith("file://"):
        return RemoteStore(place.rstrip("/"))
    return LocalStore(Path(str(place).removeprefix("file://")).expanduser().resolve())
