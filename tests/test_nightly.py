"""Runs that resume, against one unbroken run."""

import io
import json
import os
import shutil
import tempfile
import zipfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from hypothesis import given, settings
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb.nightly import rows as seen_rows
from sword_nb.nightly import runs as nightly
from sword_nb.registry import read_checkpoint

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


NIGHT = st.fixed_dictionaries(
    {
        "stop": st.integers(200, 6400),  # the rows that exist so far
        "export": st.sampled_from(["grown", "new rows", "overlap", "half a line", "no newline"]),
        "reach": st.integers(1, 400),  # of an overlap, in rows; of half a line, in characters
        "mishap": st.sampled_from([None, "run twice", "report fails", "state fails"]),
    }
)


def tonights_file(lines, start, night):
    """The text of one export, if the last held the rows before `start`."""
    stop, export = night["stop"], night["export"]
    first = {"grown": 0, "half a line": 0, "overlap": max(start - night["reach"], 0)}
    text = "".join([lines[0], *lines[1 + first.get(export, start) : 1 + stop]])
    if export == "half a line":
        return text + lines[1 + stop][: night["reach"] % len(lines[1 + stop])]
    return text.rstrip() if export == "no newline" else text


def fail(*arguments, **options):
    raise ValueError("the disk is full")


def run_night(path, mishap, options):
    """The results that reach the user, if the night's run meets `mishap`."""
    told = []
    if mishap == "report fails":  # and nobody runs it again
        with pytest.raises(ValueError, match="the disk is full"):
            sw.detect(path, deliver=fail, **options)
        return told
    if mishap == "state fails":
        with patch.object(nightly, "save", fail), pytest.raises(ValueError, match="disk is full"):
            sw.detect(path, deliver=told.append, **options)
    for _ in range(2 if mishap == "run twice" else 1):
        sw.detect(path, deliver=told.append, **options)
    return told


@settings(max_examples=int(os.environ.get("SWORD_NIGHTS", 6)))
@given(
    nights=st.lists(NIGHT, min_size=3, max_size=4, unique_by=lambda night: night["stop"]),
    options=st.sampled_from(READINGS),
    time_last=st.booleans(),
)
def test_random_nights_give_the_findings_of_one_run(mail, nights, options, time_last):
    log = mail[:6500].copy()
    log.loc[3500:3599, "source"] = "p1"  # for a day, one person writes to a hundred strangers
    log.loc[3500:3599, "target"] = [f"stranger{i}" for i in range(100)]
    log = log if time_last else log[["time", "source", "target"]]
    lines = log.to_csv(index=False).splitlines(keepends=True)
    last = {"stop": len(log), "export": "new rows", "reach": 0, "mishap": None}
    runs, start = [], 0
    with tempfile.TemporaryDirectory() as folder:
        path, strict = Path(folder, "log.csv"), {"state": Path(folder, "state"), "late": "stop"}
        for night in [*sorted(nights, key=lambda night: night["stop"]), last]:
            path.write_text(tonights_file(lines, start, night))
            runs += run_night(path, night["mishap"], options | strict)
            start = night["stop"]
    whole = sw.detect(log, **options)
    scores, alarms = joined(runs)
    assert np.array_equal(scores, whole.scores[:-1], equal_nan=True)
    assert alarms == whole.alarms != []
    assert [index for run in runs for index in run.incidents] == whole.incidents
    for run in runs:
        for index, told in run.explanations.items():
            assert told.get("explanation") == whole.explanations.get(index, {}).get("explanation")


def test_an_overlap_is_not_late_but_a_new_row_in_it_is(mail, tmp_path):
    strict = {"every": "1d", "state": tmp_path / "state", "late": "stop"}
    sw.detect(mail[:4000], **strict)
    sw.detect(mail[3750:4150], **strict)
    sw.detect(mail[3750:4000], **strict)  # an older export, once more
    for row in (3905, 4050):  # in the first bin of the overlap, which is not whole, and in another
        straggler = mail[row : row + 1].assign(source="someone else")
        with pytest.raises(ValueError, match="1 new row before"):
            sw.detect(pd.concat([mail[3900:4300], straggler]), **strict)
    grown = pd.concat([mail[:4300], straggler])
    assert any("Late" in note for note in sw.detect(grown, state=strict["state"]).notes)
    sw.detect(grown, **strict)  # it is told once


