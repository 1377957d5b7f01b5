"""Cutting a history into periods, as a user meets it."""

import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb.periods.segmenter import Segmenter
from sword_nb.synthetic.steady import members_change


def cut(graphs, **options):
    return Segmenter(**options).run(graphs, progress=False)


def log(rates, every="1d", nodes=30, seed=0):
    """Rows between random nodes, about `rates[i]` of them in bin i, from a Monday on."""
    rng = np.random.default_rng(seed)
    starts = pd.date_range("2024-01-01", periods=len(rates), freq=every.replace("d", "D"))
    times = starts.repeat(rng.poisson(rates))
    source = rng.integers(nodes, size=len(times))
    target = (source + rng.integers(1, nodes, size=len(times))) % nodes
    names = np.array([f"host{i}" for i in range(nodes)])
    return pd.DataFrame({"source": names[source], "target": names[target], "time": times})


def cut_log(rows, every="1d", **options):
    return cut(sw.read_edges(rows, every=every, unfinished="complete"), **options)


DAYS = np.arange(98)
WEEKS = np.where(DAYS % 7 < 5, 300, 60)


def test_weekends_and_storms_are_no_periods_and_a_halving_is():
    rates = WEEKS * np.where(np.isin(DAYS, [15, 16, 17, 80]), 0.05, 1)
    assert cut_log(log(rates)).changes == []
    assert cut_log(log(rates * np.where(DAYS < 51, 1, 0.5))).changes == [51]


def test_the_figures_are_those_of_the_rows():
    rows = log(WEEKS * np.where(DAYS < 51, 1, 0.5))
    rows = rows[(rows.time < "2024-02-21") | ((rows.source != "host7") & (rows.target != "host7"))]
    found = cut_log(rows)
    told = found.explanations[51]
    day = (rows.time - rows.time.min()).dt.days
    involved = (rows.source == "host7") | (rows.target == "host7")
    assert told["nodes"][0] == "host7"
    for side, indices in told["compared"].items():
        length = len(indices)
        assert length % 7 == 0
        assert told["changes"][0][side] == pytest.approx(day.isin(indices).sum() / length)
        own = day[involved].isin(indices).sum()
        assert told["node_changes"][0][side] == pytest.approx(own / length)
    assert told["explanation"].startswith("From 2024-02-21, volume fell")
    table = found.to_frame()
    assert table["volume"][0] == day[day < 51].value_counts().median()
    ends = pd.concat([rows.source[day < 51], rows.target[day < 51]]).value_counts()
    assert ends[table["leading_nodes"][0]].tolist() == ends.head(3).tolist()


@pytest.mark.parametrize("days", [16, 35])
def test_an_hourly_office_is_cut_at_the_hour_and_not_at_a_holiday(days):
    hours = np.arange(24 * days)
    at_work = (hours // 24 % 7 < 5) & (hours % 24 >= 8) & (hours % 24 < 18)
    rates = np.where(at_work & (hours // 24 != 3), 120, 15)
    assert cut_log(log(rates, "1h"), "1h").changes == []
    change = 24 * 9 + 13
    (found,) = cut_log(log(rates * np.where(hours < change, 1, 3), "1h"), "1h").changes
    assert abs(found - change) <= 2


def test_a_long_silence_is_a_period():
    found = cut_log(log(np.where((DAYS >= 40) & (DAYS < 60), 0, 200)))
    assert found.changes == [40, 60]
    assert found.periods[1].leading_nodes == []
    assert json.loads(found.to_json())["periods"][1]["start"].startswith("2024-02-10")


def test_an_unfinished_last_bin_has_no_say():
    rows = log(np.r_[np.full(60 * 24, 10), 10], "1h")
    stream = sw.read_edges(rows, every="1d")
    assert stream.unfinished
    found = cut(stream)
    assert found.changes == []
    assert found.periods[-1].last == len(stream) - 1


def test_idle_nodes_and_the_order_of_nodes_change_nothing():
    stream = members_change((30,), 70)
    rng = np.random.default_rng(0)
    graphs = []
    for snapshot in stream:
        graph = nx.Graph()
        graph.add_nodes_from(rng.permutation(200).tolist())
        graph.add_edges_from(zip(*(ends.tolist() for ends in snapshot.edges())))
        graphs.append(graph)
    plain, padded = cut(stream), cut(iter(graphs))
    assert padded.changes == plain.changes == [30]
    assert padded.explanations[30]["strength"] == pytest.approx(plain.explanations[30]["strength"])
    assert padded.explanations[30]["nodes"] == plain.explanations[30]["nodes"]


def test_directions_and_signs_count_only_when_asked_for():
    u, v = np.triu_indices(8, 1)
    turned = [sw.Snapshot(*((u, v) if t < 15 else (v, u)), n_nodes=8, directed=True) for t in DAYS]
    assert cut(turned).changes == []
    assert cut(turned, directed=True).changes == [15]
    soured = [sw.Snapshot(u, v, np.where(u < 2 * (t >= 15), -1, 1), n_nodes=8) for t in DAYS]
    assert cut(soured).changes == []
    assert cut(soured, signed=True).changes == [15]
    with pytest.raises(ValueError, match="signed=True"):
        cut(soured, weighted=True)


def test_many_sharp_changes_do_not_hide_each_other():
    found = cut_log(log(np.repeat([100, 400, 150, 900, 300, 80, 500, 200], 10)), period=None)
    assert found.changes == list(range(10, 80, 10))


def test_a_result_can_be_pickled_and_drawn(tmp_path):
    found = cut(graph for graph in members_change())
    found.save_report(tmp_path / "periods.html")
    assert "who links to whom changed" in (tmp_path / "periods.html").read_text()
    assert pickle.loads(pickle.dumps(found)).to_json() == found.to_json()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"n_changes": -1}, "whole number"),
        ({"n_changes": 1.5}, "whole number"),
        ({"n_changes": 10}, "at most 9"),
        ({"period": "weekly"}, "period"),
        ({"membership": "no"}, "membership"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cut(members_change((), 30), **options)


def test_an_empty_stream_is_refused():
    with pytest.raises(ValueError, match="no snapshots"):
        cut([])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    sizes=st.lists(st.integers(0, 6), min_size=1, max_size=40),
    share=st.none() | st.floats(0, 1),
    period=st.sampled_from([None, 1, 2, 7]),
)
def test_any_stream_is_covered_by_its_periods(sizes, share, period):
    count = None if share is None else int(share * max(len(sizes) // 3 - 1, 0))
    found = cut([np.ones((n, n)) for n in sizes], n_changes=count, period=period)
    covered = [t for period in found.periods for t in range(period.first, period.last + 1)]
    assert covered == list(range(len(sizes)))
    assert count in (None, len(found.changes))
    assert not found.changes or found.to_frame()["snapshots"].min() >= 3
    assert [cut["index"] for cut in json.loads(found.to_json())["changes"]] == found.changes
