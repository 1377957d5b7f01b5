"""What the monitor promises beyond the laws of every detector."""

import json
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb import synthetic
from sword_nb.synthetic.steady import culprits, disturb, members_change, office, plant, steady

NAMED = """
import sys, networkx as nx, sword_nb as sw
from sword_nb.synthetic.steady import members_change

graphs = [
    nx.Graph({(f"é{u}", f"é{v}") for u, v in zip(*g.edges())}) for g in members_change([40], 50)
]
result = sw.Monitor().run(graphs)
print(result.alarms, result.explanations[result.alarms[0]]["nodes"], result.scores[20:].round(8))
"""


def test_nodes_are_matched_by_name_in_every_process():
    """A set's order, and so the order of the nodes, differs between the two."""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", NAMED], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second and first.startswith((b"[41]", b"[42]", b"[43]"))


def test_idle_nodes_change_nothing():
    stream = plant(steady("hubs", 70), "trade", 50)
    padded = [
        sw.Snapshot(g.source, g.target, g.weight, n_nodes=g.n_nodes + 1000 * i)
        for i, g in enumerate(stream)
    ]
    plain, more = sw.Monitor().run(stream), sw.Monitor().run(padded)
    assert plain.alarms and plain.explanations == more.explanations
    assert plain.to_frame().equals(more.to_frame())


@pytest.mark.parametrize("seed", range(3))
def test_one_alarm_for_each_of_two_changes_twelve_steps_apart(seed):
    regimes = synthetic.er(seed=seed, p=[0.1] * 4 + [0.2] + [0.1] * 3, regime=12)
    first, second = sw.Monitor(run_length=5000).run(regimes).alarms
    assert 48 <= first <= 52 and 60 <= second <= first + 15


def test_an_outage_is_a_change_and_one_gap_is_not():
    graphs = list(steady("independent", 80))
    graphs[40] = nx.Graph()
    graphs[60:] = [nx.Graph()] * 20
    result = sw.Monitor().run(graphs)
    [alarm] = result.alarms
    assert alarm <= 65 and result.explanations[alarm]["began"] == 60
    assert result.incidents == [40, 60]


@pytest.mark.parametrize(("start", "stop"), [(20, 30), (60, 70), (150, 300)])
def test_an_outage_gives_an_alarm_at_each_end(start, stop):
    graphs = list(steady("independent", stop + 30))
    graphs[start:stop] = [nx.Graph()] * (stop - start)
    result = sw.Monitor(run_length=1000).run(graphs)
    assert result.alarms == [start + 2, stop + 2]
    assert [result.explanations[index]["began"] for index in result.alarms] == [start, stop]


def test_a_network_that_starts_up_gives_one_alarm():
    assert sw.Monitor().run([nx.Graph()] * 30 + list(steady("independent", 40))).alarms == [32]


@pytest.mark.parametrize("period", [None, 24])
def test_empty_nights_are_no_outage(period):
    graphs = [nx.Graph() if t % 24 < 9 else g for t, g in enumerate(steady("independent", 300))]
    told = sw.Monitor(period=period).run(graphs).explanations.values()
    assert "empty" not in [alarm["feature"] for alarm in told]


def test_a_rhythm_is_allowed_for_and_hides_no_change():
    alarms = 0
    for seed in range(4):
        result = sw.Monitor(period=7).run(plant(steady("weekly", 120, seed=seed), "loss", 100))
        told = result.explanations[result.alarms[0]]
        assert 100 <= result.alarms[0] <= 105
        assert told["after"] / told["before"] == pytest.approx(0.5, abs=0.15)
        alarms += len(result.alarms)
    assert alarms <= 5  # one false alarm in 480 snapshots is what was asked for


def test_membership_is_seen_in_graphs_larger_than_the_sample():
    stream = members_change([40], 50, n=400)
    assert stream[0].n_edges > 10_000
    result = sw.Monitor().run(stream)
    assert [result.explanations[i]["channel"] for i in result.alarms] == ["membership"]


@pytest.mark.parametrize(("weighted", "name"), [(False, "volume"), (True, "weight")])
def test_weights_are_volume_whether_or_not_they_shape_the_moments(weighted, name):
    graphs = [
        sw.Snapshot(g.source, g.target, np.full(g.n_edges, 1.0 + 4 * (t >= 40)), n_nodes=g.n_nodes)
        for t, g in enumerate(steady("independent", 50))
    ]
    result = sw.Monitor(weighted=weighted).run(graphs)
    assert [result.explanations[i]["feature"] for i in result.alarms] == [name]
    assert result.columns[name].tolist() == [g.weight.sum() for g in graphs]


