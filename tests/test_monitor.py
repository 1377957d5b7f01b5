"""What the monitor promises beyond the laws of every detector."""

import json
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb import synthetic
from sword_nb.monitor.streams import members_change, plant, steady

NAMED = """
import sys, networkx as nx, sword_nb as sw
from sword_nb.monitor.streams import members_change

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
        sw.Snapshot(g.source, g.target, n_nodes=g.n_nodes + 1000 * i) for i, g in enumerate(stream)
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


@pytest.mark.parametrize(("start", "stop"), [(20, 30), (60, 70), (150, 300)])
def test_an_outage_gives_an_alarm_at_each_end(start, stop):
    graphs = list(steady("independent", stop + 30))
    graphs[start:stop] = [nx.Graph()] * (stop - start)
    result = sw.Monitor(run_length=1000).run(graphs)
    assert result.alarms == [start + 2, stop + 2]
    assert [told["began"] for told in result.explanations.values()] == [start, stop]


def test_a_network_that_starts_up_gives_one_alarm():
    assert sw.Monitor().run([nx.Graph()] * 30 + list(steady("independent", 40))).alarms == [32]


@pytest.mark.parametrize("period", [None, 24])
def test_empty_nights_are_no_outage(period):
    graphs = [nx.Graph() if t % 24 < 9 else g for t, g in enumerate(steady("independent", 300))]
    told = sw.Monitor(period=period).run(graphs).explanations.values()
    assert "empty" not in [alarm["feature"] for alarm in told]


def test_a_rhythm_is_allowed_for_and_hides_no_change():
    stream = plant(steady("weekly", 120), "loss", 100)
    result = sw.Monitor(period=7).run(stream)
    [alarm] = result.alarms
    told = result.explanations[alarm]
    assert 100 <= alarm <= 105 and told["after"] / told["before"] == pytest.approx(0.5, abs=0.15)


def test_membership_is_seen_in_graphs_larger_than_the_sample():
    stream = members_change([40], 50, n=400)
    assert stream[0].n_edges > 10_000
    result = sw.Monitor().run(stream)
    assert [result.explanations[i]["channel"] for i in result.alarms] == ["membership"]


def test_weights_count_only_when_asked_for():
    graphs = [
        sw.Snapshot(g.source, g.target, np.full(g.n_edges, 1.0 + 4 * (t >= 40)), n_nodes=g.n_nodes)
        for t, g in enumerate(steady("independent", 50))
    ]
    result = sw.Monitor(weighted=True).run(graphs)
    assert [result.explanations[i]["feature"] for i in result.alarms] == ["weight"]
    assert sw.Monitor().run(graphs).alarms == []


regimes = st.lists(
    st.tuples(st.integers(1, 25), st.integers(0, 40), st.integers(0, 3)), min_size=2, max_size=6
)


@given(regimes, st.sampled_from([None, 2, 7]), st.booleans(), st.booleans())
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
    assert list(result.explanations) == result.alarms
    for index, told in result.explanations.items():
        assert index - 6 < told["began"] <= index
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
