"""What a run leaves in MLflow, from which its tables and figures can be drawn again."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from covlab.pipelines.config.schema import Config, FigureConfig, ScaleConfig, TableConfig

LOCATION = re.compile(r"\+*(results_dir|store|tracking|cluster|force)[.=]")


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

    def stem(self, *parts: str) -> str:
        whole = ["sweep"] if self.sweep_keys else []
        return re.sub(r"[^\w.=-]+", "_", "_".join([self.config.name, *parts, *whole, *self.swept]))

    def dumps(self) -> str:
        def plain(value: Any) -> Any:
            return value.to_dict("list") if isinstance(value, pd.DataFrame) else asdict(value)

        return json.dumps(vars(self), default=plain)

    @classmethod
    def loads(cls, text: str) -> "RunResults":
        """Of the config, only what the drawing reads."""
        stored = json.loads(text)
        config = stored["config"]
        stored["config"] = Config(
            **{key: config[key] for key in ("name", "description", "notes")},
            scale=ScaleConfig(config["scale"]["name"]),
            tables={key: TableConfig(**each) for key, each in config["tables"].items()},
            figures={key: FigureConfig(**each) for key, each in config["figures"].items()},
        )
        stored["records"] = pd.DataFrame(stored["records"])
        stored["published"] = {key: pd.DataFrame(v) for key, v in stored["published"].items()}
        return cls(**stored)