def findings(result):
    return sorted([*result.alarms, *result.incidents])


@pytest.mark.parametrize("kind", ["outage", "scan", "ring", "silent hub"])
def test_an_event_in_the_office_is_one_finding_and_names_its_nodes(kind):
    at = 2 * 168 + 34
    hours = office(weeks=3)[: at + 48]
    result = sw.Monitor(period=24).run(disturb(hours, kind, at, usual=600))
    [incident] = result.incidents
    assert at <= incident <= at + 3
    assert len(result.alarms) == (kind in ("ring", "silent hub"))
    assert kind == "outage" or result.explanations[incident]["nodes"][0] in culprits(
        hours, kind, at
    )


@pytest.mark.parametrize("first_day", [0, 3, 5])
def test_no_weekend_night_or_monday_morning_is_a_finding(first_day):
    assert findings(sw.Monitor(period=24).run(office(3, seed=first_day)[24 * first_day :])) == []


def test_the_morning_after_the_clocks_change_is_no_finding():
    hours = list(office(weeks=4))
    for hour in hours:
        time = pd.Timestamp(hour.time) + pd.Timedelta(weeks=10)  # the third Sunday is 31 March
        hour.time = time.tz_localize("Europe/Paris", nonexistent="NaT")
    assert findings(sw.Monitor(period=24).run([h for h in hours if h.time is not pd.NaT])) == []


@pytest.mark.parametrize("period", [None, 7, 12])
def test_a_gross_change_is_reported_at_the_tenth_snapshot(period):
    graphs = [*steady("independent", 9), *steady("independent", 12, n=25)]
    result = sw.Monitor(period=period).run(graphs)
    assert result.incidents == [9]
    assert [result.explanations[index]["began"] for index in result.alarms] == [9]


def scaled(factors, seed=0):
    """A steady network whose links have about 20 rows each, times a factor for each snapshot."""
    rng = np.random.default_rng(seed)
    u, v = np.triu_indices(20, 1)
    rows = (rng.poisson(20 * factor * rng.lognormal(0, 0.03), len(u)) for factor in factors)
    return [sw.Snapshot(u[w > 0], v[w > 0], w[w > 0], n_nodes=20) for w in rows]


def test_a_slide_is_reported():
    result = sw.Monitor().run(scaled(0.99 ** np.arange(70)))
    [alarm] = result.alarms
    assert result.explanations[alarm]["explanation"].startswith("Gradually since")
    assert result.explanations[alarm]["after"] < 0.7 * result.explanations[alarm]["before"]


def test_the_year_is_followed_in_monthly_data():
    factors = np.tile([1, 1, 1, 1, 1, 1, 0.4, 0.4, 1, 1, 1, 3], 7)
    factors[71] = 1
    found = findings(sw.Monitor(period=12).run(scaled(factors)))
    assert [index for index in found if index >= 12] == [71]  # the December that was not busy


def test_the_distance_does_not_saturate():
    factors = np.ones(100)
    factors[[30, 60, 90]] = 0.5, 0.02, 0.1
    result = sw.Monitor().run(scaled(factors))
    assert result.incidents == [30, 60, 90] and not result.alarms
    assert np.argsort(-np.nan_to_num(result.columns["distance"]))[:3].tolist() == [60, 90, 30]


def test_a_log_with_no_finding_still_explains_its_largest_movement():
    result = sw.Monitor().run(steady("independent", 60))
    largest = 9 + int(result.columns["distance"][9:].argmax())
    assert findings(result) == [] and result.movements[largest]["kind"] == "movement"


def test_a_scan_is_seen_among_more_nodes_than_are_remembered():
    rng, monitor = np.random.default_rng(0), sw.Monitor()
    for t in range(30):
        u = 50 + 3000 * t + np.arange(3000)
        u = np.repeat(u, rng.integers(1, 4, 3000))
        v = rng.integers(49, size=len(u))
        v[: 150 * (t == 29)] = 49
        step = monitor.update(sw.Snapshot(u, v, n_nodes=100_000))
    assert step.incident and step.details["nodes"] == [49]
    assert len(monitor.memory.habits.nodes.slots) <= 2048


