"""Rows that are fed as they arrive, against one run over the whole log."""

import csv
import io
import json
import os
import queue
import sys
import threading
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb.cli import follow
from sword_nb.nightly.live import Feed
from sword_nb.reader.decoding import MAX_LINE
from sword_nb.reader.pieces import PieceReader


def assert_as_batch(steps, whole):
    assert [step.time for step in steps] == whole.times
    assert np.array_equal([step.score for step in steps], whole.scores, equal_nan=True)
    assert [step.index for step in steps if step.alarm] == whole.alarms
    assert [step.index for step in steps if step.incident] == whole.incidents
    for name in whole.columns.keys() & {"volume", "edges", "nodes"}:
        assert [step.details[name] for step in steps] == whole.columns[name].tolist()
    for index in whole.alarms + whole.incidents:
        told = whole.explanations.get(index, {})
        assert steps[index].details.get("explanation") == told.get("explanation")


def add_each(live, links):
    return [step for link in links for step in live.add(*link)]


def links_of(log):
    return list(log.itertuples(index=False))


def test_each_step_comes_with_the_first_link_of_a_later_bin(mail):
    log = mail[(mail.time < "2024-01-05") | mail.time.between("2024-01-07", "2024-01-12 08:00")][
        ::3
    ]
    log = log.assign(time=log.time.dt.strftime("%m/%d/%Y %H:%M"), weight=log.index % 3 + 0.1)
    options = {"every": "1d", "timezone": "Asia/Tokyo", "day_first": False, "weighted": True}
    live, steps = sw.Live(**options), []
    for source, target, time, weight in log.itertuples(index=False):
        steps += live.add(source, target, time, weight)
        assert len(steps) == int(time[3:5]) - 1
    assert_as_batch(steps + live.finish(), sw.detect(log, **options))


@pytest.mark.parametrize(
    "options",
    [
        {"every": "1d"},
        {"every": "1d", "empty": "drop", "unfinished": "drop"},
        {"every": "1d", "detector": "sword", "nodes": 80, "unfinished": "complete"},
    ],
    ids=["monitor", "dropping", "sword"],
)
def test_pieces_of_any_size_give_the_batch_run(mail, options):
    log = mail[~mail.time.between("2024-01-20", "2024-01-23")]
    cuts, live = [0, 1, 50, 3000, 3001, len(log)], sw.Live(**options)
    steps = [step for a, b in zip(cuts, cuts[1:]) for step in live.add_rows(log[a:b])]
    whole = sw.detect(log, **options)
    assert_as_batch(steps + live.finish(), whole)
    assert whole.alarms


def test_late_bad_and_stray_links_cost_only_themselves():
    live = sw.Live(every="1h")
    good = [("a", f"b{i % 7}", f"2024-03-01 {9 + i // 20:02}:{i % 20:02}") for i in range(61)]
    steps = [step for link in good[:30] for step in live.add(*link)]
    assert live.add("late", "b", "2024-03-01 09:30") == [] and "Late rows" in live.notes[-1]
    with pytest.raises(ValueError, match="soon"):
        live.add("bad", "b", "soon")
    assert live.add("stray", "b", "2034-03-01 09:30") == []
    steps += [step for link in good[30:] for step in live.add(*link)] + live.finish()
    whole = sw.detect(good, every="1h")
    assert_as_batch(steps, whole)
    assert all(word in " ".join(live.notes) for word in ("Late rows", "stray row"))


def test_a_bad_link_among_others_is_told_once_and_the_others_are_kept():
    live = sw.Live(every=1)
    for i in range(5):
        live.add("a", f"b{i}", 0.5)
    with pytest.raises(ValueError, match="soon"):
        live.add("a", "bad", "soon")
    with pytest.raises(ValueError, match="signed"):
        live.add("a", "bad", 0.6, weight=-1)
    [step] = live.add("a", "b", 1.5)
    assert step.details["edges"] == 5


def test_a_date_that_reads_both_ways_settles_nothing():
    live = sw.Live(every="1d")
    live.add("a", "b", "03/03/2024 10:00")
    with pytest.raises(ValueError, match="day_first"):
        live.add("a", "b", "03/04/2024 10:00")


