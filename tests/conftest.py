import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """Loads a public data set, or skips the test."""
    if not os.environ.get("COVLAB_DATA"):
        pytest.skip("needs the public data sets: set COVLAB_DATA to their folder")
    from covlab.pipelines.data.datasets import load

    return load