def test_every_figure_is_a_mean_of_the_raw_rows(mail):
    burst = mail[mail.time.between("2024-02-01", "2024-02-02")].assign(source="p3")
    log = pd.concat([mail, burst]).query("source != target")
    result = sw.detect(log, every="1d", unfinished="complete")
    day = (log.time - pd.Timestamp("2024-01-01")).dt.days
    ends = pd.DataFrame({"day": [*day, *day], "node": [*log.source, *log.target]})
    ends["partner"] = [*log.target, *log.source]
    groups = ends.groupby(["node", "day"])["partner"]
    raw = {"volume": groups.size(), "partners": groups.nunique()}
    assert result.explanations[31]["nodes"][0] == "p3" and result.alarms
    for told in [*result.explanations.values(), *result.movements.values()]:
        for side, days in told["compared"].items():
            if told["feature"] == "volume":
                assert told[side] == pytest.approx(np.mean([(day == d).sum() for d in days]))
            for change in told["node_changes"]:
                if change["measure"] in raw:
                    own = raw[change["measure"]][change["node"]].reindex(days, fill_value=0)
                    assert change[side] == pytest.approx(own.mean(), rel=1e-5)
        assert max(told["compared"]["before"]) < told["began"]


def test_an_hourly_monitor_resumes_exactly_in_the_middle_of_an_incident(tmp_path):
    hours = disturb(office(weeks=2), "ring", 200)[:230]
    whole = sw.Monitor(period=24).run(hours)
    monitor, told, distances = sw.Monitor(period=24), {}, []
    for start, stop in [(0, 1), (1, 202), (202, 230)]:
        part = monitor.run(hours[start:stop])
        told |= part.explanations
        distances += part.columns["distance"].tolist()
        monitor.save(tmp_path / "state.npz")
        monitor = sw.load(tmp_path / "state.npz")
    assert whole.incidents and whole.alarms and told == whole.explanations
    assert np.array_equal(distances, whole.columns["distance"], equal_nan=True)


def test_a_state_of_format_1_keeps_its_place_and_learns_the_habits():
    monitor = sw.load(Path(__file__).parent / "format_1" / "Monitor.npz")
    start, edges = monitor.index, monitor.state["history"][2, 0, -1]
    result = monitor.run(disturb(steady("independent", 60), "outage", 50))
    assert result.start == start and monitor.memory.series.mean("edges", [start - 1]) == edges
    assert start + 50 in result.incidents


regimes = st.lists(
    st.tuples(st.integers(1, 25), st.integers(0, 40), st.integers(0, 3)), min_size=2, max_size=6
)


@given(regimes, st.sampled_from([None, 2, 7, 24]), st.booleans(), st.booleans())
def test_any_stream_gives_sound_scores_and_explanations(regimes, period, frozen, weighted):
    rng, graphs = np.random.default_rng(0), []
    for length, links, group in regimes:
        for t in range(length):
            if t == 0 or not frozen:
                u, v = 8 * group + rng.integers(12, size=(2, links))
            graphs.append(sw.Snapshot(u, v, n_nodes=40))
    monitor = sw.Monitor(run_length=50, period=period, weighted=weighted)
    result = monitor.run(graphs)
    assert np.isnan(result.scores[: monitor.warmup]).all()
    assert np.isfinite(result.scores[monitor.warmup :]).all()
    assert result.alarms == np.flatnonzero(result.scores >= monitor.threshold).tolist()
    assert list(result.explanations) == findings(result)
    for index, told in (result.explanations | result.movements).items():
        assert index - 16 < told["began"] <= index or "Gradually" in told["explanation"]
        assert json.loads(json.dumps(told, allow_nan=False)) == told


@pytest.mark.parametrize(
    "options",
    [
        {"run_length": 0},
        {"run_length": np.nan},
        {"period": 0},
        {"period": 2.5},
        {"membership": "no"},
    ],
)
def test_senseless_settings_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sw.Monitor(**options)


@pytest.mark.parametrize("directed", [False, True])
def test_a_file_and_its_graphs_give_the_same_result(mail, directed):
    """A stream's names are hashed once for all its snapshots, and a graph's for itself."""
    stream = sw.read_edges(mail, every="1d", unfinished="complete")
    graphs = [snapshot.to_networkx() for snapshot in stream]
    shared, own = (sw.Monitor(directed=directed).run(each) for each in (stream, graphs))
    assert shared.alarms and shared.explanations == own.explanations
    assert np.array_equal(shared.scores, own.scores, equal_nan=True)
