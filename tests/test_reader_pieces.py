"""What nightly and live runs ask of the reader, and the rows that a user has it leave out."""

import io
import json
import math
import pickle
import random
from collections import Counter
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sword_nb import read_edges
from sword_nb.core.text import note_code
from sword_nb.reader.pieces import PieceReader
from sword_nb.reader.reading import read_log
from sword_nb.reader.resuming import Resume, Settled
from sword_nb.reader.workspace import BadRow, Options

DAILY = Options(every="1d")
PAYMENTS = "from,to,date,amount\na,b,2024-01-01,5\nb,c,2024-01-01,0\nc,c,2024-01-02,7\n"


def tally(*parts):
    return Counter(
        (u, v, str(t)[:10], w) for rows in parts for u, v, t, w in zip(*rows, strict=True)
    )


def codes(stream):
    return [note_code(note) for note in stream.notes]


def as_csv(u, v, day, amount):
    return f'{day:02}.01.2024;"{v}";{u};{amount}'.replace(".5", ",5") + "\n"


def as_json(u, v, day, amount):
    return json.dumps({"to": v, "from": u, "date": f"2024-01-{day:02}", "amount": amount}) + "\n"


@settings(max_examples=3)
@given(st.integers(0, 2**32))
@pytest.mark.parametrize(("header", "line"), [("date;to;from;amount\n", as_csv), ("", as_json)])
def test_text_cut_at_any_bytes_gives_its_rows(header, line, seed):
    rng = random.Random(seed)
    links = [
        (rng.choice(["ann", '27" screen']), rng.choice(["Lee;\nBob", "cy"]), rng.randint(1, 9), 1.5)
        for _ in range(12)
    ]
    reader = PieceReader(DAILY)
    pieces = [reader.read(io.StringIO(header + line("a", "b", 31, 2.5))).rows]
    text, waiting = "".join(line(*link) for link in links).encode(), b""
    cuts = [0, *sorted(rng.sample(range(len(text)), 3)), len(text)]
    for begin, end in zip(cuts, cuts[1:]):
        waiting += text[begin:end]
        whole = reader.whole_rows(waiting)
        pieces.append(reader.read_lines(waiting[:whole], 1).rows)
        waiting = waiting[whole:]
    pieces.append(reader.read_lines(waiting, 1).rows)
    expected = [(u, v, f"2024-01-{day:02}", w) for u, v, day, w in [("a", "b", 31, 2.5), *links]]
    assert tally(*pieces) == Counter(expected)


def test_a_bad_line_has_its_number_in_the_whole_input():
    reader = PieceReader(DAILY, label="standard input")
    reader.read(io.StringIO(PAYMENTS))
    for bad in (b"oops\n", b"a,b,never,1\n"):
        with pytest.raises(BadRow, match="standard input, line 41") as caught:
            reader.read_lines(b"a,b,2024-01-03,1\n" + bad, 40)
        assert pickle.loads(pickle.dumps(caught.value)).line == 41
    skipping = PieceReader(Options(skip_bad_rows=True))
    skipping.read(io.StringIO(PAYMENTS))
    piece = skipping.read_lines(b"oops\n", 7)
    assert not len(piece.rows.source) and "line 7" in piece.notes[0]


def test_columns_and_kinds_are_held_for_frames_and_single_links():
    reader = PieceReader(Options(every="1d", bipartite=True))
    frame = pd.DataFrame({"ts": 1_704_067_200, "user": [2**60 + 1, 1], "movie": [1, 2]})
    reader.read(frame)
    assert not len(reader.read(frame[:0]).rows.source)
    moved = reader.read(frame[["movie", "ts", "user"]][:1]).rows
    single = reader.read_links([(2**60 + 1, 1, datetime(2024, 1, 1), None)]).rows
    assert tally(moved) == tally(single) == {(f"user:{2**60 + 1}", "movie:1", "2024-01-01", 1): 1}
    with pytest.raises(BadRow, match="row 2: the source is empty"):
        reader.read_links([(1, 1, 1_704_067_200, None), (None, 1, 1_704_067_200, None)])


def test_a_run_sees_the_files_rows_and_drops_one_copy_of_each():
    held = read_edges(io.StringIO(PAYMENTS), every="1d").bin_rows(0)
    seen = {}

    def on_links(links):
        seen["times"] = len(np.concatenate([*links.times()]))
        seen["rows"] = tally(*links.between(-math.inf, math.inf, without=["c"]))
        links.drop(held)

    twice = io.StringIO(PAYMENTS + " a ,b,2024-01-01,5\n")
    stream = read_log(twice, DAILY, Resume(first_bin="2024-01-01", carry=held, on_links=on_links))
    assert seen == {"times": 4, "rows": {("a", "b", "2024-01-01", 5): 2}}
    assert tally(stream.bin_rows(0)) == tally(held) + Counter(seen["rows"].keys())


def test_carried_rows_alone_make_a_stream():
    held = read_edges(io.StringIO(PAYMENTS), every="1d").bin_rows(0)
    assert read_log(None, DAILY, Resume(carry=held)).counts.tolist() == [2]
    assert not len(read_log(None, Options(every="1d", ignore_nodes="b"), Resume(carry=held)))


def test_the_readings_of_earlier_releases_open():
    assert Settled.from_dict({"version": 2, "bipartite": True, "amounts": False}).zeros == "keep"
    settled = Settled(kinds=("user", "item"), totals=("World",))
    assert Settled.from_dict(json.loads(json.dumps(settled.to_dict()))) == settled


def test_ignored_nodes_and_zeros():
    stream = read_edges(io.StringIO(PAYMENTS), ignore_nodes=["a", "nobody"])
    assert ([*stream.names], stream.rows) == (["b", "c"], 2)
    assert {"ignored", "unknown_node"} <= set(codes(stream))
    assert read_edges(io.StringIO(PAYMENTS)).counts.tolist() == [2, 1]
    dropped = read_edges(io.StringIO(PAYMENTS), zeros="drop")
    assert (dropped.counts.tolist(), dropped.rows) == ([1, 1], 3)
    ratings = io.StringIO("user,item,t\n1,1,0\n2,1,0\n2,2,0\n")
    assert [*read_edges(ratings, ignore_nodes="item:2").names] == ["item:1", "user:1", "user:2"]
    with pytest.raises(ValueError, match="no weights.*--weight"):
        read_edges([("a", "b", 1)], zeros="drop")


def test_self_links_are_counted_however_they_are_spelt():
    stream = read_edges(io.StringIO(PAYMENTS + "a, a,2024-01-02,1\n"))
    assert "2 links from a node to itself" in stream.notes[codes(stream).index("self_links")]
    assert None not in codes(stream)


def test_a_line_that_is_no_json_is_a_bad_row():
    with pytest.raises(BadRow, match="line 2: 'oops' is not a JSON object"):
        read_edges(io.StringIO(as_json("a", "b", 1, 1) + "oops\n" + as_json("a", "b", 2, 1)))
