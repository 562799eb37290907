"""MLflow's SQLite database in a results folder: making it, checking it, and following a move."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

DATABASE = "mlflow.db"
# MLflow's migrations fill these two, so their rows are nobody's work.
SEEDED = {"alembic_version", "workspaces"}
# Each table's column of paths, and how many of a path's last parts lie below `artifacts/`.
COLUMNS = (("experiments", "artifact_location", 1), ("runs", "artifact_uri", 3))


def database_uri(results: Path) -> str:
    """Return the database's URL. SQLAlchemy writes it, since its releases escape differently."""
    from sqlalchemy.engine import URL

    file = (results / DATABASE).resolve().as_posix()
    return URL.create("sqlite", database=file).render_as_string()


def reading(results: Path) -> sqlite3.Connection:
    """Connect in order to read. After a crash SQLite must first undo a write, if it may."""
    file = (results / DATABASE).resolve()
    must_undo = file.with_name(f"{DATABASE}-journal").exists()
    return sqlite3.connect(f"{file.as_uri()}?mode={'rw' if must_undo else 'ro'}", 60, uri=True)


def is_in_use(results: Path) -> bool:
    """Return False if the database is missing, or half made and so without content.

    Raise an OSError if it is damaged, or another program's.
    """
    file = results / DATABASE
    if not file.exists():
        return False
    remedy = "Restore it from a copy, or move it away: covlab then starts a new one."
    try:
        with closing(reading(results)) as database:
            listed = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            tables = {name for (name,) in listed.fetchall()}
            quoted = ['"' + name.replace('"', '""') + '"' for name in tables - SEEDED]
            filled = any(database.execute(f"SELECT 1 FROM {t} LIMIT 1").fetchone() for t in quoted)
    except sqlite3.OperationalError as error:  # A lock or a permission, which says nothing of it.
        raise OSError(f"Cannot read {file}: {error}.") from None
    except sqlite3.DatabaseError as error:
        raise OSError(f"{file} is damaged: {error}. {remedy}") from None
    if filled and not {"experiments", "runs"} <= tables:
        raise OSError(f"{file} is not MLflow's database. {remedy}")
    return filled


def prepare(results: Path) -> None:
    """Make the database if need be, and point its artifacts at this folder."""
    if not is_in_use(results):
        # A rename publishes it, so that an interrupted run cannot leave half of one.
        _build(staged := results / f"{DATABASE}.new")
        (results / f"{DATABASE}-journal").unlink(missing_ok=True)
        os.replace(staged, results / DATABASE)
    relocate(results)


def _build(file: Path) -> None:
    """Run MLflow's migrations elsewhere, since MLflow keeps open every database that it has met."""
    from mlflow import MlflowClient

    file.unlink(missing_ok=True)
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        MlflowClient(uri := database_uri(Path(folder)), uri)
        file.write_bytes(Path(folder, DATABASE).read_bytes())


def relocate(results: Path) -> None:
    """Mend the absolute paths of a folder that was moved. MLflow's client has no call for it."""
    home = (results / "artifacts").resolve().as_uri()
    with closing(sqlite3.connect(results / DATABASE, timeout=60)) as database, database:
        for table, column, depth in COLUMNS:
            for (uri,) in database.execute(f"SELECT DISTINCT {column} FROM {table}").fetchall():
                root, *below = (uri or "").rsplit("/", depth)
                if root.startswith("file:") and root.endswith("/artifacts") and root != home:
                    moved = "/".join([home, *below])
                    database.execute(
                        f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (moved, uri)
                    )
