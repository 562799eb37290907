"""Read the command line's overrides, and expand a sweep into its jobs."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil, prod
from types import SimpleNamespace
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import OverrideParseException

from .limits import within_limit

GROUPS = ("experiment", "data", "solver", "selection", "scale", "cluster")
# The two groups of which one run can hold several, and the config keys that list them.
LISTS = {"data": "cases", "solver": "solvers"}
# An override of a key inside these mappings needs no leading +. Such a key is checked later, for
# example against a function's signature.
OPEN_KEY = re.compile(
    r"([\w.]+\.(options|params|vary|only|in_folds|slurm|splitter|best|against|headings|digits)"
    r"|vars|tags)\.\w+(\.\w+)*="
)
INSTEAD_OF_HYDRA = {
    "launcher": "Use cluster=local, remote, slurm or dask to choose where the work runs.",
    "sweeper": "Use -m with KEY=A,B or KEY=range(...).",
    "searchpath": "Use --config-dir DIR.",
    "dir": "Use results_dir=DIR.",
    "mode": "Use -m for a sweep.",
}
KeyPath = tuple[str, ...]


@dataclass(frozen=True)
class Job:
    """One point of a sweep."""

    overrides: list[str]
    swept: list[str]
    """The overrides that distinguish this job from the sweep's other runs of its experiment."""

    @property
    def fields(self) -> dict[str, Any]:
        """The swept keys, with this job's values as numbers or text."""
        return {
            key: _number_or_text(key, text)
            for key, _, text in (line.partition("=") for line in self.swept)
        }


def _number_or_text(key: str, text: str) -> Any:
    value = None if key == "data" else parse([f"key={text}"])[0].value()  # `data` may be a path.
    return value if isinstance(value, int | float) else text.strip("'\"")


def parse(
    overrides: Sequence[str], names: Callable[[str], list[str]] | None = None
) -> list[Override]:
    """Return the parsed overrides. `names` lists a config group's files, which glob(...) needs."""
    loader: Any = names and SimpleNamespace(get_group_options=lambda group, **_: names(group))
    try:
        return OverridesParser.create(loader).parse_overrides(list(overrides))
    except OverrideParseException as error:
        raise ValueError(f"Cannot read the override {error.override!r}. Write KEY=VALUE.") from None


def expand_sweep(
    overrides: Sequence[str], multirun: bool | None, names: Callable[[str], list[str]]
) -> list[Job]:
    """Return the jobs that the overrides describe.

    With `multirun`, every list of values is swept. Without it, `solver=a,b` or `data=a,b` is one
    run of both. Another key is then swept if `multirun` is None, and refused if it is False.
    """
    choices: dict[str, list[str]] = {}  # If a key is given twice, the later value stands.
    swept: set[str] = set()
    for override in parse(opened(overrides), names):
        _check_range(override)
        key, line = override.get_key_element(), str(override.input_line)
        _refuse_hydras_own(override)
        if not override.is_sweep_override():
            choices[line if key.lstrip("+") in LISTS and key[0] == "+" else key] = [line]
        elif not override.is_discrete_sweep():
            raise ValueError(f"{line} has infinitely many values. List them, or use range(...).")
        elif not multirun and override.key_or_group in LISTS:
            choices[key] = [f"{key}=[{','.join(override.sweep_string_iterator())}]"]
        elif multirun is False:
            raise ValueError(f"{line} sweeps. Add -m, or write a list as [a,b].")
        else:
            choices[key] = [f"{key}={value}" for value in override.sweep_string_iterator()]
            swept |= set(choices[key]) if key != "experiment" else set()
    within_limit(prod(map(len, choices.values())), "jobs")
    return [
        Job(list(job), [word.lstrip("+") for word in job if word in swept])
        for job in product(*choices.values())
    ]


def opened(overrides: Sequence[str]) -> list[str]:
    """Return the overrides with ++ before each that matches `OPEN_KEY`, to let it add a key."""
    return [f"++{override}" if OPEN_KEY.match(override) else override for override in overrides]


def _check_range(override: Override) -> None:
    if override.is_range_sweep():
        values: Any = override.value()
        if not values.step:
            raise ValueError(f"{override.input_line} has a step of 0.")
        within_limit(ceil((values.stop - values.start) / values.step), "jobs")


def _refuse_hydras_own(override: Override) -> None:
    first, *rest = re.split("[./]", override.key_or_group)
    if first == "hydra":
        advice = next((INSTEAD_OF_HYDRA[part] for part in rest if part in INSTEAD_OF_HYDRA), "")
        raise ValueError(
            f"{override.key_or_group} has no effect, since covlab uses Hydra only to compose "
            f"configs. {advice}".strip()
        )


def chosen_names(overrides: Sequence[Override], group: str, added: bool) -> list[str]:
    """Return the names in `solver=a` or `solver=[a,b]`, or with `added`, those in `+solver=a`."""
    values = [
        override.value()
        for override in overrides
        if override.key_or_group == group
        and override.is_add() == added
        and not override.is_delete()
    ]
    lists = (value if isinstance(value, list) else [value] for value in values if value is not None)
    return [str(name) for names in lists for name in names]


def leaves(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Yield the path of keys and the value of each leaf of a nested mapping."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from leaves(inner, (*path, str(key)))
    else:
        yield path, value


def paths_set(overrides: Sequence[Override]) -> Iterator[KeyPath]:
    """Yield the full path of each single value that the overrides set."""
    for override in overrides:
        if override.key_or_group not in GROUPS and not override.is_delete():
            for path, _ in leaves(override.value(), tuple(override.key_or_group.split("."))):
                yield path
