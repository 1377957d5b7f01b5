"""The pictures and the ranking say what the rows say, for streams of any shape."""

import io
import itertools
import json
import pickle
import re

import matplotlib
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.dates import date2num

import sword_nb as sw
from sword_nb.findings.finding import Finding, peaks
from sword_nb.pictures.change_plot import compared_snapshots
from sword_nb.pictures.overview import plot_overview
from sword_nb.pictures.story import Story
from sword_nb.pipeline import reports

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def result(mail):
    return sw.Sword(k=4, threshold=0.15).run(sw.read_edges(mail, every="1d"))


def made_up(graphs, **fields):
    n = len(graphs)
    plain = {"scores": np.zeros(n), "thresholds": np.ones(n), "alarms": [], "method": "Made up"}
    times = [getattr(graph, "time", None) for graph in graphs]
    return sw.Result(**plain | {"times": times, "snapshots": graphs} | fields)


def texts(ax):
    return [text.get_text() for text in ax.texts]


def links(ax, kind):
    return sum(len(lines.get_segments()) for lines in ax.collections if lines.get_label() == kind)


def test_the_plot_leads_with_the_volume_and_returns_the_score(result, mail):
    score = result.plot()
    volume, events, nodes, last = score.figure.axes
    rows = mail[mail.source != mail.target].groupby(mail.time.dt.date).size()
    assert volume.lines[0].get_ydata().tolist() == rows.tolist()
    first = result.times[result.alarms[0]]
    assert f"{first.day} {first:%b}" in texts(events)
    assert {label.get_text() for label in nodes.get_yticklabels()} <= set(mail.source)
    assert last is score and score.get_ylabel() == "score"


def test_an_experiment_keeps_its_one_panel(result):
    bare = sw.Sword().run([nx.path_graph(5)] * 10)
    assert len(bare.plot(events=[3]).figure.axes) == 1
    ax = plt.subplots()[1]
    assert result.plot(ax=ax) is ax and len(ax.figure.axes) == 1


def test_the_figures_of_a_change_are_those_of_the_rows(result, mail):
    before, after, series, spectra = (
        made_up(result.snapshots).plot_change("2024-02-20", width=2).axes
    )
    mail = mail[mail.source != mail.target]
    old = mail[mail.time.between("2024-02-13", "2024-02-15")]
    new = mail[mail.time.between("2024-02-20", "2024-02-22")]
    old_pairs, new_pairs = (set(map(frozenset, zip(x.source, x.target))) for x in (old, new))
    legends = [text.get_text() for ax in (before, after) for text in ax.get_legend().get_texts()]
    assert f"{len(old_pairs - new_pairs)} then lost" in legends
    assert f"{len(new_pairs - old_pairs)} gained" in legends
    assert len(series.texts) == 6 and len(spectra.lines) == 2
    for text in texts(series)[1:]:
        name, *figures = re.split(": | → ", text)
        rows = [((x.source == name) | (x.target == name)).sum() / 2 for x in (old, new)]
        assert [float(figure) for figure in figures] == pytest.approx(rows, abs=0.5)
    places = [ax.collections[-1].get_offsets().tolist() for ax in (before, after)]
    assert places[0] == places[1]


def test_a_sentence_its_picture_and_its_row_give_the_same_figures(mail, tmp_path, monkeypatch):
    day = mail.time.between("2024-02-07", "2024-02-08")
    log = mail[~day | (mail.index % 5 == 0)]
    result = sw.detect(pd.concat([log] * 3), every="1d", end="2024-02-15")
    [event] = result.findings().query("index == 37").itertuples()
    told = result.explanations[37]
    assert told["compared"] == {"before": [23, 30], "after": [37]}
    old, new = re.search(r"fell from (\d+) to (\d+) a day", event.explanation).groups()
    drawn = [text for ax in result.plot_change(37).axes for text in texts(ax)]
    assert f"All, rows a day: {old} → {new}" in drawn
    monkeypatch.setattr("sword_nb.pictures.report._PICTURES", 0)
    result.save_report(tmp_path / "report.html")
    assert event.explanation in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_snapshots_that_are_gone_can_be_given(result, mail):
    loaded = pickle.loads(pickle.dumps(result))
    assert loaded.snapshots is None and loaded.alarms == result.alarms
    with pytest.raises(ValueError, match="snapshots="):
        loaded.plot_change(50)
    with pytest.raises(ValueError, match="other times"):
        loaded.plot_change(50, sw.read_edges(mail, every="2d"))
    later = iter(result.snapshots[20:])
    nodes = texts(loaded.plot_change(50, later).axes[2])[1:]
    assert nodes and nodes == texts(result.plot_change(50).axes[2])[1:]


