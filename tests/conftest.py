import gc
import os
import signal
import sys
from functools import cache

# Two processes share the cores, so BLAS's idle threads must not spin. It reads this as it loads.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true")
# The suite starts many processes, and each would compile the same packages again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
gc.set_threshold(50_000)  # As the command does, since imports and compiling make many objects.

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402
from threadpoolctl import threadpool_limits  # noqa: E402

from covlab.pipelines.experiment import database  # noqa: E402

SLOW_FIXTURES = {"browser", "every_study"}
# The longest files start first. In a fresh clone, one process compiles the kernels in the reference
# tests while the other runs tests that need few, so that no kernel is compiled twice.
FIRST = ("test_studies", "test_reference", "pipelines/config/", "test_no_lost", "test_records")
FIRST += ("test_any_sequence", "test_fair", "cluster/", "solvers/estimators/", "solvers/")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    items.sort(
        key=lambda item: next((i for i, p in enumerate(FIRST) if p in item.nodeid), len(FIRST))
    )


def pytest_terminal_summary(terminalreporter, config):
    if config.option.markexpr == "not slow":
        terminalreporter.write_line("The slow tests were left out. Run them with: pytest -m slow")


@pytest.fixture(scope="session")
def public_data():
    """Loads a public data set, or skips the test."""
    if not os.environ.get("COVLAB_DATA"):
        pytest.skip("needs the public data sets: set COVLAB_DATA to their folder")
    from covlab.pipelines.data.datasets import load

    return load


@pytest.fixture(scope="session", autouse=True)
def share_the_cores():
    """BLAS's threads wait for each other, which is very slow if another process has their core."""
    from covlab.solvers.numerics.threads import allowed_threads

    processes = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    with threadpool_limits(max(1, allowed_threads() // processes)):
        yield


@pytest.fixture
def two_threads():
    with threadpool_limits(2):
        yield


@pytest.fixture(scope="session", autouse=True)
def commit_without_waiting_for_the_disk():
    """MLflow commits dozens of times in each run, and no test cuts the power."""
    from sqlalchemy import Engine, event

    event.listen(Engine, "connect", lambda sqlite, _: sqlite.execute("PRAGMA synchronous = OFF"))


@pytest.fixture(scope="session", autouse=True)
def migrate_once(tmp_path_factory):
    """MLflow's migrations take a second, so each new database is a copy of the first."""
    build = database._build

    @cache
    def empty():
        build(file := tmp_path_factory.mktemp("mlflow") / "empty.db")
        return file.read_bytes()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database, "_build", lambda file: file.write_bytes(empty()))
        yield


@pytest.fixture(autouse=True)
def keep_sigterm():
    """The command takes this signal over, and tests run it in their own process."""
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def study(tmp_path):
    from study import Study

    return Study(tmp_path)