@pytest.mark.parametrize("bad", [("", "p1"), ("p1", np.nan), ("p1", "p2", "heavy")])
def test_a_bad_link_is_refused_by_its_own_call(mail, bad):
    log, live = mail[:250], sw.Live(every="1d")
    steps = live.add_rows(log[:20]) + add_each(live, links_of(log[20:40]))
    with pytest.raises(ValueError):
        live.add(*bad[:2], log.time[40], *bad[2:])
    steps += live.add_rows(log[40:]) + live.finish()
    assert_as_batch(steps, sw.detect(log, every="1d"))


def test_odd_names_leave_the_others_as_they_are():
    links = [(2**60 + i, 2**60 + i + 1, 0.5) for i in range(9)]
    links[4:4] = [(None, 2**60, 0.5), (b"Zo\xeb".decode(errors="surrogateescape"), 1.0, 0.5)]
    live = sw.Live(every=1, skip_bad_rows=True)
    [step] = add_each(live, [*links, (1, 2, 1.5)])
    assert step.details["edges"] == 10 and "Skipped 1 bad row" in " ".join(live.notes)


def test_what_the_history_settled_holds_for_every_later_piece(mail):
    log = mail[:1500].rename(columns={"source": "reader_id", "target": "book_id"})
    live = sw.Live(every="1d", bipartite=True)
    steps = live.add_rows(log[:1200]) + live.add_rows(log[:0]) + live.add_rows([])
    steps += add_each(live, links_of(log[1200:1400])) + live.add_rows(log[1400:1401])
    steps += live.add_rows(log[1401:]) + live.finish()
    assert_as_batch(steps, sw.detect(log, every="1d", bipartite=True))


def test_a_bin_is_judged_once_whatever_follows_the_finish(mail):
    live = sw.Live(every="1d")
    steps = live.add_rows(mail[:250]) + live.finish()
    assert live.finish() == [] and live.detector.index == len(steps) == 3
    steps += live.add_rows(mail[250:450]) + live.finish()
    assert [step.time.day for step in steps] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(("place", "year"), [(5, 1970), (0, 2044)])
def test_a_stray_among_the_first_links_is_left_out(mail, place, year):
    links = links_of(mail[:250])
    links.insert(place, ("p1", "p2", pd.Timestamp(year, 1, 1)))
    live = sw.Live(every="1d")
    assert_as_batch(add_each(live, links) + live.finish(), sw.detect(links, every="1d"))


def test_local_times_pass_through_the_hour_that_comes_twice():
    moments = pd.date_range("2024-10-27 00:03", periods=28, freq="7min", tz="Europe/London")
    log = pd.DataFrame({"source": "ann", "target": range(28), "time": moments.tz_localize(None)})
    options = {"every": "1h", "timezone": "Europe/London"}
    live = sw.Live(**options)
    steps = [step for i in range(0, 28, 3) for step in live.add_rows(log[i : i + 3])]
    assert_as_batch(steps + live.finish(), sw.detect(log.assign(time=moments), **options))


@pytest.fixture
def readings(monkeypatch):
    """The number of links in each call that starts the reader."""
    calls, read = [], PieceReader.read_links

    def counting(self, links, **options):
        calls.append(len(links))
        return read(self, links, **options)

    monkeypatch.setattr(PieceReader, "read_links", counting)
    return calls


