"""A first run that is interrupted leaves a folder in which the next one succeeds."""

import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from command import covlab

RUN = ("run", "scale=smoke", "data=model1", "data.p=8", "selection=ebic", "results_dir=.")
# The signal arrives in the middle of MLflow's migrations, when some tables are made.
SIGNALLED = """
import os, sys
from alembic import op
from covlab.pipelines.cli import main
add_column = op.add_column
def signalled(*args, **kwargs):
    op.add_column = add_column
    os.kill(os.getpid(), int(sys.argv[1]))
    return add_column(*args, **kwargs)
op.add_column = signalled
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_while_the_database_is_made(tmp_path, number):
    command = [sys.executable, "-c", SIGNALLED, str(int(number)), *RUN, "cluster=serial"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == (-number if number == signal.SIGKILL else 130), done.stderr
    assert "Model 1" in covlab(*RUN, cwd=tmp_path).stdout


def test_a_database_that_an_earlier_release_left_half_made_is_mended(tmp_path):
    with closing(sqlite3.connect(tmp_path / "mlflow.db")) as database, database:
        for table in ("experiments", "runs", "datasets", "alembic_version"):
            database.execute(f"CREATE TABLE {table} (name)")
        database.execute("INSERT INTO alembic_version VALUES ('3500859a5d39')")
    assert "Model 1" in covlab(*RUN, cwd=tmp_path).stdout


def test_only_installed_packages_are_compiled_where_python_writes_no_bytecode(tmp_path):
    script = """import sys, sysconfig
from covlab.pipelines.bytecode import compile_on_import
sysconfig.get_path = lambda name: sys.argv[1]
sys.path += sys.argv[1:]
compile_on_import()
import installed, mine"""
    for name in ("installed", "mine"):
        (tmp_path / f"{name}_folder").mkdir()
        (tmp_path / f"{name}_folder/{name}.py").write_text("VALUE = 1")
    command = [sys.executable, "-c", script, *sorted(tmp_path.iterdir())]
    subprocess.run(command, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}, check=True)
    assert [file.name.partition(".")[0] for file in tmp_path.rglob("*.pyc")] == ["installed"]