def test_a_resumed_run_draws_its_first_snapshot_from_the_whole_stream():
    graphs = [nx.cycle_graph(5)] * 10 + [nx.star_graph(4)] * 5
    detector = sw.Sword()
    detector.run(graphs[:10])
    resumed = detector.run(graphs[10:])
    with pytest.raises(ValueError, match="an earlier one"):
        resumed.plot_change(10)
    before, after, *_ = resumed.plot_change(10, graphs).axes
    assert (links(before, "lost"), links(after, "gained")) == (3, 2)


def test_a_scan_is_found_among_50000_nodes():
    rng = np.random.default_rng(0)
    usual = rng.integers(50_000, size=(2, 60_000))
    scan = np.c_[usual, [np.full(500, 7), np.arange(100, 600)]]
    graphs = [sw.Snapshot(*ends, n_nodes=50_000) for ends in (usual, usual, scan)]
    before, after, *_ = made_up(graphs).plot_change(2).axes
    assert "7" in texts(after) and links(after, "gained") >= 30 and not links(before, "lost")
    assert any("part that changed" in text for text in texts(after))


def test_dates_never_collide_among_hundreds_of_findings():
    hours = list(pd.date_range("2024-01-01", periods=10_000, freq="h"))
    volume = np.random.default_rng(0).poisson(50, 10_000).astype(float)
    fields = {"incidents": list(range(5, 10_000, 25)), "columns": {"volume": volume}}
    result = made_up([None] * 10_000, times=hours, snapshots=None, **fields)
    ax = plot_overview(result.story(), ax=plt.subplots(figsize=(10, 3))[1])[0]
    ax.figure.draw_without_rendering()
    lefts = sorted(text.get_window_extent().x0 for text in ax.texts)
    assert len(lefts) > 20 and np.diff(lefts).min() > 8.5 / 72 * ax.figure.dpi


def test_only_the_most_severe_of_many_events_are_dated():
    hours = list(pd.date_range("2024-01-01", periods=2000, freq="h"))
    distance = np.random.default_rng(0).uniform(1, 9, 2000)
    incidents = list(range(5, 2000, 25))
    columns = {"volume": np.ones(2000), "distance": distance}
    result = made_up(hours, times=hours, snapshots=None, incidents=incidents, columns=columns)
    figure = result.plot().figure
    figure.draw_without_rendering()
    dates = figure.axes[1].texts
    boxes = sorted((text.get_window_extent() for text in dates), key=lambda box: box.x0)
    assert 2 <= len(boxes) <= 8 and all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes))
    worst = hours[max(incidents, key=distance.__getitem__)]
    assert dates[0].get_text() == f"{worst.day} {worst:%b %H:%M}"


def test_no_volume_is_drawn_through_a_night_with_no_rows():
    hours = [hour for hour in pd.date_range("2024-01-01", periods=72, freq="h") if hour.hour > 11]
    result = made_up([sw.Snapshot([0], [1], n_nodes=2, time=hour) for hour in hours])
    volume = result.plot().figure.axes[0]
    x, y = volume.lines[0].get_data()
    dawn, noon = (date2num(pd.Timestamp(f"2024-01-02 {hour}:00")) for hour in (6, 14))
    assert np.isnan(np.interp(dawn, x, y)) and np.interp(noon, x, y) == 1
    shades = volume.collections[0].get_paths()
    assert [any(p.contains_point((t, 0.5)) for p in shades) for t in (dawn, noon)] == [False, True]


def test_any_name_is_drawn_as_text_with_no_warning():
    names = ["$\\frac{$", "東京駅", "दिल्ली", "x" * 300, "a\x1b\n\U00013000"]
    graphs = [
        sw.Snapshot([0, 1], [1, 2 + t % 3], n_nodes=5, names=names, time=t) for t in range(30)
    ]
    result = made_up(graphs)
    for figure in result.plot().figure, result.plot_change(10):
        figure.savefig(io.BytesIO(), dpi=30)
    labels = texts(figure.axes[0])
    assert r"\$\frac{\$" in labels and "x" * 10 + "…" + "x" * 9 in labels


