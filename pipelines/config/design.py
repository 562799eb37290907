"""An experiment's cases and solvers: named files filled in, overlays applied, `vary` expanded."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields, replace
from itertools import product
from typing import Any, Generic, TypeVar

from omegaconf import OmegaConf

from .compose import ConfigGroups, explained
from .schema import Config, DataConfig, GridConfig, SolverConfig

T = TypeVar("T", DataConfig, SolverConfig)


@dataclass(frozen=True)
class Variant(Generic[T]):
    """One case, or one solver."""

    key: str
    config: T
    varied: Mapping[str, Any]

    @property
    def label(self) -> str:
        return self.config.label or self.key


@dataclass(frozen=True)
class Design:
    config: Config
    cases: list[Variant[DataConfig]]
    solvers: list[Variant[SolverConfig]]

    @classmethod
    def of(cls, config: Config, config_groups: ConfigGroups) -> "Design":
        cases = list(_variants("data", config.cases, config.data, config_groups))
        solvers = list(_variants("solver", config.solvers, config.solver, config_groups))
        return cls(config, cases, solvers)

    def grid(self, case: DataConfig, solver: SolverConfig) -> GridConfig:
        return overlay(case.grid, solver.grid, self.config.grid)

    def replicates(self, case: DataConfig, solver: SolverConfig) -> int:
        limits = (self.config.replicates, case.replicates, solver.replicates)
        return min(limit for limit in limits if limit is not None)


def overlay(*layers: Any) -> Any:
    """Merge configs of one type. Whatever a later one sets wins."""
    with explained():
        return OmegaConf.to_object(OmegaConf.merge(type(layers[0]), *map(settings_of, layers)))


def settings_of(config: Any) -> dict[str, Any]:
    """What a config sets, as plain values."""
    return _without_none(config if isinstance(config, Mapping) else asdict(config))


def _without_none(mapping: Mapping[str, Any]) -> dict[str, Any]:
    pruned = {k: _without_none(v) if isinstance(v, Mapping) else v for k, v in mapping.items()}
    return {key: value for key, value in pruned.items() if value is not None and value != {}}


def _variants(
    group: str, listed: Mapping[str, T], common: T, config_groups: ConfigGroups
) -> Iterator[Variant[T]]:
    kind = type(common)
    named = {key: replace(each, name=each.name or key) for key, each in listed.items()}
    if common.name is not None:
        # A choice on the command line narrows the experiment's own list, or replaces it.
        named = {key: each for key, each in named.items() if each.name == common.name}
        named = named or {common.name: kind(name=common.name)}
        common = _beyond(common, _file(group, common, config_groups))
    for key, each in named.items():
        merged = overlay(kind(), _file(group, overlay(each, common), config_groups), each, common)
        # A value that is set for all leaves nothing to vary.
        fixed = {**settings_of(common), **getattr(common, _free(common))}
        vary = {name: [fixed[name]] if name in fixed else v for name, v in merged.vary.items()}
        for values in product(*vary.values()):
            varied = dict(zip(vary, values, strict=True))
            own = {name: varied[name] for name in varied.keys() & {f.name for f in fields(kind)}}
            free = {name: varied[name] for name in varied.keys() - own.keys()}
            yield Variant(
                key, overlay(replace(merged, vary={}), own, {_free(common): free}), varied
            )


def _file(group: str, config: T, config_groups: ConfigGroups) -> Any:
    """The file that `config` names. One that brings its own function needs none."""
    if getattr(config, "_target_", None) and config.name not in config_groups.names(group):
        return {}
    return config_groups.entry(group, str(config.name))


def _free(config: DataConfig | SolverConfig) -> str:
    """The field that holds a config's free-form arguments."""
    return "params" if isinstance(config, DataConfig) else "options"


def _beyond(config: T, file: Mapping[str, Any]) -> T:
    """What the user set beyond the chosen file, whose values must not beat the experiment's."""

    def difference(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key: difference(value, theirs.get(key, {})) if isinstance(value, dict) else value
            for key, value in ours.items()
            if value != theirs.get(key) or key == "name"
        }

    beyond: T = overlay(type(config)(), difference(settings_of(config), file))
    return beyond
