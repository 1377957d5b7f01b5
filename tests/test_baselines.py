"""The baselines against published results and independent references."""

import os
import subprocess
import sys
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import eigsh

from sword_nb import datasets, synthetic
from sword_nb.baselines import CUSUM, EWMA, LAD, SCPD, TIRE, Hamming, LADdos, graph_features
from sword_nb.baselines.lad import laplacian_eigenvalues
from sword_nb.core.snapshots import Snapshot

links = st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=40)


def snapshot(pairs, weights=None):
    return Snapshot(*np.array(pairs, int).reshape(-1, 2).T, weights, n_nodes=12)


@given(links)
def test_features_match_dense_ones(pairs):
    matrix = snapshot(pairs).to_scipy().toarray()
    degrees, radius = matrix.sum(axis=1), np.linalg.eigvalsh(matrix)[-1]
    expected = [12, degrees.sum() / 2, degrees.mean(), degrees.std(), degrees.sum() / 132]
    expected += [radius, radius, connected_components(matrix)[0]]
    np.testing.assert_allclose(graph_features(snapshot(pairs)), expected, atol=1e-10)


@pytest.mark.parametrize("n", [30, 450], ids=["dense solver", "sparse solver"])
def test_lad_reads_weights_and_signs(n):
    rng = np.random.default_rng(0)
    graph = Snapshot(*rng.integers(n, size=(2, 4 * n)), rng.normal(size=4 * n), n_nodes=n + 5)
    matrix = graph.to_scipy(weighted=True).toarray()
    expected = np.linalg.eigvalsh(np.diag(np.abs(matrix).sum(axis=1)) - matrix)[::-1]
    found = laplacian_eigenvalues(graph, 8, weighted=True, signed=True)
    np.testing.assert_allclose(found, expected[:8], rtol=1e-9)
    assert np.array_equal(laplacian_eigenvalues(graph, 3, weighted=True, signed=True), found[:3])


@pytest.mark.parametrize(
    ("order", "expected"),
    [("difference_first", [1.1363e-3, 2.476e-4]), ("max_first", [1.0072e-3, 2.315e-4])],
)
def test_lad_finds_the_two_congresses(real_data, order, expected):
    detector = LAD(k=6, short_window=1, long_window=2, weighted=True, order=order)
    scores = detector.run(datasets.us_senate()).scores
    assert np.argsort(-scores)[:2].tolist() == [3, 7]
    np.testing.assert_allclose(scores[[3, 7]], expected, rtol=3e-4)


@pytest.mark.parametrize(
    ("setting", "detectors"),
    [
        (
            "hybrid",
            [LAD(k=499, short_window=5, order=o) for o in ("max_first", "difference_first")],
        ),
        ("sparse", [SCPD(k=19, probes=100), LADdos(k=19, probes=100)]),
    ],
    ids=["LAD", "SCPD"],
)
def test_each_finds_the_seven_changes_of_its_own_paper(setting, detectors):
    pairs = list(detectors[0].signatures(synthetic.block_schedule(setting, seed=1)))
    for detector in detectors:
        scores = detector.fresh().run_signatures(pairs).scores
        assert sorted(np.argsort(-scores)[:7]) == [16, 31, 61, 76, 91, 106, 136]


def test_a_large_graph_needs_no_dense_matrix():
    rng = np.random.default_rng(0)
    ends = rng.integers(20_000, size=30_000), (20_000 * rng.random(30_000) ** 4).astype(int)
    graph = Snapshot(*ends, n_nodes=87_000)
    graph_features(nx.path_graph(3))  # compiling takes memory of its own
    tracemalloc.start()
    features, eigenvalues = graph_features(graph), laplacian_eigenvalues(graph)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # a dense matrix of the active nodes would take 3 GB

    matrix = graph.to_scipy()
    assert features[6] == pytest.approx(eigsh(matrix, 1, which="LA")[0][0], rel=1e-9)
    assert features[7] == connected_components(matrix)[0]
    expected = np.sort(eigsh(laplacian(matrix), 5, which="LA")[0])[::-1]
    np.testing.assert_allclose(eigenvalues, expected, rtol=1e-9)


@given(st.integers(0, 99), st.floats(0.2, 4), st.integers(0, 6), st.booleans())
def test_charts_match_a_plain_loop(seed, threshold, cooldown, cusum):
    table = np.random.default_rng(seed).normal(size=(50, 3)).cumsum(axis=0)
    z = (table - table[:6].mean(axis=0)) / table[:6].std(axis=0)
    up, down, scores, alarms = 0, 0, [], []
    for t in range(6, 50):
        if cusum:
            up, down = np.maximum(0, up + z[t] - 0.5), np.maximum(0, down - z[t] - 0.5)
        else:
            up = 0.3 * z[t] + 0.7 * up
        scores.append(max(np.max(np.abs(up)), np.max(down)))
        if scores[-1] >= threshold and (not alarms or t - alarms[-1] >= cooldown):
            up, down, alarms = 0, 0, [*alarms, t]
    rule = {"burn_in": 6, "threshold": threshold, "cooldown": cooldown}
    found = (CUSUM(slack=0.5, **rule) if cusum else EWMA(smoothing=0.3, **rule)).decide(table)
    np.testing.assert_allclose(found.scores[6:], scores, atol=1e-12)
    assert np.flatnonzero(found.alarms).tolist() == alarms


@given(links, links)
def test_hamming_counts_the_edges_that_came_or_went(first, second):
    before, after = ({frozenset(p) for p in pairs if p[0] != p[1]} for pairs in (first, second))
    graphs = [nx.Graph(first), nx.Graph(second)]  # each has its own nodes, in its own order
    assert Hamming(window=1, ref_window=1, threshold=1).run(graphs).scores[1] == len(before ^ after)


def test_hamming_keys_are_the_same_in_another_process():
    edges = "[('a', ('b', 1)), ('a', frozenset('uvwxyz')), (2.0, 'a')]"
    code = (
        "import sys, networkx as nx; from sword_nb.baselines import Hamming;"
        f"print(next(Hamming().signatures([nx.Graph({edges})]))[0]);"
        "assert 'torch' not in sys.modules"
    )
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    graph = nx.Graph([(2, "a"), (frozenset("zyxwvu"), "a"), (("b", np.int64(1)), "a")])
    assert printed.strip() == str(next(Hamming().signatures([graph]))[0])


@pytest.mark.parametrize("variant", ["sword", "original"])
def test_tire_is_seeded_and_sees_a_long_stream_whole(variant):
    stream = synthetic.er(n=30, p=(0.1, 0.4), regime=256)  # the change ends a batch of `run`
    detector = TIRE(variant=variant, epochs=20, domain="time")
    scores = detector.run(stream).scores
    assert abs(np.nanargmax(scores[:-10]) - 256) < detector.window
    np.testing.assert_equal(detector.run(iter(stream)).scores, scores)
    assert not np.allclose(detector.fresh(seed=1).run(stream).scores, scores, equal_nan=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variant", ["sword", "original"])
@pytest.mark.parametrize("window", [1, 2, 5])
def test_tire_takes_empty_graphs_and_short_streams(variant, window):
    detector = TIRE(variant=variant, window=window, parallel=2, epochs=2)
    for length in range(14):
        result = detector.run([nx.empty_graph(0)] * length, allow_short=True)
        assert len(result) == length and not np.isinf(result.scores).any()
        try:
            scores = detector.run([nx.empty_graph(0)] * length).scores
        except ValueError as error:
            assert "too short" in str(error) and length < 13
        else:
            assert np.isfinite(scores).any()
