import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real datasets. A test that asks for it is skipped where there is none."""
    folder = os.environ.get("SWORD_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real datasets: set SWORD_DATA")
    return Path(folder)
