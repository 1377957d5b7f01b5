"""Saving and loading: exact, atomic, and careful with files that it cannot read."""

import io
import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb.registry import detector_class

NAMES = "Monitor Sword SCPD LADdos LAD CUSUM EWMA BOCPD MMD TwoCount Hamming Constant Noise".split()
NAMES += ["Wiring", "NetLSD", "DeltaCon"]
SAMPLES = {version: Path(__file__).parent / f"format_{version}" for version in (1, 2, 3)}
NEWEST = max(SAMPLES)
SAVED = [path for folder in SAMPLES.values() for path in sorted(folder.glob("[A-Z]*.npz"))]
CUT = 45


def graphs():
    """Named nodes, of which more appear at 30 and at 55. By arithmetic, so it never varies."""
    for t in range(80):
        n, x, edges = 25 if t < 30 else 40 if t < 55 else 70, t + 1, []
        for _ in range(4 * n + t * 7 % 11):
            x = (x * 6364136223846793005 + 1442695040888963407) % 2**64
            edges.append((f"n{(x >> 20) % n}", f"n{(x >> 40) % n}"))
        yield nx.Graph(edges)


def make(name):
    return detector_class(name)(
        **{"method": "hutchinson", "percentile": 90} if name == "Sword" else {}
    )


def outcome(result):
    return [result.scores[CUT - 80 :].tolist(), [alarm for alarm in result.alarms if alarm >= CUT]]


def test_every_detector_resumes_exactly_in_a_new_process(tmp_path):
    stream = list(graphs())
    for name in NAMES:
        detector = make(name)
        detector.run(stream[:CUT])
        detector.save(tmp_path / name)
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    resumed = json.loads(
        subprocess.check_output([sys.executable, __file__, tmp_path], env=environment)
    )
    assert resumed == {name: outcome(make(name).run(stream)) for name in NAMES}
    assert resumed["Monitor"][1]


@pytest.mark.parametrize("name", NAMES)
def test_a_stop_at_any_point_changes_nothing(name, tmp_path):
    stream, detector, scores = list(graphs())[20:], make(name), []
    for graph in stream:
        detector.save(tmp_path / "state.npz")
        detector = sw.load(tmp_path / "state.npz")
        scores.append(detector.update(graph).score)
    assert np.array_equal(scores, make(name).run(stream).scores, equal_nan=True)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_samples_of_every_format_still_open(path):
    """Saved after CUT snapshots by `python tests/test_checkpoints.py --write-samples`.

    Once a format is released, never write its samples again.
    """
    scores, alarms = outcome(sw.load(path).run(list(graphs())[CUT:]))
    expected = outcome(make(path.stem).run(graphs()))
    assert alarms == expected[1]
    if path.stem != "Monitor" or path.parent == SAMPLES[NEWEST]:  # an older one's new parts warm up
        assert np.allclose(scores, expected[0], atol=1e-6)


def log_text():
    """`graphs` as a dated log, with a row every five minutes from each midnight."""
    rows = [
        f"{datetime(2024, 1, 1) + timedelta(days=day, minutes=5 * i)},{u},{v}\n"
        for day, graph in enumerate(graphs())
        for i, (u, v) in enumerate(list(graph.edges)[:280])
    ]
    return "time,source,target\n" + "".join(rows)


@pytest.mark.parametrize("version", [2, 3])
def test_the_nightly_samples_still_resume(version, tmp_path):
    """It holds an undelivered result, a ledger, part of a day and half a line."""
    state = shutil.copy(SAMPLES[version] / "nightly.npz", tmp_path)
    assert sw.past_findings(state)
    rest = sw.detect(io.StringIO(log_text()), state=state, late="stop")
    whole = sw.detect(io.StringIO(log_text()), every="1d")
    assert rest.times == whole.times[:-1] and (rest.alarms, rest.incidents) == (
        whole.alarms,
        whole.incidents,
    )
    assert rest.columns["volume"].tolist() == whole.columns["volume"][:-1].tolist()
    if version == NEWEST:  # an older sample holds the scores of the monitor of its time
        assert np.allclose(rest.scores, whole.scores[:-1], equal_nan=True)
    assert rest.explanations[min(rest.alarms + rest.incidents)]["repeat"]


def write_samples():
    shutil.rmtree(SAMPLES[NEWEST], ignore_errors=True)
    SAMPLES[NEWEST].mkdir()
    for name in NAMES:
        detector = make(name)
        detector.run(list(graphs())[:CUT])
        detector.save(SAMPLES[NEWEST] / f"{name}.npz")
    so_far = log_text().partition("\n2024-02-15 03:00")[0][:-1]
    with suppress(ZeroDivisionError):
        state = SAMPLES[NEWEST] / "nightly.npz"
        sw.detect(io.StringIO(so_far), every="1d", state=state, deliver=lambda result: 1 / 0)
    (SAMPLES[NEWEST] / "nightly.npz.lock").unlink(missing_ok=True)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path, detector = tmp_path_factory.mktemp("saved") / "state.npz", make("Sword")
    detector.run(list(graphs())[:CUT])
    detector.save(path)
    return path, detector


@given(place=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7), cut=st.booleans())
def test_a_damaged_file_is_refused_or_harmless(saved, place, bit, cut):
    content = bytearray(saved[0].read_bytes())
    at = int(place * len(content))
    content[at] ^= 1 << bit
    path, content = saved[0].with_name("damaged.npz"), content[:at] if cut else content
    path.write_bytes(content)
    try:
        loaded = sw.load(path)
    except ValueError as error:
        assert "damaged.npz" in str(error)
    else:  # the bit was in a field that holds no data, such as a date
        np.testing.assert_equal(loaded.state, saved[1].state)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "newer sword_nb"),
        ({"format": "x"}, "not a sword_nb"),
        ({"detector": "os.system"}, "define that class"),
    ],
)
def test_a_foreign_header_is_refused(saved, tmp_path, change, message):
    members = dict(np.load(saved[0], allow_pickle=False))
    header = json.dumps(json.loads(members["header"].tobytes()) | change).encode()
    np.savez(tmp_path / "other.npz", **members | {"header": np.frombuffer(header, np.uint8)})
    with pytest.raises(ValueError, match=message):
        sw.load(tmp_path / "other.npz")


@pytest.mark.parametrize(("moment", "k"), [("fsync", 2), ("replace", 2), ("unlink", 3)])
def test_a_kill_leaves_the_old_state_or_the_new(tmp_path, moment, k):
    path = tmp_path / "state.npz"
    sw.Sword(k=2).save(path)
    program = (
        "import os, sys, sword_nb as sw, sword_nb.base.checkpoints; d = sw.Sword(k=3);"
        f"os.{moment} = lambda *_: os._exit(9); d.save(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", program, path]).returncode == 9
    assert sw.load(path).k == k


class Mine(sw.Sword):
    extra: int = 1


def test_a_users_own_detector_is_saved_too(tmp_path):
    Mine(extra=5).save(tmp_path / "mine")
    loaded = sw.load(tmp_path / "mine")
    assert type(loaded) is Mine and loaded.extra == 5


if __name__ == "__main__" and sys.argv[1] == "--write-samples":
    write_samples()
elif __name__ == "__main__":
    rest = list(graphs())[CUT:]
    print(json.dumps({name: outcome(sw.load(Path(sys.argv[1], name)).run(rest)) for name in NAMES}))
