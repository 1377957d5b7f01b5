"""Wiring, against dense operators and planted changes. The laws of all detectors are elsewhere."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb.core.keys import name_keys
from sword_nb.kernels.wiring import probe_matrix
from sword_nb.method.wiring import Wiring, WiringWatch, wiring_signature
from sword_nb.synthetic.steady import office, plant, steady


def dense_signature(graph, weighted, directed, signed, seed):
    """The definition, with a dense matrix over all nodes, or over both roles of each."""
    n = graph.n_nodes
    weights = graph.to_scipy(weighted=True, directed=directed).toarray()
    if weighted:
        entries = np.sqrt(np.abs(weights)) * (np.sign(weights) if signed else 1)
    else:
        entries = np.sign(weights) if signed else graph.to_scipy(directed=directed).toarray()
    sent, received = np.abs(entries).sum(axis=1), np.abs(entries).sum(axis=0)
    if not sent.any():
        return np.zeros(2016)
    degrees = np.concatenate([sent, received])
    smoothing = degrees[degrees > 0].mean() / 2
    rest = entries - np.outer(sent, received) * entries.sum() / sent.sum() ** 2
    operator = rest / np.sqrt(np.outer(sent + smoothing, received + smoothing))
    keys = name_keys(graph.names, np.arange(n))
    left = probe_matrix(keys, seed=seed)
    sketch = left.T @ operator @ probe_matrix(keys, seed=seed, receiving=directed)
    sketch = (sketch + sketch.T)[np.tril_indices(64, -1)]
    return sketch / np.linalg.norm(sketch) if np.linalg.norm(sketch) > 1e-9 else 0 * sketch


@settings(max_examples=60)
@given(
    links=st.lists(
        st.tuples(st.integers(0, 9), st.integers(0, 9), st.integers(-4, 9)), max_size=30
    ),
    switches=st.tuples(*[st.booleans()] * 4),
    seed=st.integers(0, 2**70),
)
def test_the_kernel_gives_the_dense_sketch(links, switches, seed):
    weighted, directed, signed, has_directions = switches
    source, target, weight = np.array(links, int).reshape(-1, 3).T
    graph = sw.Snapshot(
        source, target, weight, n_nodes=10, names=list("abcdefghij"), directed=has_directions
    )
    found = wiring_signature(graph, weighted=weighted, directed=directed, signed=signed, seed=seed)
    expected = dense_signature(graph, weighted, directed, signed, seed)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_idle_nodes_their_order_and_the_unit_of_weight_do_not_matter(unit):
    rng = np.random.default_rng(0)
    ends, weight = rng.integers(30, size=(2, 100)), rng.random(100)
    small = sw.Snapshot(*ends, weight, n_nodes=30)
    names = np.arange(100_000)[::-1]
    large = sw.Snapshot(*(99_999 - ends), weight * unit, n_nodes=100_000, names=names)
    np.testing.assert_allclose(wiring_signature(large), wiring_signature(small), atol=1e-6)


def all_pairs(after, seed, within=3.0, length=70):
    """Two blocs of 15 in a noisy table of all pairs. From snapshot 60 on the blocs are `after`."""
    rng = np.random.default_rng(seed)
    u, v = np.triu_indices(30, 1)
    for t in range(length):
        bloc = np.arange(30) // 15 if t < 60 else after
        weight = np.where(bloc[u] == bloc[v], within, 1.0) * rng.lognormal(0, 0.25, len(u))
        yield sw.Snapshot(u, v, weight, n_nodes=30)


SPLIT = np.repeat([0, 2, 1], [7, 8, 15])
DEFECTORS = np.repeat([1, 0, 1], [4, 11, 15])


@pytest.mark.parametrize("method", ["sketch", "exact"])
@pytest.mark.parametrize("after", [SPLIT, DEFECTORS], ids=["split", "defectors"])
def test_blocs_that_change_are_seen_by_weight(after, method):
    for seed in range(5):
        assert Wiring(method=method, seed=seed).run(all_pairs(after, seed)).alarms == [64]
    assert not Wiring(method=method, weighted=False).run(all_pairs(after, 0)).alarms


def ring(t):
    rng = np.random.default_rng(t)
    source = rng.integers(20, size=60)
    return source, (source + rng.integers(1, 3, 60)) % 20


@pytest.mark.parametrize("method", ["sketch", "exact"])
def test_directions_and_signs_are_read_on_request(method):
    def stream(change):
        for t in range(50):
            source, target, weight = *ring(t), np.ones(60)
            links = change(source, target, weight) if t >= 40 else (source, target, weight)
            yield sw.Snapshot(*links, n_nodes=20, directed=True)

    turned = list(stream(lambda u, v, w: (v, u, w)))
    assert Wiring(method=method, directed=True).run(turned).alarms == [44]
    assert Wiring(method=method).run(turned).alarms == []
    hostile = list(stream(lambda u, v, w: (u, v, np.where(u < 10, -w, w))))
    assert Wiring(method=method, signed=True).run(hostile).alarms == [44]
    with pytest.raises(ValueError, match="signed=True"):
        Wiring(method=method).run(hostile)


def test_a_disturbance_shorter_than_the_window_is_no_alarm():
    usual = list(all_pairs(SPLIT, 0, length=64))
    assert not Wiring().run(usual + usual[:20]).alarms


def test_noise_that_happens_to_side_with_a_great_storm_does_not_make_it_last():
    for seed in range(10):
        calm = steady("communities", 40, seed=seed, n=120)
        graphs = [*plant(calm, "trade", 30, seed=seed)[:34], *calm[34:]]
        assert not Wiring().run(graphs).scores[32:35].any()


def test_a_wiring_that_the_reference_has_seen_is_no_alarm():
    """Five days of one wiring, then five of another: no calendar is needed."""
    graphs = list(all_pairs(SPLIT, 0, length=120))
    shifts = [
        graph for t in range(0, 60, 5) for graph in graphs[t : t + 5] + graphs[60 + t : 65 + t]
    ]
    assert Wiring().run(shifts).scores[20:].max() < 1


@pytest.mark.parametrize("kind", ["independent", "persistent", "growth", "weekly", "gaps", "hubs"])
def test_steady_streams_are_quiet(kind):
    assert not Wiring().run(steady(kind, 300, seed=100)).alarms


def test_hours_are_pooled_and_follow_the_week():
    hours = plant(office(4, seed=100), "trade", 3 * 168 + 30)
    alarms = Wiring(period=168).run(hours).alarms
    assert alarms and 3 * 168 + 30 < alarms[0] <= 3 * 168 + 30 + 36


def test_snapshots_that_are_passed_over_teach_nothing():
    signatures = [wiring_signature(graph) for graph in all_pairs(SPLIT, 0, length=65)]
    plain, gappy = WiringWatch(), WiringWatch()
    for signature in signatures:
        assert np.isnan([gappy.observe(None), gappy.observe(0 * signature)]).all()
        np.testing.assert_equal(gappy.observe(signature), plain.observe(signature))
    assert (plain.span, gappy.span) == (5, 13)


def test_a_watch_that_rests_does_not_report_the_change_again():
    watch, scores = WiringWatch(), []
    for t, graph in enumerate(all_pairs(SPLIT, 0, length=90)):
        scores.append(watch.observe(wiring_signature(graph)))
        if t == 60:
            watch.rest()
    assert np.nanmax(scores) < 1 and np.isfinite(scores[75:]).all()


@pytest.mark.parametrize(
    "options", [{}, {"period": 48}, {"method": "exact", "period": 30}], ids=str
)
def test_a_checkpoint_carries_on_to_the_last_bit(options, tmp_path):
    graphs = [sw.Snapshot(*ring(t), n_nodes=20, names=range(t, t + 20)) for t in range(90)]
    detector = Wiring(**options)
    first = detector.run(graphs[:71])
    detector.save(tmp_path / "wiring.npz")
    rest = sw.load(tmp_path / "wiring.npz").run(graphs[71:])
    np.testing.assert_equal([*first.scores, *rest.scores], Wiring(**options).run(graphs).scores)


def test_the_state_does_not_grow_with_the_graphs():
    def state_size(n):
        detector = Wiring()
        detector.run([sw.Snapshot(np.arange(n - 1), np.arange(1, n), n_nodes=n)] * 25)
        return len(pickle.dumps(detector.state))

    assert state_size(10) == state_size(20_000)


def test_exact_refuses_too_many_nodes_and_stays_as_it_was():
    detector = Wiring(method="exact")
    path = np.arange(599), np.arange(1, 600)
    detector.update(sw.Snapshot(*path, n_nodes=600))
    with pytest.raises(ValueError, match="sketch"):
        detector.update(sw.Snapshot(*path, n_nodes=600, names=range(600, 1200)))
    assert detector.index == 1 and len(detector.state["nodes"]) == 600
