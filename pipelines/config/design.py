"""An experiment's cases and solvers, each with all its settings, and with `vary` expanded.

A later layer wins: the named file; what the experiment sets for all entries; what it sets for this
one; and then the same two from the command line. A file that the command line chooses comes after
what the experiment sets for all entries.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from itertools import product
from typing import Any, Generic, TypeVar

from omegaconf import OmegaConf

from .choices import Choices
from .compose import ConfigGroups, explained
from .overrides import LISTS, chosen_names, parse, paths_set
from .schema import Config, DataConfig, GridConfig, SolverConfig

T = TypeVar("T", DataConfig, SolverConfig)
Layer = dict[str, Any]
FREE = {"data": "params", "solver": "options"}  # The field that holds a function's own arguments.


@dataclass(frozen=True)
class Variant(Generic[T]):
    """One case or one solver, at one combination of the values that it varies."""

    key: str
    config: T
    varied: Mapping[str, Any]
    given_grid: Layer
    """What the command line sets of its grid."""

    @property
    def label(self) -> str:
        return self.config.label or self.key


@dataclass(frozen=True)
class Design:
    config: Config
    cases: list[Variant[DataConfig]]
    solvers: list[Variant[SolverConfig]]
    given_grid: Layer
    choices: Choices = field(default_factory=Choices)

    @classmethod
    def composed(cls, groups: ConfigGroups, overrides: Sequence[str]) -> "Design":
        config, choices = groups.compose_with_choices(overrides)
        return replace(cls.of(config, groups, overrides), choices=choices)

    @classmethod
    def of(cls, config: Config, groups: ConfigGroups, overrides: Sequence[str] = ()) -> "Design":
        """`overrides` are those that `config` was composed with."""
        parsed = parse(overrides)
        given = _picked(asdict(config), list(paths_set(parsed)))
        variants: dict[str, list[Any]] = {}
        for group, plural in LISTS.items():
            common, entries = getattr(config, group), getattr(config, plural)
            kept = chosen_names(parsed, group, added=False) or [*filter(None, [common.name])]
            added = chosen_names(parsed, group, added=True)
            entries = _entries(type(common), entries, kept, added)
            chosen = {*chosen_names(parsed, group, added=False), *added}
            variants[group] = [
                variant
                for key, entry in entries.items()
                for variant in _variants(group, key, entry, common, given, groups, chosen)
            ]
        return cls(config, variants["data"], variants["solver"], given.get("grid", {}))

    def grid(self, case: Variant[DataConfig], solver: Variant[SolverConfig]) -> GridConfig:
        layers = [settings_of(each.grid) for each in (self.config, case.config, solver.config)]
        grid: GridConfig = _build(
            GridConfig, [*layers, self.given_grid, case.given_grid, solver.given_grid]
        )
        return grid

    def replicates(self, case: DataConfig, solver: SolverConfig) -> int:
        limits = (self.config.replicates, case.replicates, solver.replicates)
        return min(limit for limit in limits if limit is not None)

    def settings(self) -> Layer:
        """The config as it will run, with a full entry for each case and solver."""
        plain = settings_of(self.config)
        for group, plural in LISTS.items():
            plain.pop(group, None)
            plain[plural] = {
                titled(each.key, each.varied): settings_of(each.config)
                for each in getattr(self, plural)
            }
        return plain


def titled(label: str, settings: Mapping[str, Any]) -> str:
    return ", ".join([label, *(f"{key}={value}" for key, value in settings.items())])


def settings_of(config: Any) -> Layer:
    """What a config sets, as plain values."""
    mapping = config if isinstance(config, Mapping) else asdict(config)
    pruned = {k: settings_of(v) if isinstance(v, Mapping) else v for k, v in mapping.items()}
    return {key: value for key, value in pruned.items() if value is not None and value != {}}


def _picked(config: Layer, paths: Sequence[tuple[str, ...]]) -> Layer:
    """The part of a config that lies at these paths."""
    tails: dict[str, list[tuple[str, ...]]] = {}
    for head, *tail in paths:
        tails.setdefault(head, []).append(tuple(tail))
    return {
        key: _picked(config[key], rest)
        if all(rest) and isinstance(config[key], dict)
        else config[key]
        for key, rest in tails.items()
        if key in config
    }


def _entries(
    kind: type[T], listed: Mapping[str, T], kept: Sequence[str], added: Sequence[str]
) -> dict[str, T]:
    """A kept name narrows the experiment's own list, and one that it lacks joins it."""
    entries = {key: each for key, each in listed.items() if not kept or (each.name or key) in kept}
    for name in [*kept, *added]:
        if name not in {each.name or key for key, each in entries.items()}:
            entries[name] = listed[name] if name in listed else kind()
    return entries


def _variants(
    group: str, key: str, entry: T, common: T, given: Layer, groups: ConfigGroups, chosen: set[str]
) -> Iterator[Variant[T]]:
    kind, own = type(entry), settings_of(entry)
    shared = settings_of(replace(common, name=None))
    if common.name in groups.names(group):  # Hydra has put that file's values among the shared.
        shared = _beyond(shared, groups.entry(group, str(common.name)))
    asked: list[Layer] = [given.get(group, {}), given.get(LISTS[group], {}).get(key, {})]
    asked = [{k: v for k, v in layer.items() if k != "name"} for layer in asked]
    name = entry.name or key
    standalone = bool(entry._target_ or common._target_) and name not in groups.names(group)
    standalone = standalone or _named_by_chance(entry, key, group, groups)
    from_file = {} if standalone else groups.entry(group, name)
    first = [shared, from_file] if name in chosen else [from_file, shared]
    layers: list[Layer] = [*first, {"name": name}, own, *asked]
    vary = _varied(layers, FREE[group])
    given_grid = {k: v for layer in asked for k, v in (layer.get("grid") or {}).items()}
    names = {each.name for each in fields(kind)}
    for values in product(*vary.values()):
        varied = dict(zip(vary, values, strict=True))
        top = {k: v for k, v in varied.items() if k in names}
        top[FREE[group]] = {k: v for k, v in varied.items() if k not in names}
        config = _build(kind, [*({**layer, "vary": {}} for layer in layers), top])
        yield Variant(key, config, varied, given_grid)


def _named_by_chance(entry: T, key: str, group: str, groups: ConfigGroups) -> bool:
    """A user's own function takes nothing from a file of covlab's that happens to have its key."""
    users_own = entry._target_ is not None and not entry._target_.startswith("covlab.")
    return users_own and entry.name is None and groups.is_built_in(group, key)


def _varied(layers: Sequence[Layer], free: str) -> dict[str, list[Any]]:
    """A single value in a later layer replaces a list, but the field stays among the labels."""
    vary: dict[str, list[Any]] = {}
    for layer in layers:
        fixed = layer | (layer.get(free) or {})
        vary |= {name: [fixed[name]] for name in vary if fixed.get(name) is not None}
        vary |= layer.get("vary") or {}
    if empty := [name for name, values in vary.items() if not values]:
        raise ValueError(f"vary.{empty[0]} has no values.")
    return vary


def _build(kind: type, layers: Sequence[Layer]) -> Any:
    """Merge the layers into a config of this type. A None unsets what an earlier layer set."""
    with explained():
        merged = OmegaConf.to_container(OmegaConf.merge(*layers))
        return OmegaConf.to_object(OmegaConf.merge(kind, settings_of(merged)))


def _beyond(ours: Layer, theirs: Mapping[str, Any]) -> Layer:
    return {
        key: _beyond(value, theirs.get(key, {})) if isinstance(value, dict) else value
        for key, value in ours.items()
        if value != theirs.get(key)
    }