@pytest.mark.parametrize("sizes", [(0, 0), (4, 0)], ids=["empty", "emptied"])
def test_snapshots_with_no_links_can_be_drawn(sizes):
    graphs = [
        sw.Snapshot(range(n), range(1, n + 1), n_nodes=5, time=t) for t, n in enumerate(sizes)
    ]
    result = made_up(graphs)
    assert result.plot().figure.axes[0].lines[0].get_ydata().tolist() == list(sizes)
    assert links(result.plot_change(1).axes[0], "lost") == sizes[0]


def test_strongest_gives_one_explained_row_for_each_movement():
    graphs = [nx.cycle_graph(9)] * 15 + [nx.star_graph(8)] * 15 + [nx.star_graph(7)] * 15
    result = sw.Sword(threshold=0.5).run(graphs)
    table = result.strongest(5)
    assert table.kind.tolist() == ["change", "movement"] and table.index.tolist() == [17, 32]
    assert table.score.tolist() == result.scores[[17, 32]].tolist()
    assert table.nodes[17][0] == "0" and "1 link lost and 0 gained" in table.explanation[32]
    assert links(result.plot_change(32).axes[0], "lost") == 1


def test_an_unfinished_bin_is_no_movement(mail):
    stream = sw.read_edges(mail[mail.time < "2024-02-10 02:00"], every="1d")
    result = sw.Sword(k=4, window=1).run(stream)
    assert np.nanargmax(result.scores) == 40 and 40 not in result.strongest().index


def test_incidents_reach_every_view():
    told = {
        "kind": "incident",
        "began": 2,
        "nodes": ["a"],
        "explanation": "A storm.",
        "repeat": True,
    }
    result = made_up([None] * 5, snapshots=None, incidents=[2], explanations={2: told})
    assert "1 incident" in str(result) and "(repeat) A storm." in str(result)
    assert "A storm." in result._repr_html_()
    report = json.loads(reports.to_json(result))
    assert report["alarms"] == [] and report["incidents"][0].items() >= told.items()
    table = pd.read_csv(io.StringIO(reports.to_csv(result)))
    assert table.index[table.incident].tolist() == [2] and not table.alarm.any()
    drawn = {line.get_label(): list(line.get_xdata()) for line in result.plot().lines}
    assert drawn["incident"] == [2]


@given(st.lists(st.floats(0, 100) | st.just(np.nan), max_size=60))
def test_peaks_are_separate_and_in_order(values):
    sizes = np.array(values, float)
    found = [peak for peak, _ in peaks(sizes)]
    assert sizes[found].tolist() == sorted(sizes[found], reverse=True)
    assert (np.diff(sorted(found)) > 2).all()
    assert found[:1] == ([np.nanargmax(sizes)] if len(set(sizes[sizes >= 0])) > 1 else [])


@given(st.integers(1, 59), st.integers(0, 20), st.sampled_from(["change", "incident", "cut"]))
def test_before_and_after_are_equal_and_apart(began, delay, kind):
    finding = Finding(index=min(began + delay, 59), kind=kind, began=began)
    story = Story(title="", times=[None] * 60, settings={"period": 7}, findings=[finding])
    before, after = compared_snapshots(story, finding, range(60))
    assert 0 <= before.start < before.stop <= after.start == began and after.stop <= 60
    assert len(before) == len(after)
    assert began < 21 or (after.start - before.start) % 7 == 0


def test_an_alarm_at_a_weekend_shows_what_sword_saw():
    days = pd.date_range("2024-01-01", periods=28)
    sizes = [3 if day.day_of_week >= 5 else 8 for day in days]
    result = sw.Sword(window=1, ref_window=1, cooldown=0).run(
        {day: nx.complete_graph(n) for day, n in zip(days, sizes)}
    )
    assert 19 in result.alarms
    assert links(result.plot_change(19).axes[0], "lost") == 28 - 3


def test_the_monitors_findings_are_ranked_and_drawn(mail):
    result = sw.detect(mail, every="1d")
    table = result.strongest(3)
    assert table.distance.tolist() == result.columns["distance"][table.index].tolist()
    assert table.finding.iloc[0] in result.alarms + result.incidents
    assert table.explanation.str.len().min() > 20
    panels = [ax.get_ylabel() for ax in result.plot().figure.axes]
    assert panels == ["rows a day", "severity", "nodes that moved most"]
    panels = [ax.get_ylabel() for ax in result.plot(scores=True).figure.axes]
    assert panels[3] == "score" and "activity" in panels
    alarm = result.alarms[0]
    assert set(result.explanations[alarm]["nodes"]) <= set(texts(result.plot_change(alarm).axes[1]))
