"""A state of release 0.1 goes on with the reading that it was made with, or stops and says why.

The samples in `released_states/` were saved by that release, from the first 12.5 days of each of
`logs()`: run this file with it. Never write them with a later one.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sword_nb as sw

SAMPLES = Path(__file__).parent / "released_states"
METHOD = {"detector": "sword", "k": 3, "weighted": True, "nodes": "active", "every": "1d"}
CUT = 500  # rows, at 40 a day
OVERLAPPING = slice(CUT - 70, 600), slice(530, None)


def logs():
    """Twenty days of links in several layouts, by arithmetic alone."""
    i = np.arange(800)
    a, b = pd.Series(i * i % 1009 % 12), pd.Series(i * 37 % 1013 % 15)
    time = pd.Timestamp("2024-01-01") + pd.to_timedelta(36 * i, "min")
    ann, bob = "p" + a.astype(str), "p" + b.astype(str)
    layouts = {
        "plain": {"source": ann, "target": bob},
        "amounts": {"source": ann, "target": bob, "amount": i % 9 + 1},
        "addresses": {"from": "P <" + ann + "@example.org>", "to": bob + "@example.org"},
        "ratings": {"userId": a, "movieId": b},
    }
    frames = {name: pd.DataFrame(columns | {"time": time}) for name, columns in layouts.items()}
    unnamed = [(f"ticket{k}", ann[k], f"site {b[k]}", str(time[k])) for k in i]
    return frames | {"unnamed": unnamed}  # of which the release linked the first two columns


@pytest.fixture
def state(tmp_path):
    return lambda name: Path(shutil.copy(SAMPLES / f"{name}.npz", tmp_path))


@pytest.mark.parametrize(
    ("name", "then"),
    [
        ("plain", {}),
        ("amounts", {}),
        ("unnamed", {"source": 0, "target": 1}),
        ("ratings", {"bipartite": False}),
    ],
)
def test_an_old_state_goes_on_as_it_began(state, name, then):
    log, path = logs()[name], state(name)
    asked = then if name == "ratings" else {}
    runs = [sw.detect(log[rows], state=path, late="stop", **asked) for rows in OVERLAPPING]
    whole = sw.detect(log, **METHOD | then)
    assert np.allclose(np.concatenate([run.scores for run in runs]), whole.scores[12:-1])


@pytest.mark.parametrize(("name", "why"), [("addresses", "addresses"), ("ratings", "two kinds")])
def test_an_old_state_is_refused_where_the_reading_has_changed(state, name, why):
    path = state(name)
    with pytest.raises(ValueError, match=f"{why}.*new state file"):
        sw.detect(logs()[name], state=path)
    assert path.read_bytes() == (SAMPLES / path.name).read_bytes()


@pytest.mark.parametrize("start", [CUT, 0], ids=["new rows", "the whole log"])
def test_only_the_whole_log_shows_that_both_readings_agree(state, start):
    log, path = logs()["plain"], state("plain")
    sw.detect(log[start:600], state=path)
    log.loc[650, "target"] = "P <p1@example.org>"
    if start:
        with pytest.raises(ValueError, match="in another way"):
            sw.detect(log[600:], state=path)
    else:
        assert len(sw.detect(log[600:], state=path)) == 5


if __name__ == "__main__":
    for name, log in logs().items():
        sw.detect(log[:CUT], state=SAMPLES / f"{name}.npz", **METHOD)
