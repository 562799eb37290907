"""Compose configs with Hydra, and explain what it refuses."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from covlab import conf
from covlab.solvers._numerics import validation

from .schema import Config

GROUPS = ("experiment", "data", "solver", "selection", "scale", "cluster")
SCALES = ("smoke", "desk", "paper")
# Keys below these are checked later, against a function's signature, and need no leading +.
OPEN_KEY = re.compile(r"[\w.]+\.(options|params|vary|only|slurm|splitter)\.\w+=")


def _by_scale(smoke: Any, desk: Any, paper: Any, *, _root_: DictConfig) -> Any:
    return (smoke, desk, paper)[SCALES.index(validation.choice("scale", _root_.scale.name, SCALES))]


OmegaConf.register_new_resolver("scale", _by_scale, replace=True)
ConfigStore.instance().store("schema", Config)


@dataclass(frozen=True)
class Job:
    """One point of a sweep."""

    overrides: list[str]
    swept: list[str]
    """The overrides that tell it from the sweep's other runs of its experiment."""


def expand_sweep(
    overrides: Sequence[str], multirun: bool, config_groups: "ConfigGroups"
) -> list[Job]:
    # What Hydra asks of a config loader to expand glob(...).
    groups: Any = SimpleNamespace(get_group_options=lambda group, **_: config_groups.names(group))
    opened = [f"++{each}" if OPEN_KEY.match(each) else each for each in overrides]
    try:
        parsed = OverridesParser.create(groups).parse_overrides(opened)
    except OverrideParseException as error:
        raise ValueError(f"Cannot read the override {error.override!r}. Write KEY=VALUE.") from None
    choices: dict[str, list[str]] = {}  # If a key is given twice, the later value stands.
    swept = set()
    for each in parsed:
        key = each.get_key_element()
        if not each.is_sweep_override():
            choices[key] = [str(each.input_line)]
        elif not each.is_discrete_sweep():
            raise ValueError(f"{each.input_line} has no end of values. List them, or use range().")
        elif not multirun:
            raise ValueError(f"{each.input_line} sweeps. Add -m, or write a list as [a,b].")
        else:
            choices[key] = [f"{key}={value}" for value in each.sweep_string_iterator()]
            swept |= set(choices[key]) if key != "experiment" else set()
    return [
        Job(list(job), [each.lstrip("+") for each in job if each in swept])
        for job in product(*choices.values())
    ]


class ConfigGroups:
    """covlab's config groups, and those in the user's folder."""

    def __init__(self, user_dir: Path | None = None) -> None:
        self.folders = [Path(conf.__file__).parent]
        self.search: list[str] = []
        self.entries: dict[tuple[str, str], Any] = {}
        if user_dir is not None:
            if not user_dir.is_dir():
                raise ValueError(f"--config-dir {user_dir} is not a folder.")
            self.folders.append(user_dir.resolve())
            # For its `_target_` modules. Last, so that none can hide a package. Workers inherit it.
            sys.path.append(str(user_dir.resolve()))
            quoted = str(user_dir.resolve()).replace("'", r"\'")
            self.search = [f"hydra.searchpath=['file://{quoted}']"]

    def names(self, group: str) -> list[str]:
        return sorted({file.stem for each in self.folders for file in each.glob(f"{group}/*.yaml")})

    def file(self, group: str, name: str, suffix: str) -> Path:
        names = {file.stem for each in self.folders for file in each.glob(f"{group}/*{suffix}")}
        validation.choice(group, name, names)
        return next(filter(Path.exists, (each / group / (name + suffix) for each in self.folders)))

    def entry(self, group: str, name: str) -> Any:
        """What one file of `data` or `solver` sets."""
        if (group, name) not in self.entries:
            with explained():
                loaded = OmegaConf.load(self.file(group, name, ".yaml"))
            self.entries[group, name] = OmegaConf.to_container(loaded)
        return self.entries[group, name]

    def compose(self, overrides: Sequence[str]) -> Config:
        choices = [each for each in overrides if each.partition("=")[0] in GROUPS]
        for group, _, name in (each.partition("=") for each in choices):
            if name != "null" or group not in ("data", "solver"):
                validation.choice(group, name, self.names(group))
        with explained():
            try:
                composed = self._compose(overrides)
            except HydraException:
                _check_keys(self._compose(choices), [*{*overrides} - {*choices}])
                raise
            # Hydra lets +typo=1 through. The schema does not.
            plain = OmegaConf.to_container(composed, resolve=True)
            return cast(Config, OmegaConf.to_object(OmegaConf.merge(Config, plain)))

    def _compose(self, overrides: Sequence[str]) -> DictConfig:
        with hydra.initialize_config_module("covlab.conf", version_base="1.3"):
            return hydra.compose("config", [*overrides, *self.search])


def _check_keys(config: DictConfig, overrides: Sequence[str]) -> None:
    for override in overrides:
        if override.startswith(("+", "~", "hydra")):
            continue
        node: Any = config
        path = override.partition("=")[0].split(".")
        for depth, key in enumerate(path):
            if not isinstance(node, DictConfig):
                break
            if key not in node:
                valid = {*map(str, node.keys()), *(GROUPS if depth == 0 else ())}
                prefix = "".join(f"{each}." for each in path[:depth])
                raise validation.unknown("key", prefix + key, (prefix + each for each in valid))
            node = node[key]


@contextmanager
def explained() -> Iterator[None]:
    """Turn Hydra's, OmegaConf's and YAML's errors into one line."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        cause: Any = error
        while not isinstance(cause, OmegaConfBaseException) and cause.__context__:
            cause = cause.__context__
        if not isinstance(cause, OmegaConfBaseException):
            raise ValueError(" ".join(str(error).split("\n\n")[0].split())) from None
        owner, key = cause.object_type, cause.key
        valid = [each.name for each in fields(owner)] if is_dataclass(owner) else []
        if valid and key is not None and key not in valid:
            raise validation.unknown("key", key, valid) from None
        raise ValueError(f"{cause.full_key or 'config'}: {str(cause).splitlines()[0]}") from None