def test_the_ledger_stays_bounded_and_still_tells_overlaps(mail, tmp_path, monkeypatch):
    monkeypatch.setattr(seen_rows, "MOST_PRINTS", 40)  # less than a bin
    monkeypatch.setattr(seen_rows, "MOST_SPANS", 10)
    strict = {"every": "1d", "state": tmp_path / "state", "late": "stop"}
    for rows in (mail[:2000], mail[1750:2200], mail[:2400], mail[2400:2600]):
        sw.detect(rows, **strict)
    ledger = read_checkpoint(strict["state"])[1]["ledger"]
    judged = (mail.time < mail.time[2599].floor("D")).sum()
    assert (len(ledger["prints"]), len(ledger["counts"]), ledger["counts"].sum()) == (
        40,
        10,
        judged,
    )
    with pytest.raises(ValueError, match="2 new rows"):
        sw.detect(pd.concat([mail[2300:2302].assign(source="x"), mail[2600:2700]]), **strict)


@pytest.mark.parametrize("order", ["time", "source"])
def test_a_complete_last_line_with_no_newline_counts(mail, tmp_path, order):
    runs = []
    for part in (mail[:1000], mail[:0], mail[1000:1300]):
        text = part.sort_values(order).to_csv(index=False).rstrip()
        runs.append(sw.detect(io.StringIO(text), every="1d", state=tmp_path / "state", late="stop"))
    volumes = np.concatenate([run.snapshots.counts for run in runs])
    assert volumes.tolist() == sw.read_edges(mail[:1300], every="1d").counts[:-1].tolist()


@pytest.mark.parametrize(
    ("columns", "cut"),
    [
        (["time", "source", "target"], 2),
        (["source", "target", "time"], 11),
        (["source", "target", "time"], 25),
    ],
    ids=["in a name", "to an earlier date", "to two cells"],
)
def test_a_half_written_line_leaves_no_trace(mail, tmp_path, columns, cut):
    log, path = mail[columns], tmp_path / "log.csv"
    runs = []
    for text in (log[:1550].to_csv(index=False)[:-cut], log[:1800].to_csv(index=False)):
        path.write_text(text)
        runs.append(sw.detect(path, every="1d", state=tmp_path / "state", late="stop"))
    whole = sw.detect(path, every="1d")
    assert pd.concat([run.to_frame() for run in runs]).volume.equals(whole.to_frame().volume[:-1])


def test_with_empty_bins_dropped_the_first_gap_may_come_later(mail, tmp_path):
    log, options = (
        mail[~mail.time.between("2024-02-01", "2024-02-04")],
        {"every": "1d", "empty": "drop"},
    )
    runs = [sw.detect(part, state=tmp_path / "state", **options) for part in (log[:2500], log)]
    assert np.array_equal(joined(runs)[0], sw.detect(log, **options).scores[:-1], equal_nan=True)


def test_one_long_name_widens_no_other(mail, tmp_path):
    log = mail[:5000].assign(time=pd.Timestamp("2024-01-01 09:00"))
    log.loc[0, "source"] = "x" * 2000
    for _ in range(2):
        sw.detect(log, every="1d", state=tmp_path / "state")
    with zipfile.ZipFile(tmp_path / "state") as state:
        assert sum(member.file_size for member in state.infolist()) < 100 * len(log)
    held = read_checkpoint(tmp_path / "state")[1]["held"]
    assert held[0].dtype == object and sorted(held[0]) == sorted(log.source)


def test_links_that_last_need_an_end(mail, tmp_path):
    log = mail[:2000].assign(stop=mail.time + pd.Timedelta(days=3))
    options = {"every": "1d", "time": "time", "until": "stop"}
    with pytest.raises(ValueError, match="--end"):
        sw.detect(log, state=tmp_path / "state", **options)
    runs = [
        sw.detect(log[log.time < end], end=end, state=tmp_path / "state", late="stop", **options)
        for end in ("2024-01-12 03:00", "2024-01-18")
    ]
    whole = sw.detect(log, end="2024-01-18", **options)
    assert (
        np.concatenate([run.snapshots.counts for run in runs]).tolist()
        == whole.snapshots.counts.tolist()
    )


def test_links_that_have_not_ended_are_not_late_but_a_new_one_is(mail, tmp_path):
    log = mail[:2000].assign(stop=mail.time + pd.to_timedelta(mail.index % 9, "D"))
    strict = {
        "every": "1d",
        "time": "time",
        "until": "stop",
        "state": tmp_path / "s",
        "late": "stop",
    }
    sw.detect(log[log.time < "2024-01-12"], end="2024-01-12", **strict)
    current = log[(log.time < "2024-01-14") & (log.stop >= "2024-01-12")]
    with pytest.raises(ValueError, match="Late rows"):
        sw.detect(pd.concat([current, current[:1].assign(source="x")]), end="2024-01-14", **strict)
    assert sw.detect(current, end="2024-01-14", **strict).start == 11


