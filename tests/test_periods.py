"""Cutting a history into periods, as a user meets it."""

import json
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb.periods.segmenter import Segmenter
from sword_nb.synthetic.steady import members_change, plant, steady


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
    assert told["explanation"].startswith("From Wed 21 Feb 2024, total volume fell")
    assert told["explanation"].endswith(
        "Wed 21 Feb to Tue 5 Mar 2024 with Wed 7 Feb to Tue 20 Feb 2024."
    )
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


def test_a_last_weekend_is_no_period_though_the_rhythm_has_changed():
    stream = plant(steady("weekly", 120), "loss", 70)
    assert cut(stream).changes == [70]
    assert cut(list(stream)[::-1]).changes == [50]


@pytest.mark.parametrize("day", [4, 93, 94])
def test_a_step_near_an_end_keeps_its_date(day):
    assert cut_log(log(WEEKS * np.where(day > DAYS, 1, 0.3))).changes == [day]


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
    assert "negative rose" in cut(soured, signed=True).explanations[15]["explanation"]
    with pytest.raises(ValueError, match="signed=True"):
        cut(soured, weighted=True)


def test_many_sharp_changes_do_not_hide_each_other():
    found = cut_log(log(np.repeat([100, 400, 150, 900, 300, 80, 500, 200], 10)), period=None)
    assert found.changes == list(range(10, 80, 10))


def test_dated_graphs_are_cut_like_their_table():
    """The volume shows no rhythm here, so only the dates can tell of the week."""
    stream = sw.read_edges(log(np.where(DAYS < 51, 300, 150)), every="1d", unfinished="complete")
    assert cut(list(stream)).explanations == cut(stream).explanations
    assert cut(list(stream)).settings["period"] == 7


def test_a_few_movers_are_cut_by_their_wiring_and_named():
    rng = np.random.default_rng(0)
    u, v = np.triu_indices(90, 1)
    graphs = []
    for t in range(80):
        group = (np.arange(90) + (np.arange(90) < 9) * (t >= 50)) % 3
        linked = rng.random(len(u)) < np.where(group[u] == group[v], 0.3, 0.02)
        graphs.append(sw.Snapshot(u[linked], v[linked], n_nodes=90))
    told = cut(graphs).explanations[50]
    assert told["views"]["wiring"] > 2 * told["views"]["nodes"]
    assert len(told["nodes"]) == 3 and max(told["nodes"]) < 9


def lasting_links(seed, life):
    """Ten links begin each day, and each lasts about `life` days."""
    rng = np.random.default_rng(seed)
    starts = rng.integers(-10 * life, 200, size=100 * life + 2000)
    ends = starts + rng.integers(2 * life, size=len(starts))
    u, v = rng.integers(100, size=(2, len(starts)))
    alive = [(starts <= day) & (day <= ends) for day in range(200)]
    return [sw.Snapshot(u[links], v[links], n_nodes=100) for links in alive]


@pytest.mark.parametrize("life", [15, 50])
def test_lasting_links_are_cut_only_where_they_step(life):
    graphs = lasting_links(0, life)
    assert cut(graphs).changes == []
    assert cut(plant(graphs, "trade", 120)).changes == [120]


def test_a_slow_collapse_of_lasting_links_is_still_cut():
    graphs = lasting_links(1, 30)
    rng = np.random.default_rng(0)
    scale = np.exp(
        np.cumsum(rng.normal(0, 0.03, 200)) - np.interp(range(200), [110, 122], [0, 0.9])
    )
    faded = [
        sw.Snapshot(graph.source, graph.target, np.full(graph.n_edges, size), n_nodes=100)
        for graph, size in zip(graphs, scale)
    ]
    assert any(108 <= index <= 122 for index in cut(faded).changes)


@pytest.mark.parametrize("kind", ["independent", "persistent", "weekly", "gaps"])
def test_the_best_place_of_a_steady_stream_is_not_significant(kind):
    for seed in range(3):
        (told,) = cut(steady(kind, 80, seed=seed), n_changes=1).explanations.values()
        assert told["p_value"] > 0.05


def test_a_clear_step_has_one_date_and_a_faint_one_an_interval():
    clear = cut_log(log(np.where(DAYS < 51, 300, 100))).to_frame().iloc[1]
    assert clear["p_value"] < 0.001 and clear["earliest"] == clear["latest"] == clear["start"]
    faint = cut_log(log(np.where(DAYS < 51, 100, 112)), n_changes=1)
    earliest, latest = faint.explanations[faint.changes[0]]["interval"]
    assert earliest <= 51 <= latest and earliest < latest
    assert "between 2024-" in str(faint)


def test_someone_who_comes_months_later_is_not_credited():
    rng = np.random.default_rng(0)
    months = pd.date_range("2015-01-01", periods=60, freq="MS")
    graphs = []
    for t, month in enumerate(months):
        ends = rng.integers(20, size=(2, 200 if t < 30 else 800))
        ends[0, : 150 * (t >= 34)] = 20
        graphs.append(sw.Snapshot(*ends, np.ones(ends.shape[1]), n_nodes=21, time=month))
    told = cut(graphs, n_changes=1).explanations[30]
    assert 34 in told["compared"]["after"] and len(told["nodes"]) == 3
    assert 20 not in told["nodes"] + [
        link[end] for link in told["links"] for end in ("source", "target")
    ]


def test_explain_and_the_sentence_share_their_figures():
    found = cut_log(log(WEEKS * np.where(DAYS < 51, 1, 0.5)))
    told, change = found.explanations[51], found.explain("2024-02-21")
    assert change.p_value == told["p_value"]
    for side in ("before", "after"):
        assert change.links[side].sum() == pytest.approx(told["changes"][0][side])
    assert all(node["after"] < node["before"] for node in told["node_changes"])


def test_words_need_no_matplotlib():
    program = "import sys, sword_nb as sw; p = sw.segment(sw.synthetic.er()); str(p), p.to_json()"
    subprocess.run(
        [sys.executable, "-c", f"{program}; sys.exit('matplotlib' in sys.modules)"], check=True
    )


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
    for index, told in found.explanations.items():
        assert 0 <= told["p_value"] <= 1 and told["interval"][0] <= index <= told["interval"][1]
    assert [cut["index"] for cut in json.loads(found.to_json())["changes"]] == found.changes
