"""The baselines against published results and independent references."""

import importlib.util
import os
import subprocess
import sys
import tracemalloc
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec
from scipy.signal import find_peaks, peak_prominences
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import pdist, squareform

from sword_nb import datasets, synthetic
from sword_nb.baselines import (
    BOCPD,
    CUSUM,
    EWMA,
    LAD,
    MMD,
    SCPD,
    TIRE,
    Hamming,
    LADdos,
    TwoCount,
    graph_features,
)
from sword_nb.baselines.lad import laplacian_eigenvalues
from sword_nb.baselines.training import Design, shared_codes
from sword_nb.core.graphs import as_snapshot
from sword_nb.core.snapshots import Snapshot

links = st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=40)
needs_torch = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="needs PyTorch")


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


def chung_by_networkx(graph, k, weight=None):
    values = np.linalg.eigvalsh(nx.directed_laplacian_matrix(graph, weight=weight))
    return values[::-1][:k]


@given(links, st.booleans())
def test_directed_lad_has_the_eigenvalues_of_chungs_laplacian(pairs, weighted):
    graph = nx.empty_graph(12, nx.DiGraph)
    graph.add_weighted_edges_from((u, v, (u + 2 * v) % 5 + 1) for u, v in pairs if u != v)
    found = laplacian_eigenvalues(graph, 12, directed=True, weighted=weighted)
    expected = chung_by_networkx(graph, 12, "weight" if weighted else None)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def ring_with_a_chord(n, chord):
    return nx.DiGraph([*nx.cycle_graph(n, nx.DiGraph).edges, (0, chord)])


@pytest.mark.parametrize(
    "graph",
    [
        ring_with_a_chord(12, 3),
        ring_with_a_chord(12, 2),
        nx.gnm_random_graph(450, 5000, seed=0, directed=True),
        nx.gnm_random_graph(700, 500, seed=0, directed=True),
        nx.DiGraph((0, leaf) for leaf in range(1, 450)),
    ],
    ids=["periodic", "aperiodic", "large, connected", "large, in parts", "star"],
)
def test_directed_lad_takes_the_walk_that_networkx_takes(graph):
    found = LAD(k=8, directed=True).signature(as_snapshot(graph), 0)
    np.testing.assert_allclose(found, chung_by_networkx(graph, 8), atol=1e-8)


def test_directed_lad_on_a_walk_that_is_slow_to_settle():
    """NetworkX's solver misses this stationary distribution, but it is known."""
    graph = ring_with_a_chord(40, 2)
    matrix = nx.to_numpy_array(graph)
    root = np.sqrt([1, 0.5] + [1] * 38)  # half the walks skip node 1
    q = root[:, None] * matrix / matrix.sum(axis=1, keepdims=True) / root
    expected = np.linalg.eigvalsh(np.eye(40) - (q + q.T) / 2)[::-1]
    np.testing.assert_allclose(laplacian_eigenvalues(graph, 40, directed=True), expected, atol=1e-9)


def test_directed_lad_on_odd_input():
    for n, expected in [(0, [0, 0]), (1, [0, 0]), (2, [1, 0])]:
        found = laplacian_eigenvalues(nx.empty_graph(n), 2, directed=True)
        np.testing.assert_allclose(found, expected, atol=1e-12)
    with pytest.raises(ValueError, match="no signs"):
        LAD(directed=True, signed=True)
    with pytest.raises(ValueError, match="negative weights"):
        LAD(directed=True).update(snapshot([(0, 1)], [-1]))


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


@needs_torch
@pytest.mark.parametrize("variant", ["sword", "original"])
def test_tire_is_seeded_and_sees_a_long_stream_whole(variant):
    stream = synthetic.er(n=30, p=(0.1, 0.4), regime=256)  # the change ends a batch of `run`
    detector = TIRE(variant=variant, epochs=20, domain="time")
    scores = detector.run(stream).scores
    assert abs(np.nanargmax(scores[:-10]) - 256) < detector.window
    np.testing.assert_equal(detector.run(iter(stream)).scores, scores)
    assert not np.allclose(detector.fresh(seed=1).run(stream).scores, scores, equal_nan=True)


