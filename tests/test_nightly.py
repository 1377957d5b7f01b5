"""Runs that resume, against one unbroken run."""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from hypothesis import given, settings
from hypothesis import strategies as st

import sword_nb as sw

READINGS = [
    {"every": "1d"},
    {"every": "1d", "weighted": True, "directed": True, "timezone": "America/New_York"},
    {
        "every": "1d",
        "detector": "sword",
        "method": "hutchinson",
        "weighted": True,
        "nodes": "active",
    },
]


def joined(runs):
    return np.concatenate([run.scores for run in runs]), [a for run in runs for a in run.alarms]


@pytest.mark.parametrize("options", READINGS, ids=["monitor", "weighted monitor", "sword"])
@settings(max_examples=4)
@given(cuts=st.sets(st.integers(1, 7999), min_size=2, max_size=3), grown=st.booleans())
def test_any_cuts_give_the_unbroken_run(mail, options, cuts, grown):
    whole, cuts = sw.detect(mail, **options), [0, *sorted(cuts), len(mail)]
    with tempfile.TemporaryDirectory() as folder:
        parts = [mail[0 if grown else a : b] for a, b in zip(cuts, cuts[1:])]
        runs = [sw.detect(part, state=Path(folder, "state"), **options) for part in parts]
    scores, alarms = joined(runs)
    assert np.array_equal(scores, whole.scores[:-1], equal_nan=True)
    assert alarms == whole.alarms != []
    assert not any("Late" in note for run in runs for note in run.notes)


@pytest.mark.parametrize("every", ["1d", None])
def test_a_day_with_no_clock_times_may_come_in_two_parts(mail, tmp_path, every):
    days = mail.assign(time=mail.time.dt.strftime("%d/%m/%Y"))
    options = {"every": every, "period": 7}
    runs = [
        sw.detect(part, state=tmp_path / "state", unfinished=last, **options)
        for part, last in (
            (days[:3150], "flag"),
            (days[3150:3900], "flag"),
            (days[3900:], "complete"),
        )
    ]  # the second part's dates, 1 to 8 February, do not show that the day comes first
    assert np.array_equal(joined(runs)[0], sw.detect(days, **options).scores, equal_nan=True)


def test_a_gap_between_two_files_becomes_empty_bins(mail, tmp_path):
    parts = mail[:3000], mail[:0], mail[3500:]
    runs = [sw.detect(part, every="1d", state=tmp_path / "state") for part in parts]
    whole = sw.detect(pd.concat(parts), every="1d")
    assert np.array_equal(joined(runs)[0], whole.scores[:-1], equal_nan=True)


@pytest.mark.parametrize("start", [0, 4000, 4100], ids=["grown", "new rows", "nothing else"])
def test_stray_dates_do_not_move_the_state_into_the_future(mail, tmp_path, start):
    state, strays = tmp_path / "state", mail[:9].assign(time=pd.Timestamp("2031-01-01"))
    first = sw.detect(mail[:4000], every="1d", state=state, unfinished="complete")
    second = sw.detect(pd.concat([mail[start:4100], strays]), state=state)
    assert any("Left out 9 stray rows" in note for note in second.notes)
    assert len(first) + len(second) + len(sw.detect(mail, state=state)) == 79


def test_a_later_run_may_spell_out_what_the_first_took_for_granted(mail, tmp_path):
    sw.detect(mail[:4000], every="1d", state=tmp_path / "state")
    rival = mail.assign(date=mail.time + pd.Timedelta(days=400))
    sw.detect(rival[:5000], state=tmp_path / "state", time="Time", timezone="utc")
    assert sw.detect(rival, state=tmp_path / "state").times[-1] == pd.Timestamp("2024-03-19")