@pytest.fixture
def with_backup(mail):
    """Forty-five steady days, in which one host sends two thirds of the rows."""
    log = mail[:4500].copy()
    log.loc[log.index % 3 > 0, "source"] = "backup"
    return log


@pytest.mark.parametrize("export", ["grown", "overlap"])
def test_a_changed_list_of_ignored_nodes_is_no_finding(with_backup, tmp_path, export):
    strict = {"every": "1d", "state": tmp_path / "state", "late": "stop"}
    nights = [
        (2050, {}),
        (2850, {"ignore_nodes": ["backup"]}),
        (3250, {}),
        (4500, {"ignore_nodes": []}),
    ]
    start, ignored = 0, None
    for stop, steering in nights:
        first = {"grown": 0, "overlap": max(start - 300, 0)}[export]
        run = sw.detect(with_backup[first:stop], **strict | steering)
        ignored = steering.get("ignore_nodes", ignored)
        whole = sw.detect(with_backup[:stop], every="1d", ignore_nodes=ignored)
        assert run.alarms == run.incidents == []
        assert (
            run.columns["volume"][1:].tolist()
            == whole.columns["volume"][run.start + 1 : -1].tolist()
        )
        if export == "grown":
            assert np.array_equal(run.scores, whole.scores[run.start : -1], equal_nan=True)
        start = stop


def test_another_detector_needs_the_whole_log_to_ignore_a_node(with_backup, tmp_path):
    options = {"every": "1d", "detector": "cusum", "nodes": "active", "state": tmp_path / "state"}
    sw.detect(with_backup[:3050], **options)
    with pytest.raises(ValueError, match="whole log"):
        sw.detect(with_backup[3050:], ignore_nodes="backup", **options)
    later = sw.detect(with_backup, ignore_nodes="backup", **options)
    whole = sw.detect(with_backup, ignore_nodes="backup", **options | {"state": None})
    assert np.array_equal(later.scores, whole.scores[later.start : -1])


def test_late_rows_of_a_node_stop_counting_once_it_is_ignored(with_backup, tmp_path):
    strict = {"every": "1d", "state": tmp_path / "state", "late": "stop"}
    sw.detect(with_backup[:2000].drop(index=[1801, 1802]), **strict)
    with pytest.raises(ValueError, match="2 new rows"):
        sw.detect(with_backup[:2200], **strict)
    assert len(sw.detect(with_backup[:2200], ignore_nodes=["backup"], **strict))


def test_steering_changes_under_a_state_and_then_stays(mail, tmp_path):
    flood = pd.DataFrame({"source": "p1", "target": range(900)})
    floods = [flood.assign(time=pd.Timestamp(day)) for day in ("2024-01-25", "2024-02-05")]
    log = pd.concat([mail[:4500], *floods])
    state = tmp_path / "state"
    sw.detect(log[log.time < "2024-01-20"], every="1d", state=state)
    steering = {"sensitivity": 0.8, "expected": ["2024-01-25"], "holidays": "US"}
    second = sw.detect(log[log.time < "2024-01-30"], state=state, **steering)
    third = sw.detect(log, state=state)
    assert second.incidents == [] and third.incidents == [35]
    assert (sw.load(state).sensitivity, sw.load(state).holidays) == (0.8, "US")

    assert third.findings().began[35] == third.time_of(35) == pd.Timestamp("2024-02-05")


def test_a_state_never_mixes_two_readings_of_zeros(mail, tmp_path):
    log, state = mail.assign(weight=mail.index % 3), tmp_path / "state"
    sw.detect(log[:1000], every="1d", zeros="drop", state=state)
    with pytest.raises(ValueError, match="zeros"):
        sw.detect(log[:1500], zeros="keep", state=state)
    later = sw.detect(log[:1500], state=state, late="stop")
    whole = sw.detect(log[:1500], every="1d", zeros="drop")
    assert later.columns["edges"].tolist() == whole.columns["edges"][later.start : -1].tolist()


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
    assert rest.start == 25 and rest.times == whole.times[25:-1]
    assert rest.columns["edges"].tolist() == whole.columns["edges"][25:-1].tolist()
    assert rest.alarms == whole.alarms != []
