"""The monitor's blind spots, the settings that steer it, and its saved states."""

import copy
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_monitor_rules import MONDAY, added, blocs, findings, scaled, traffic, working_hours

import sword_nb as sw

STATES = Path(__file__).parent / "monitor_states"


def rng(seed=0):
    return np.random.default_rng(seed)


def dated(graphs, first=MONDAY, step=timedelta(days=1)):
    for index, graph in enumerate(graphs):
        graph.time = first + index * step
    return graphs


def notes(result):
    return {note.code: str(note) for note in result.notes}


# Blind spots


@pytest.mark.parametrize("minutes", [10, 60, 240, 1440])
@pytest.mark.parametrize("kind", ["flood", "scan", "surge"])
def test_a_gross_event_at_the_tenth_snapshot_is_told_at_any_bin_size(minutes, kind):
    graphs = traffic(rng(), [100] * 9 + [3000 if kind == "surge" else 100], n=400)
    if kind == "flood":
        graphs[9] = added(graphs[9], 1, 2, rows=500)
    if kind == "scan":
        graphs[9] = added(graphs[9], 1, np.arange(2, 200))
    result = sw.detect(dated(graphs, step=timedelta(minutes=minutes)), progress=False)
    assert result.incidents == [9]


def test_the_first_weekend_is_watched_and_the_notes_say_how():
    rows = working_hours(6)
    rows[5 * 24 + 12] = 6 * rows.max()
    result = sw.Monitor(period=24).run(traffic(rng(), rows, hourly=True))
    assert findings(result) == [5 * 24 + 12]
    assert "2024-01-06 00:00 to 2024-01-06 23:00" in notes(result)["gross_only"]


def test_a_bloc_that_splits_is_one_alarm():
    result = sw.Monitor().run(blocs(rng(), 50, lambda t: 12 * (t >= 30), mean=20))
    [alarm] = result.alarms
    told = result.explanations[alarm]
    assert (told["began"], told["channel"]) == (30, "wiring") and told["after"] < told["before"]


def test_a_lasting_turn_to_negative_is_an_alarm_with_its_shares():
    graphs, shares = traffic(rng(), [150] * 36, n=400), []
    for t, g in enumerate(graphs):
        signs = np.where(rng(t).random(g.n_edges) < (0.7 if t >= 30 else 0.1), -1.0, 1.0)
        graphs[t] = sw.Snapshot(g.source, g.target, signs, n_nodes=400)
        shares.append(np.mean(signs < 0))
    result = sw.Monitor(signed=True).run(graphs)
    [alarm] = result.alarms
    assert result.incidents == [30] and "negative" in result.explanations[alarm]["explanation"]
    assert np.allclose(result.columns["negative_share"], shares)


def test_a_season_turns_without_a_finding():
    rows = 2000 * (1 + 0.3 * np.sin(2 * np.pi * np.arange(400) / 365))
    assert findings(sw.Monitor(period=7, membership=False).run(traffic(rng(), rows))) == []


@pytest.mark.parametrize("period", [None, 7])
def test_a_sudden_start_is_told_at_once(period):
    result = sw.Monitor(period=period).run(traffic(rng(), [3] + [0] * 12 + [200] * 40))
    assert findings(result, 0, 15) == [13] and [index <= 17 for index in result.alarms] == [True]


# Steering


def test_sensitivity_adds_incidents_and_leaves_the_alarms():
    factors = np.ones(130)
    factors[30:110:10] = np.linspace(0.85, 0.5, 8)
    factors[120:] = 0.3
    graphs = scaled(rng(), factors, noise=0.05)
    low, usual, high = (sw.Monitor(sensitivity=s).run(graphs) for s in (0.25, 1, 4))
    assert len(low.incidents) < len(usual.incidents) and set(usual.incidents) < set(high.incidents)
    assert low.alarms == usual.alarms == high.alarms != []
    assert np.array_equal(low.columns["distance"], high.columns["distance"], equal_nan=True)


def test_an_expected_bin_teaches_nothing():
    """Whatever it holds, everything after it is the same."""
    results = []
    for rows in (0, 200, 5000):
        graphs = dated(traffic(rng(), [200] * 45 + [40]))
        graphs[30:32] = dated(traffic(rng(1), [rows] * 2), first=graphs[30].time)
        monitor = sw.Monitor(period=7, expected=[(date(2024, 1, 31), "2024-02-01")])
        results.append(monitor.run(graphs))
    for result in results:
        assert findings(result) == [45] and "2024-01-31 to" in notes(result)["expected_bins"]
        assert np.array_equal(result.scores, results[0].scores, equal_nan=True)
        assert np.array_equal(result.columns["distance"][32:], results[0].columns["distance"][32:])
        assert not {30, 31} & set(result.explanations[45]["compared"]["before"])
    assert results[2].columns["volume"][30] > 4000


