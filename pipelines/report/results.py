"""The results of a job or a sweep, from which its tables and figures can be drawn again."""

import hashlib
import json
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from covlab.pipelines.config.schema import Config, FigureConfig, ScaleConfig, TableConfig

from .older import upgraded

LOCATION = re.compile(r"\+*(results_dir|store|tracking|cluster|force)[.=]")
LONGEST_STEM = 251  # Bytes. With its suffix, that is what file systems allow of a name.


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


@dataclass(frozen=True)
class RunResults:
    config: Config
    overrides: Sequence[str]
    swept: Sequence[str]
    records: pd.DataFrame
    published: Mapping[str, pd.DataFrame]
    skipped: Sequence[str]
    config_dir: str = ""
    sweep_keys: Sequence[str] = ()
    """If these are the results of a whole sweep, the keys that it sweeps."""
    versions: Mapping[str, int] = field(default_factory=dict)
    """Of covlab's methods that ran."""
    distinction: str = ""
    """What ends its files' names, if those of another job of its sweep would be the same."""
    unfinished: str = ""
    """How far the run has come, if it lacks results."""
    latex: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For `data` and for `solver`, the LaTeX of each label that has one."""
    may_run_code: bool = False
    """Whether its figures come from a config that the user has just named, not from a record."""

    @property
    def command(self) -> str:
        """The command that repeats the run. Where it ran is of no use to a reader."""
        words = [word for word in self.overrides if not LOCATION.match(word)]
        multirun = ["-m"] if self.sweep_keys else []
        folder = ["--config-dir", self.config_dir] if self.config_dir else []
        return shlex.join(["covlab", "run", *multirun, *folder, *words])

    def beside_larger(self) -> "RunResults":
        """The same results, whose files are named apart from those of a run at a larger scale."""
        return replace(self, swept=[*self.swept, f"scale={self.config.scale.name}"])

    def of_earlier_run(self, run_id: str) -> "RunResults":
        """The same results, whose files are named apart from those of the latest run."""
        return replace(self, swept=[*self.swept, f"run={run_id}"])

    def stem(self, *parts: str) -> str:
        whole = ["sweep"] if self.sweep_keys else []
        words = [self.config.name, *parts, *whole, *self.swept, *filter(None, [self.distinction])]
        stem = re.sub(r"[^\w.=-]+", "_", "_".join(words))
        if len(stem.encode()) > LONGEST_STEM:
            return f"{stem.encode()[:100].decode(errors='ignore')}_{short_hash(repr(words))}"
        return stem

    def plain(self) -> dict[str, Any]:
        """Return all but the records, as JSON can hold it."""
        published = {name: table.to_dict("list") for name, table in self.published.items()}
        described = {"config": asdict(self.config), "records": {}, "published": published}
        return {
            key: value for key, value in vars(self).items() if key != "may_run_code"
        } | described

    def dumps(self) -> str:
        return json.dumps(self.plain() | {"records": self.records.to_dict("list")})

    @classmethod
    def of(cls, plain: Mapping[str, Any], records: pd.DataFrame | None = None) -> "RunResults":
        """Build them from what `plain` or `dumps` gave. The config has only what drawing reads."""
        config = plain["config"]
        records = pd.DataFrame(plain["records"]) if records is None else records
        built = {
            "config": Config(
                **{key: config[key] for key in ("name", "description", "notes")},
                seed=config.get("seed", 0),
                scale=ScaleConfig(config["scale"]["name"]),
                tables={key: TableConfig(**each) for key, each in config["tables"].items()},
                figures={key: FigureConfig(**each) for key, each in config["figures"].items()},
            ),
            "records": upgraded(records, config.get("seed")),
            "may_run_code": False,
            "published": {key: pd.DataFrame(table) for key, table in plain["published"].items()},
        }
        return cls(**{**plain, **built})
