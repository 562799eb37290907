"""Overrides whose value is a path. That is no Hydra value: it may hold commas or any letter."""

import os
from collections.abc import Sequence

PATH_KEYS = ("data", "results_dir", "store", "tracking")


def path_in(word: str) -> tuple[str, str] | None:
    """The key and the path, if the word is such an override."""
    key, _, path = word.partition("=")
    # The name of a config has no suffix and no folder.
    if not path or key not in PATH_KEYS or (key == "data" and not {*"./\\"} & {*path}):
        return None
    quoted = len(path) > 1 and path[0] == path[-1] and path[0] in "'\""
    return key, os.path.expanduser(path[1:-1] if quoted else path)


def split_paths(words: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """The words that are for Hydra, and the paths by their keys."""
    return [w for w in words if path_in(w) is None], dict(filter(None, map(path_in, words)))