def test_holidays_and_month_ends_raise_nothing():
    days = pd.date_range("2024-05-10", "2024-07-10")
    rows = np.where(days.is_month_end, 1500, 300)
    rows[days.isin(pd.to_datetime(["2024-05-27", "2024-06-19", "2024-07-04"]))] = 30
    graphs = dated(traffic(rng(), rows), first=days[0])
    assert len(sw.Monitor(period=7).run(graphs).incidents) >= 2
    assert findings(sw.Monitor(period=7, holidays="us", expected="month-end").run(graphs)) == []


def test_holidays_do_not_blind_a_monthly_log():
    graphs = traffic(rng(), [300] * 23 + [30])
    for graph, month in zip(graphs, pd.date_range("2020-01-01", periods=24, freq="MS")):
        graph.time = month
    result = sw.Monitor(holidays="US", expected=["month-end"]).run(graphs)
    assert result.incidents == [23] and "long_bins" in notes(result)


@pytest.mark.parametrize(
    "options",
    [
        {"sensitivity": 0},
        {"sensitivity": "high"},
        {"expected": ["01/02/2024"]},
        {"expected": "2024-02-30"},
        {"expected": [1.5]},
        {"holidays": "Narnia"},
        {"holidays": "US-XX"},
    ],
)
def test_senseless_steering_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sw.Monitor(**options)


def test_dates_for_an_undated_stream_are_refused_before_anything_is_learned():
    monitor = sw.Monitor(expected=["2024-12-25"])
    with pytest.raises(ValueError, match="need snapshots with dates"):
        monitor.update(traffic(rng(), [50])[0])
    assert monitor.index == 0 and monitor.memory.time.times == []


def test_steering_is_saved_and_is_no_part_of_the_state(tmp_path):
    graphs = dated(scaled(rng(), [1] * 30 + [0.2] + [1] * 3))
    plain = sw.Monitor()
    plain.run(graphs[:25])
    steered = plain.fresh(expected=[pd.Timestamp("2024-01-31")], holidays="GB-SCT", sensitivity=0.9)
    steered.index, steered.state = plain.index, copy.deepcopy(plain.state)
    steered.save(tmp_path / "state.npz")
    assert plain.run(graphs[25:]).incidents == [30]
    assert findings(sw.load(tmp_path / "state.npz").run(graphs[25:])) == []


def test_relearning_takes_what_comes_next_as_normal():
    monitor = sw.Monitor()
    monitor.run(traffic(rng(), [900] * 30))
    monitor.relearn()
    result = monitor.run(traffic(rng(1), [100] * 15 + [900]))
    assert findings(result) == [45] and "9 snapshots (30 to 38)" in notes(result)["relearning"]


stretches = st.lists(
    st.tuples(st.sampled_from([1, 2, 5, 20, 110]), st.sampled_from([0, 3, 40, 400]), st.booleans()),
    min_size=2,
    max_size=5,
)


@settings(max_examples=12, derandomize=True)
@given(stretches, st.sampled_from([None, 7, 24]))
def test_no_finding_lies_in_or_rests_on_an_expected_bin(stretches, period):
    rows = [count for length, count, _ in stretches for _ in range(length)]
    skipped = np.flatnonzero([skip for length, _, skip in stretches for _ in range(length)])
    result = sw.Monitor(period=period, expected=skipped).run(traffic(rng(), rows, n=20))
    assert np.isnan(result.scores[skipped]).all()
    for index, told in (result.explanations | result.movements).items():
        assert not set(skipped) & {index, *told["compared"]["before"], *told["compared"]["after"]}


# Saved states


def hours_with_a_flood():
    """The samples in STATES were saved after 204 of these hours. Never write them again."""
    graphs = traffic(rng(), working_hours(10, 120, 20), n=15, hourly=True)
    graphs[202:] = [added(graph, 1, 2, rows=400) for graph in graphs[202:]]
    return graphs


@pytest.mark.parametrize("version", [2, 3])
def test_an_hourly_state_carries_on_in_the_middle_of_an_incident(version):
    graphs = hours_with_a_flood()
    monitor = sw.load(STATES / f"hourly_format_{version}.npz")
    assert monitor.index == 204 and monitor.memory.incidents.episode.began == 202
    assert monitor.memory.series.mean("volume", [10]) == graphs[10].volume
    result = monitor.run(graphs[204:])
    [alarm] = result.alarms
    assert not result.incidents and result.explanations[alarm]["began"] == 202
    assert set(result.explanations[alarm]["nodes"][:2]) == {1, 2}


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_state_warms_up_the_wiring(version):
    monitor = sw.load(Path(__file__).parent / f"format_{version}" / "Monitor.npz")
    start = monitor.index
    result = monitor.run(blocs(rng(), 60, lambda t: 2 * (t >= 50), mean=3))
    assert result.explanations[result.alarms[-1]]["channel"] == "wiring"
    assert start + 50 <= result.alarms[-1] <= start + 56
