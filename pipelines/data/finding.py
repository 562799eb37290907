"""The one shape of what a check of the data reports."""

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

    def __str__(self) -> str:
        return " ".join(filter(None, (self.seen, self.why, self.option)))
