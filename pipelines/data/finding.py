"""The one shape of what a check of the data reports."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    check: str
    """A short name for its kind."""
    seen: str
    why: str
    """Why it matters."""
    option: str
    """What helps, or what undoes the step that was taken."""
    action: str = "warned"
    """Or "mended", where the right step was clear and was taken."""
    leave_out: tuple[str, ...] = ()
    transform: str | None = None
    """The step itself: variables to leave out, or the kind of transformation to apply."""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.seen, self.why, self.option)))


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f", and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
