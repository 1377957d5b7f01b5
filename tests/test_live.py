"""Rows that are fed as they arrive, against one run over the whole log."""

import io
import json
import os
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import sword_nb as sw
from sword_nb.nightly import live as feeding


def assert_as_batch(steps, whole):
    assert [step.time for step in steps] == whole.times
    assert np.array_equal([step.score for step in steps], whole.scores, equal_nan=True)
    assert [step.index for step in steps if step.alarm] == whole.alarms
    assert [step.index for step in steps if step.incident] == whole.incidents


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
    assert live.add("late", "b", "2024-03-01 09:30") == []
    with pytest.raises(ValueError, match="soon"):
        live.add("bad", "b", "soon")
    assert live.add("stray", "b", "2034-03-01 09:30") == []
    steps += [step for link in good[30:] for step in live.add(*link)] + live.finish()
    whole = sw.detect(good, every="1h")
    assert_as_batch(steps, whole)
    assert [step.details["edges"] for step in steps] == whole.columns["edges"].tolist()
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


@pytest.mark.parametrize("layout", ["csv", "no header", "json"])
def test_text_that_is_cut_anywhere_gives_the_batch_run(mail, layout, monkeypatch):
    log = mail[:1500].assign(time=mail.time.astype(str))
    text = {
        "csv": "# exported\n" + log.to_csv(index=False).rstrip(),
        "no header": log.to_csv(index=False, header=False, sep="\t"),
        "json": log.to_json(orient="records", lines=True),
    }[layout].encode()
    cuts, feed = [0, 25, 130, 30_000, 30_060, len(text)], feeding.Feed(None, {"every": "1d"})
    chunks, wanted = [text[a:b] for a, b in zip(cuts, cuts[1:])], threading.Semaphore(1)
    take = feeding.queue.Queue.get

    def get(self):  # one chunk at a time, as from a slow source
        if self.empty():
            wanted.release()
        return take(self)

    def read(size):
        wanted.acquire()
        return chunks.pop(0) if chunks else b""

    monkeypatch.setattr(feeding.queue.Queue, "get", get)
    monkeypatch.setattr(feeding, "_GATHER_SECONDS", 0.001)
    steps = [step for closed in feeding.follow_lines(feed, read) for step in closed]
    whole = sw.detect(io.BytesIO(text), every="1d")
    assert_as_batch(steps, whole)
    assert [step.details["volume"] for step in steps] == whole.columns["volume"].tolist()


def test_the_command_prints_a_bin_while_its_input_is_still_open(sword, mail, monkeypatch):
    from sword_nb.cli import follow as cli

    reader, writer = os.pipe()
    text, printed, in_time = mail.to_csv(index=False).encode(), threading.Event(), []
    write = cli.write

    def source():
        with open(writer, "wb") as pipe:
            pipe.write(text[:20_000])
            pipe.flush()
            in_time.append(printed.wait(120))
            pipe.write(text[20_000:])

    monkeypatch.setattr(cli, "write", lambda lines: (write(lines), printed.set()))
    threading.Thread(target=source, daemon=True).start()
    with open(reader) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        status, out, err = sword("follow", "--every", "1d", "--json")
    lines, whole = [json.loads(line) for line in out.splitlines()], sw.detect(mail, every="1d")
    assert status == 0 and in_time == [True] and err.count("Source: ") == 1
    assert [pd.Timestamp(line["time"]) for line in lines] == whole.times
    [alarm] = [line for line in lines if line["alarm"]]
    assert alarm["details"]["explanation"] == whole.explanations[whole.alarms[0]]["explanation"]


def test_a_bad_line_is_named_by_its_place_in_the_whole_input(mail, monkeypatch):
    text = mail[:900].to_csv(index=False).encode()
    monkeypatch.setattr(feeding, "pieces", lambda read: iter([text, b"ann,bob,soon\n"]))
    with pytest.raises(ValueError, match="the input, line 902"):
        list(feeding.follow_lines(feeding.Feed(None, {"every": "1d"}), None))


@pytest.mark.parametrize("text", [b"", b"source,target,time\n"])
def test_an_input_with_no_rows_is_refused(text):
    with pytest.raises(ValueError, match="no rows"):
        list(feeding.follow_lines(feeding.Feed(None, {}), io.BytesIO(text).read))