def test_unnamed_columns_keep_their_roles(tmp_path):
    rows = [(i // 20, 100 + i % 7, 100 + i % 5) for i in range(400)]
    sw.detect(rows, state=tmp_path / "state")
    assert sw.detect([(20, 20, 21), (21, 21, 22)], state=tmp_path / "state").times == [19, 20]


def test_a_repeated_run_reports_nothing_twice(mail, sword):
    mail.to_csv("mail.csv", index=False)
    command = "detect", "mail.csv", "--state", "s.npz", "--json", "--alarm-status", 10
    status, out, _ = sword(*command, "--every", "1d")
    assert status == 10 and json.loads(out)["alarms"]
    for _ in range(2):
        status, out, err = sword(*command)
        assert status == 0 and json.loads(out)["alarms"] == [] and json.loads(out)["start"] == 79
        assert "nothing new" in err and "Late" not in err
        assert (
            f"with its {(mail.time >= '2024-03-20').sum()} rows" in err
            and err.count("last bin") == 1
        )
    assert sword(*command[:4], "--csv")[1].startswith("index,time,score,threshold,alarm,")


@pytest.mark.parametrize("start", [0, 4000], ids=["grown", "new rows"])
def test_late_rows_are_reported(mail, tmp_path, start):
    state, late = tmp_path / "state", pd.concat([mail[start:], mail[100:103]])
    sw.detect(mail[:4000], every="1d", state=state)
    before = state.read_bytes()
    with pytest.raises(ValueError, match="Late rows"):
        sw.detect(late, state=state, late="stop")
    assert state.read_bytes() == before
    assert any("Late rows" in note for note in sw.detect(late, state=state).notes)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--every 1w", "every='1d'"),
        ("--timezone Asia/Tokyo", "timezone='UTC'"),
        ("--run-length 100", "run_length=500"),
        ("--detector sword", "detector='Monitor'"),
        ("--weighted", "weighted=False"),
        ("--source target", "source=None"),
        ("--start 2024-02-20", "false gap"),
        ("--end 2024-02-01", "rows that wait"),
        ("--plot nowhere/plot.png", "folder that exists"),
    ],
)
def test_a_refused_run_leaves_the_state_alone(mail, sword, flags, message):
    mail.to_csv("mail.csv", index=False)
    sw.detect(mail[:4000], every="1d", state="s.npz")
    before = Path("s.npz").read_bytes()
    status, out, err = sword("detect", "mail.csv", "--state", "s.npz", *flags.split())
    assert (status, out) == (2, "") and message in err
    assert Path("s.npz").read_bytes() == before


def test_a_busy_damaged_or_unfit_state_is_refused(mail, tmp_path):
    state = tmp_path / "state"
    with FileLock(f"{state}.lock"), pytest.raises(ValueError, match="in use by another run"):
        sw.detect(mail, every="1d", state=state)
    with pytest.raises(ValueError, match="counts idle nodes"):
        sw.detect(mail, every="1d", state=state, detector="sword")
    state.write_text("my notes")
    with pytest.raises(ValueError, match="not a sword_nb state"):
        sw.detect(mail, every="1d", state=state)
    assert state.read_text() == "my notes"


def plain_log():
    """Forty days of 60 rows, by arithmetic alone. More people take part from day 30."""
    rows = [(i * i % 1009, i * 37 % 1013, 20 if i < 1800 else 50, i / 60) for i in range(2400)]
    return pd.DataFrame(
        [(u % n, v % n, t) for u, v, n, t in rows], columns=["source", "target", "time"]
    )


def test_the_sample_of_format_1_still_resumes(tmp_path):
    """The sample was saved after 1,530 rows, in the middle of a bin. Never write it again."""
    state = shutil.copy(Path(__file__).parent / "format_1" / "nightly.npz", tmp_path)
    rest, whole = sw.detect(plain_log()[1530:], state=state), sw.detect(plain_log(), every=1)
    assert rest.start == 25 and np.allclose(rest.scores, whole.scores[25:-1])
    assert rest.alarms == whole.alarms != []
