"""A file's bytes, unpacked up to the limit on size."""

import bz2
import gzip
import lzma
import re
import zlib
from pathlib import Path
from typing import Any

from .cells import MOST_BYTES, check_size

PACKED: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,  # The digit is the level.
    b"\xfd7zXZ": lzma.open,
}


def unpacked(path: Path, start: bytes) -> bytes:
    opener = next((each for magic, each in PACKED.items() if re.match(magic, start)), None)
    if opener is None:
        check_size(path.stat().st_size, MOST_BYTES, "bytes")
        return path.read_bytes()
    try:
        with opener(path, "rb") as file:
            content: bytes = file.read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"it cannot be unpacked: {error}.") from None
    check_size(len(content), MOST_BYTES, "bytes")
    return content
