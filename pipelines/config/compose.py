"""Compose configs with Hydra, and explain what it refuses."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from covlab import conf
from covlab.solvers._numerics import validation

from .overrides import GROUPS, LISTS, chosen_names, parse
from .schema import Config

SCALES = ("smoke", "desk", "paper")
# Hydra cannot add an entry to these, so covlab applies the overrides below them itself.
ENTRIES = ("cases", "solvers", "tables", "figures")
_module_folders: list[str] = []  # The user's folder that is on sys.path, if any.


def _by_scale(smoke: Any, desk: Any, paper: Any, *, _root_: DictConfig) -> Any:
    return (smoke, desk, paper)[SCALES.index(validation.choice("scale", _root_.scale.name, SCALES))]


OmegaConf.register_new_resolver("scale", _by_scale, replace=True)
ConfigStore.instance().store("schema", Config)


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
            _import_from(user_dir.resolve())
            quoted = str(user_dir.resolve()).replace("'", r"\'")
            self.search = [f"hydra.searchpath=['file://{quoted}']"]

    def names(self, group: str) -> list[str]:
        return sorted({file.stem for each in self.folders for file in each.glob(f"{group}/*.yaml")})

    def is_built_in(self, group: str, name: str) -> bool:
        return (self.folders[0] / group / f"{name}.yaml").exists()

    def file(self, group: str, name: str, suffix: str) -> Path:
        names = {file.stem for each in self.folders for file in each.glob(f"{group}/*{suffix}")}
        validation.choice(group, name, names)
        files = (each / group / (name + suffix) for each in self.folders)
        first, *others = dict.fromkeys(filter(Path.exists, files))
        if others and others[0].read_bytes() != first.read_bytes():
            raise ValueError(f"covlab's own {group} {name} would hide {others[0]}. Rename yours.")
        return first

    def entry(self, group: str, name: str) -> Any:
        """What one file of `data` or `solver` sets."""
        if (group, name) not in self.entries:
            with explained():
                loaded = OmegaConf.load(self.file(group, name, ".yaml"))
            self.entries[group, name] = OmegaConf.to_container(loaded)
        return self.entries[group, name]

    def compose(self, overrides: Sequence[str]) -> Config:
        choices, values, of_entries, without_file = [], [], [], []
        for each in parse(overrides):
            key, line = each.key_or_group, str(each.input_line)
            if key in GROUPS and not each.is_delete():
                names = chosen_names([each], key, each.is_add())
                # An experiment's own entry, such as a user's solver, needs no file.
                may_be_own = key in LISTS and not each.is_add()
                own = [name for name in names if may_be_own and name not in self.names(key)]
                without_file += [(key, name) for name in own]
                for name in names or ([] if key in LISTS else ["null"]):
                    if name not in own:
                        self.file(key, name, ".yaml")
                # `Design` deals with those, with a list of names, and with one that is added.
                if not (key in LISTS and (own or each.is_add() or isinstance(each.value(), list))):
                    choices.append(line)
            elif key.partition(".")[0] in ENTRIES and "." in key:
                of_entries.append(each)
            else:
                values.append(line)
        with explained():
            try:
                composed = self._compose([*choices, *values])
            except HydraException:
                _check_keys(self._compose(choices), values)
                raise
            config = OmegaConf.create(cast(Any, OmegaConf.to_container(composed)))
            added = {plural: chosen_names(parse(overrides), g, True) for g, plural in LISTS.items()}
            for plural, names in added.items():
                known = {each.get("name") or key for key, each in config[plural].items()}
                config[plural].update(
                    {name: {} for name in names if name not in {*known, *config[plural]}}
                )
            for each in of_entries:
                _apply(each, config)
            for group, name in without_file:
                validation.choice(group, name, {*self.names(group), *config[LISTS[group]]})
            # Hydra lets +typo=1 through. The schema does not.
            plain = OmegaConf.to_container(config, resolve=True)
            return cast(Config, OmegaConf.to_object(OmegaConf.merge(Config, plain)))

    def _compose(self, overrides: Sequence[str]) -> DictConfig:
        with hydra.initialize_config_module("covlab.conf", version_base="1.3"):
            return hydra.compose("config", [*overrides, *self.search])


def _import_from(folder: Path) -> None:
    """Make the user's modules importable, after all packages and in place of an earlier folder."""
    sys.path[:] = [each for each in sys.path if each not in _module_folders]
    _module_folders[:] = [] if str(folder) in sys.path else [str(folder)]
    sys.path += _module_folders  # Local workers inherit it.


def _apply(override: Override, config: DictConfig) -> None:
    """Set or delete a key of one case, solver, table or figure. With a +, it may be a new one."""
    key = override.key_or_group
    plural, entry, *_ = key.split(".")
    if entry not in config[plural] and not (override.is_add() or override.is_force_add()):
        hint = validation.unknown(
            "key", f"{plural}.{entry}", (f"{plural}.{k}" for k in config[plural])
        )
        raise ValueError(f"{hint} To add it, start the override with +.")
    if override.is_delete():
        parent, _, last = key.rpartition(".")
        if last not in (OmegaConf.select(config, parent) or {}):
            raise ValueError(f"There is no {key} to delete.")
        del OmegaConf.select(config, parent)[last]
    else:
        OmegaConf.update(config, key, override.value())


def _check_keys(config: DictConfig, overrides: Sequence[str]) -> None:
    for override in overrides:
        if override.startswith(("+", "~")):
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