SPELLINGS = {
    "web log": lambda time: f"{time:%d/%b/%Y:%H:%M:%S} +0000",
    "mail": lambda time: f"{time:%a, %d %b %Y %H:%M:%S} -0000 (UTC)",
    "american": lambda time: f"{time:%m/%d/%y %I:%M:%S %p}",
    "milliseconds": lambda time: time.value // 10**6,
    "digits": lambda time: int(f"{time:%Y%m%d%H%M%S}"),
    "numpy": lambda time: time.to_datetime64(),
    "week": lambda time: f"{time:%G-W%V}",
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_only_a_link_that_closes_a_bin_starts_the_reader(spell, readings):
    first = pd.date_range("2024-03-19", periods=40, freq="97s")
    second = first + pd.Timedelta(days=7)
    live = sw.Live(every="1w")
    times = [*first, *second, *first]  # the last are late
    steps = add_each(live, [("ann", f"p{i}", spell(time)) for i, time in enumerate(times)])
    assert [step.details["edges"] for step in steps] == [40] and len(readings) <= 3
    assert "40 rows" in live.notes[-1]


def test_a_log_that_resumes_after_a_long_gap_is_taken_up_in_few_readings(readings):
    live = sw.Live(every="1d")
    live.add_rows(
        pd.DataFrame({"source": "a", "target": range(4000), "time": datetime(2024, 1, 1)})
    )
    steps = add_each(live, [("a", i, datetime(2024, 2, 10)) for i in range(55)])
    assert len(steps) == 40 and len(readings) < 20


def test_the_user_steers_a_live_run_as_a_batch_run(mail):
    log = mail[:5500].copy()
    log.loc[2000:2099, "source"] = "backup"
    log.loc[3000:3099, "target"] = [f"stranger{i}" for i in range(100)]
    options = {"every": "1d", "sensitivity": 2, "holidays": "US", "ignore_nodes": ["backup"]}
    options["expected"] = ["2024-01-30..2024-01-31"]
    live = sw.Live(**options)
    steps = live.add_rows(log[:1990]) + add_each(live, links_of(log[1990:2110]))
    assert_as_batch(steps + live.add_rows(log[2110:]) + live.finish(), sw.detect(log, **options))


# Text from a pipe


def followed(pieces, steps=None, **options):
    """The steps and the notes of `sword follow`. The list `steps` keeps those before an error."""
    steps, feed = [] if steps is None else steps, Feed(None, {"every": "1d"} | options)
    for closed in follow.follow_text(feed, pieces):
        steps += closed
    return steps, list(feed.notes)


def delimited(log, separator, header=True, **options):
    """The lines above the rows, and the text of each row."""
    lines = io.StringIO()
    csv.writer(lines, delimiter=separator, lineterminator="\0", **options).writerows(log.values)
    return [separator.join(log.columns)] * header, lines.getvalue().split("\0")[:-1]


def bare(log):
    return log.drop(columns="subject")


LAYOUTS = {
    "csv": lambda log: delimited(log, ","),
    "semicolons": lambda log: delimited(log[log.columns[::-1]], ";", quoting=csv.QUOTE_ALL),
    "tabs": lambda log: delimited(log.replace("\n", " ", regex=True), "\t", quotechar=None),
    "no header": lambda log: delimited(bare(log), "\t", header=False),
    "json": lambda log: (
        [],
        [json.dumps(row, ensure_ascii=False) for row in log.to_dict("records")],
    ),
}
TIMES = ["%Y-%m-%d %H:%M:%S", "%d/%b/%Y:%H:%M:%S +0000", "%d.%m.%Y %H:%M", "%s"]
SUBJECTS = ["hello", 'a 27" screen', "one, two; three", "Dear Zoë,\nthanks\n", ""]
BAD_LINES = ["oops", '"never closed', "\x01\x02", "{"]


@settings(max_examples=int(os.environ.get("SWORD_PIECES", 7)))
@given(
    layout=st.sampled_from(list(LAYOUTS)),
    spelling=st.sampled_from(TIMES),
    newline=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    n_bad=st.integers(0, 3),
    skip=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_any_log_cut_at_any_bytes_gives_the_batch_run(
    mail, layout, spelling, newline, encoding, n_bad, skip, seed
):
    rng = np.random.default_rng(seed)
    log = mail[1300:2900].replace({"p1": "Zoë", "p2": "O'Neil"}).reset_index(drop=True)
    log.loc[1400:1479, "target"] = [f"stranger{i}" for i in range(80)]
    days = (log.time.dt.floor("D") - log.time[0].floor("D")).dt.days
    seconds = log.time.to_numpy("M8[s]").astype(np.int64)
    log["time"] = seconds if spelling == "%s" else log.time.dt.strftime(spelling)
    top, rows = LAYOUTS[layout](log.assign(subject=rng.choice(SUBJECTS, len(log))))
    places = np.sort(rng.integers(5, len(rows), n_bad))
    for place in places[::-1]:
        rows.insert(place, rng.choice(BAD_LINES))
    text = "\n".join([*top, *rows, *[""] * rng.integers(2)]).replace("\n", newline).encode(encoding)
    cuts = [0, *np.sort([*rng.integers(len(text), size=4), *rng.integers(200, size=2)]), len(text)]
    pieces = [text[start:end] for start, end in zip(cuts, cuts[1:])]

    whole = sw.detect(io.BytesIO(text), every="1d", skip_bad_rows=True)
    assert whole.source.rows == len(log)
    if skip or not n_bad:
        assert_as_batch(followed(pieces, skip_bad_rows=skip)[0], whole)
        return
    steps = []
    line = 1 + sum(1 + row.count("\n") for row in [*top, *rows[: places[0]]])
    with pytest.raises(ValueError, match=f"standard input, line {line}:"):
        followed(pieces, steps)
    assert [step.details["volume"] for step in steps] == whole.columns["volume"][
        : days[places[0] - 1]
    ].tolist()


@pytest.mark.parametrize(
    "line",
    ['p1,p2 "the boss,2024-01-04 01:00', '"p1,p2,2024-01-04 01:00', "x" * (MAX_LINE + 1)],
    ids=["a quote in a cell", "a quote that never closes", "an endless line"],
)
def test_one_odd_line_holds_up_no_other(mail, line):
    early = mail[mail.time < "2024-01-04 01:00"]
    later = mail[len(early) :][:200]
    steps = []

    def pieces():
        yield early.to_csv(index=False).encode()
        yield line.encode()
        yield b"\n" + later.to_csv(index=False, header=False).encode()
        assert len(steps) == later.time.max().day - 1  # while the input is still open

    _, notes = followed(pieces(), steps, skip_bad_rows=True)
    assert "boss" in line or any(f"line {len(early) + 2}:" in note for note in notes)


def test_an_endless_line_is_refused_before_it_ends(mail):
    def pieces():
        yield mail[:200].to_csv(index=False).encode()
        yield from [b"x" * MAX_LINE] * 2
        pytest.fail("it waits for more")

    with pytest.raises(ValueError, match="line 202: the line is longer"):
        followed(pieces())


def test_an_idle_pipe_is_never_awaited_without_a_timeout(monkeypatch):
    """Windows cannot interrupt such a wait."""
    idle = threading.Event()

    def get(self, block=True, timeout=None):
        assert timeout is not None
        raise KeyboardInterrupt

    monkeypatch.setattr(queue.Queue, "get", get)
    with suppress(KeyboardInterrupt):
        next(follow.arrivals(lambda size: idle.wait() and b""))
    idle.set()


def test_the_command_prints_a_bin_while_its_input_is_still_open(sword, mail, monkeypatch):
    reader, writer = os.pipe()
    text, printed, in_time = mail.to_csv(index=False).encode(), threading.Event(), []
    write = follow.write

    def source():
        with open(writer, "wb") as pipe:
            pipe.write(text[:20_000])
            pipe.flush()
            in_time.append(printed.wait(120))
            pipe.write(text[20_000:])

    monkeypatch.setattr(follow, "write", lambda lines: (write(lines), printed.set()))
    threading.Thread(target=source, daemon=True).start()
    with open(reader) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        status, out, err = sword("follow", "--every", "1d", "--json")
    lines, whole = [json.loads(line) for line in out.splitlines()], sw.detect(mail, every="1d")
    assert status == 0 and in_time == [True] and err.count("Source: ") == 1
    assert [pd.Timestamp(line["time"]) for line in lines] == whole.times
    [alarm] = [line for line in lines if line["alarm"]]
    assert alarm["details"]["explanation"] == whole.explanations[whole.alarms[0]]["explanation"]


def test_redirected_output_is_utf8_whatever_the_code_page(mail, tmp_path, monkeypatch):
    from sword_nb.cli import main

    scan = pd.DataFrame({"source": "Łukasz", "target": range(400), "time": mail.time[1900]})
    pd.concat([mail[:1900], scan, mail[1900:2100]]).to_csv(tmp_path / "log", index=False)
    with open(tmp_path / "log") as log, open(tmp_path / "out", "w", encoding="cp1252") as out:
        monkeypatch.setattr(sys, "stdin", log)
        monkeypatch.setattr(sys, "stdout", out)
        assert main(["follow", "--every", "1d"]) == 0
    assert "Łukasz" in (tmp_path / "out").read_text("utf-8")


def test_a_closed_input_is_refused(sword, monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    status, _, err = sword("follow")
    assert status == 2 and "standard input is closed" in err


@pytest.mark.parametrize("text", [b"", b"source,target,time\n"])
def test_an_input_with_no_rows_is_refused(text):
    with pytest.raises(ValueError, match="no rows"):
        followed([text])
