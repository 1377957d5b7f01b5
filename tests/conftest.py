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


@pytest.fixture(scope="session")
def mail():
    """Eighty days of mail with times of day, in order. New people join from 20 February."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, int(79.6 * 86400), 8000))
    people = np.where(seconds < 50 * 86400, 30, 70)
    ends = {end: [f"p{i}" for i in rng.integers(people)] for end in ("source", "target")}
    return pd.DataFrame(ends | {"time": pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, "s")})


@pytest.fixture
def sword(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder. Returns its exit status, output and error output."""
    from sword_nb.cli import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return run
