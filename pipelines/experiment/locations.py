"""Where a run's results go."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from covlab.pipelines.config.schema import RESULTS_DIR, Config
from covlab.pipelines.store import Store, store_at


@dataclass(frozen=True)
class Locations:
    results: Path
    """For tables and figures, and by default for the other two."""
    store: Store
    server: str | None
    """MLflow's."""

    @classmethod
    def of(cls, args: Namespace, config: Config) -> "Locations":
        results = args.results_dir or Path(config.results_dir or RESULTS_DIR)
        store, server = args.store or config.store, args.tracking or config.tracking
        if server and not server.startswith(("http://", "https://")):
            raise ValueError("tracking must be an MLflow server's http:// or https:// URL.")
        # These are logged and printed.
        for key, url in (("store", store), ("tracking", server)):
            if url and urlsplit(url).password:
                raise ValueError(f"{key} holds a password. Give it in the environment instead.")
        return cls(results, store_at(store or results / "store"), server)
