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
# Keys below these are checked later, against a function's signature, and need no leading +.
OPEN_KEY = re.compile(
    r"([\w.]+\.(options|params|vary|only|slurm|splitter|best|against|headings|digits)|vars|tags)\.\w+(\.\w+)*="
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
    """The overrides that tell it from the sweep's other runs of its experiment."""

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
    """`names` lists a config group, which glob(...) needs."""
    loader: Any = names and SimpleNamespace(get_group_options=lambda group, **_: names(group))
    try:
        return OverridesParser.create(loader).parse_overrides(list(overrides))
    except OverrideParseException as error:
        raise ValueError(f"Cannot read the override {error.override!r}. Write KEY=VALUE.") from None


def expand_sweep(
    overrides: Sequence[str], multirun: bool | None, names: Callable[[str], list[str]]
) -> list[Job]:
    """Without `multirun`, solver=a,b is one run of both. None sweeps over any other key."""
    choices: dict[str, list[str]] = {}  # If a key is given twice, the later value stands.
    swept: set[str] = set()
    for each in parse(opened(overrides), names):
        _check_range(each)
        key, line = each.get_key_element(), str(each.input_line)
        _refuse_hydras_own(each)
        if not each.is_sweep_override():
            choices[line if key.lstrip("+") in LISTS and key[0] == "+" else key] = [line]
        elif not each.is_discrete_sweep():
            raise ValueError(f"{line} has no end of values. List them, or use range(...).")
        elif not multirun and each.key_or_group in LISTS:
            choices[key] = [f"{key}=[{','.join(each.sweep_string_iterator())}]"]
        elif multirun is False:
            raise ValueError(f"{line} sweeps. Add -m, or write a list as [a,b].")
        else:
            choices[key] = [f"{key}={value}" for value in each.sweep_string_iterator()]
            swept |= set(choices[key]) if key != "experiment" else set()
    within_limit(prod(map(len, choices.values())), "jobs")
    return [
        Job(list(job), [each.lstrip("+") for each in job if each in swept])
        for job in product(*choices.values())
    ]


def opened(overrides: Sequence[str]) -> list[str]:
    """Let the overrides of open keys add them without a +."""
    return [f"++{each}" if OPEN_KEY.match(each) else each for each in overrides]


def _check_range(override: Override) -> None:
    if override.is_range_sweep():
        values: Any = override.value()
        if not values.step:
            raise ValueError(f"{override.input_line} has a step of 0.")
        within_limit(ceil((values.stop - values.start) / values.step), "jobs")


def _refuse_hydras_own(override: Override) -> None:
    first, *rest = re.split("[./]", override.key_or_group)
    if first == "hydra":
        advice = next((INSTEAD_OF_HYDRA[each] for each in rest if each in INSTEAD_OF_HYDRA), "")
        raise ValueError(
            f"{override.key_or_group} has no effect, since covlab uses Hydra only to compose "
            f"configs. {advice}".strip()
        )


def chosen_names(overrides: Sequence[Override], group: str, added: bool) -> list[str]:
    """The names in `solver=a` or `solver=[a,b]`; or with `added`, those in `+solver=a`."""
    values = [
        each.value()
        for each in overrides
        if each.key_or_group == group and each.is_add() == added and not each.is_delete()
    ]
    lists = (value if isinstance(value, list) else [value] for value in values if value is not None)
    return [str(name) for names in lists for name in names]


def leaves(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Yield each single value of a nested mapping, after the keys that lead to it."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from leaves(inner, (*path, str(key)))
    else:
        yield path, value


def paths_set(overrides: Sequence[Override]) -> Iterator[KeyPath]:
    """Yield the full path of each single value that the overrides set."""
    for each in overrides:
        if each.key_or_group not in GROUPS and not each.is_delete():
            for path, _ in leaves(each.value(), tuple(each.key_or_group.split("."))):
                yield path
