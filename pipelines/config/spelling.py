"""How a message names an option of the data or of the selection in an experiment."""

from typing import Any

KEYS = {
    "missing": "data.params.missing",
    "transformation": "data.transform",
    "split": "selection.split",
}


def in_config(name: str, value: Any) -> str:
    key = KEYS.get(name, f"data.{name}")
    return key if value is None else f"{key}={value}"