@needs_torch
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


def plain_views(series, n, original, fitted):
    """The time and frequency views of one feature, scaled by its first `fitted` windows."""

    def stretch(x):
        axis = None if original else 0
        low, high = x[:fitted].min(axis=axis), x[:fitted].max(axis=axis)
        return 2 * (x - low) / (high - low) - 1

    windows = np.array([series[i : i + n] for i in range(len(series) - n + 1)])
    time = stretch(windows)
    if original:
        return time, stretch(np.abs(np.fft.fft(time - time[:fitted].mean(), 30))[:, :16])
    return time, stretch(np.abs(np.fft.fft(windows, 30))[:, :15])


@needs_torch
@pytest.mark.parametrize("variant", ["sword", "original"])
@pytest.mark.parametrize("prefix", [None, 30])
def test_tire_is_its_steps_written_out(variant, prefix):
    n, original = 4, variant == "original"
    table = np.random.default_rng(0).normal(size=(70, 3)).cumsum(axis=0) * [1, 10, 100]
    fitted = (prefix or 70) - n + 1
    views = zip(*(plain_views(series, n, original, fitted) for series in table.T))
    designs = Design(3, 2, 1, 1.0, 0, original), Design(1, 1, 1, 1.0, 1, original, 10 * original)
    time, frequency = (
        shared_codes(np.dstack(view).reshape(67, -1), design, epochs=5, train_on=fitted)
        for view, design in zip(views, designs)
    )

    def moves(codes, lag):
        return np.linalg.norm(codes[lag:] - codes[:-lag], axis=1)

    def smooth(x):
        padded = np.pad(x, n - 1, "edge" if original else "constant")
        return np.convolve(padded, np.array([1, 2, 3, 4, 3, 2, 1]) / 16, "valid")

    of_time, of_frequency = (
        np.quantile(moves(codes[:fitted], n if original else 1), 0.95)
        for codes in (time, frequency)
    )
    joined = np.hstack([of_frequency * time, of_time * frequency])
    gaps = moves(np.apply_along_axis(smooth, 0, joined), n)
    expected = np.full(70, np.nan)
    if original:
        peaks = find_peaks(smooth(gaps))[0]
        heights = peak_prominences(smooth(gaps), peaks)[0]
        expected[n : 1 - n] = 0
        expected[n + peaks] = heights / heights.max()
    else:
        expected[2 * n :] = smooth(np.append(gaps, np.zeros(n)))[n + 1 :]
    found = TIRE(window=n, epochs=5, variant=variant, prefix=prefix).score(table)
    np.testing.assert_allclose(found, expected, atol=1e-6)  # the networks have 32 bits


@needs_torch
def test_tire_reads_its_penalty_and_its_scaling():
    table = np.random.default_rng(0).normal(size=(60, 3)).cumsum(axis=0)
    detector = TIRE(epochs=5, prefix=20, domain="time")
    harder = detector.fresh(penalty=50).score(table)
    assert not np.allclose(harder, detector.score(table), equal_nan=True)

    spiked = table.copy()
    spiked[-1] *= 100  # only a scaling from the whole stream lets that reach the early scores
    for scaling in ("prefix", "stream"):
        early = [detector.fresh(scaling=scaling).score(x)[10:40] for x in (table, spiked)]
        assert np.allclose(*early, atol=1e-6) == (scaling == "prefix")


@needs_torch
def test_delayed_tire_waits_exactly_as_long_as_it_reads_ahead():
    table = np.random.default_rng(0).normal(size=(60, 3)).cumsum(axis=0)
    detector = TIRE(window=3, epochs=5, prefix=20, delayed=True)
    moved = table.copy()
    moved[40:] += 1
    gaps = np.abs(detector.score(moved) - detector.score(table))
    assert np.flatnonzero(gaps > 1e-9)[0] == 40


