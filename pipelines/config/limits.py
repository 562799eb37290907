"""The largest counts that a command may ask for. They lie far above any real study's."""

LIMITS = {
    "jobs": 10_000,
    "combinations of `vary`": 10_000,
    "replicates": 1_000_000,
    "grid values": 100_000,
    "resamples": 100_000,
    "tasks": 100_000_000,
}


def within_limit(count: int, what: str) -> int:
    """Return the count, or refuse it before anything of that size is built."""
    if count > LIMITS[what]:
        raise ValueError(f"This asks for {count:,} {what}, and the limit is {LIMITS[what]:,}.")
    return count
