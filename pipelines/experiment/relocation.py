"""MLflow's database holds absolute paths, which go stale when a results folder is moved."""

import sqlite3
from contextlib import closing
from pathlib import Path

# Each table's column, and how many of its last parts lie below `artifacts/`.
COLUMNS = (("experiments", "artifact_location", 1), ("runs", "artifact_uri", 3))


def relocate(results: Path) -> None:
    """Point the artifacts at this folder. MLflow's client has no call that changes them."""
    home = (results / "artifacts").resolve().as_uri()
    with closing(sqlite3.connect(results / "mlflow.db", timeout=60)) as database, database:
        for table, column, depth in COLUMNS:
            for (uri,) in database.execute(f"SELECT DISTINCT {column} FROM {table}").fetchall():
                root, *below = (uri or "").rsplit("/", depth)
                if root.startswith("file:") and root.endswith("/artifacts") and root != home:
                    moved = "/".join([home, *below])
                    database.execute(
                        f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (moved, uri)
                    )