def plain_context_scores(table, order, short=3, long=6):
    """From snapshot `short + long` on."""
    unit = table / np.linalg.norm(table, axis=1, keepdims=True)

    def angle(t, w):
        return 1 - abs(np.linalg.svd(unit[t - w : t].T)[0][:, 0] @ unit[t])

    times = range(short + long - 1, len(table))
    z = np.array([[angle(t, w) for t in times] for w in (short, long)])
    return np.diff(z.max(axis=0)) if order == "max_first" else np.diff(z).max(axis=0).clip(0)


@pytest.mark.parametrize(("kind", "order"), [(SCPD, "max_first"), (LADdos, "difference_first")])
@pytest.mark.parametrize("binning", ["integral", "centre"])
def test_scpd_and_laddos_are_their_definitions(kind, order, binning):
    spectra = np.random.default_rng(0).uniform(-0.9, 0.9, (30, 6))
    moments = np.polynomial.chebyshev.chebvander(spectra, 8).mean(axis=1)
    sines = np.sin(np.pi * np.arange(1, 10) / 10)  # Jackson's factors are their autocorrelation
    damped = moments * np.correlate(sines, sines, "full")[8:] / (sines @ sines)

    def series(phi):
        return 2 * damped @ np.cos(np.arange(9) * phi) - 1

    edges = np.linspace(-1 + 1e-8, 1 - 1e-8, 6)
    if binning == "centre":
        bins = [series(phi) / np.sin(phi) for phi in np.arccos([-0.8, -0.4, 0, 0.4, 0.8])]
    else:
        bins = [quad_vec(series, high, low)[0] for low, high in pairwise(np.arccos(edges))]
    detector = kind(k=8, bins=5, binning=binning, short_window=3, long_window=6)
    expected = plain_context_scores(np.transpose(bins), order)
    np.testing.assert_allclose(detector.score(moments[:, 1:])[9:], expected, atol=1e-10)


@pytest.mark.parametrize("order", ["max_first", "difference_first"])
def test_lad_is_its_definition(order):
    graphs = np.triu(np.random.default_rng(0).lognormal(sigma=2, size=(25, 8, 8)), 1)
    graphs += graphs.transpose(0, 2, 1)
    table = np.array([np.linalg.eigvalsh(laplacian(matrix))[-4:] for matrix in graphs])
    detector = LAD(k=4, short_window=3, long_window=6, order=order, weighted=True)
    expected = plain_context_scores(table, order)
    np.testing.assert_allclose(detector.run(graphs).scores[9:], expected, atol=1e-10)


@pytest.mark.parametrize("hazard", [0.01, 0.3])
def test_bocpd_rests_at_its_hazard_and_rises_at_a_step(hazard):
    scores = BOCPD(hazard=hazard).score(np.repeat([[0.0] * 8, [5.0] * 8], 30, axis=0))
    assert scores[29] == pytest.approx(hazard, rel=1e-3)
    assert (scores[30:34] > 0.999).all()


@given(st.integers(0, 99), st.integers(2, 5), st.integers(0, 2))
def test_mmd_is_its_definition(seed, w, lag):
    table = np.random.default_rng(seed).normal(size=(2 * w + lag, 3)).cumsum(axis=0)
    squares = pdist(table[: 2 * w], "sqeuclidean")
    k = squareform(np.exp(-squares / (2 * np.median(squares))))
    expected = (k[:w, :w].sum() + k[w:, w:].sum()) / (w * (w - 1)) - 2 * k[:w, w:].mean()
    assert MMD(window=w, lag=lag).score(table)[-1] == pytest.approx(max(expected, 0), abs=1e-12)


def test_two_counts_are_active_nodes_and_edges_in_steps_of_at_least_one():
    graphs = [snapshot([(0, 1)])] * 5 + [snapshot([(0, 1), (1, 2), (3, 4), (0, 2), (2, 3)])]
    scores = TwoCount(window=1, ref_window=1, burn_in=4, threshold=1).run(graphs).scores
    assert scores[-1] == pytest.approx(np.hypot(3, 4 / 2))
