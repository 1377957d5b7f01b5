"""Laws of the moments, on random graphs, against dense eigenvalues computed here."""

import copy
import multiprocessing
import sys
import types
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb.core.graphs import as_snapshot
from sword_nb.kernels.compiled import thread_limit
from sword_nb.kernels.probes import probe_signs
from sword_nb.method.hutchinson import plain_moments, shifted_laplacian


@st.composite
def matrices(draw, symmetric=True, weighted=False):
    n, density = draw(st.integers(1, 30)), draw(st.sampled_from([0, 0.03, 0.1, 0.4, 1]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    matrix = (rng.random((n, n)) < density) * (rng.integers(1, 9, (n, n)) if weighted else 1.0)
    return np.triu(matrix) + np.triu(matrix, 1).T if symmetric else matrix


def reference(matrix, k):
    matrix = matrix - np.diag(np.diag(matrix))
    degree = np.abs(matrix).sum(axis=1)
    scale = np.where(degree > 0, degree, 1) ** -0.5
    x = np.linalg.eigvalsh(-scale[:, None] * matrix * scale)
    return np.polynomial.chebyshev.chebvander(x, k).mean(axis=0)[1:]


@given(matrices(), st.integers(1, 9))
def test_exact_moments_are_those_of_the_eigenvalues(matrix, k):
    found = sw.chebyshev_moments(sp.csr_array(matrix), k, method="exact")
    assert np.abs(found - reference(matrix, k)).max() < 1e-9


@given(matrices(weighted=True), st.sampled_from([1e-300, 1, 1e300]))
def test_weighted_and_signed_moments_at_any_scale(matrix, scale):
    matrix = np.where(matrix % 3 == 0, -matrix, matrix)
    found = sw.chebyshev_moments(matrix * scale, weighted=True, signed=True)
    assert np.abs(found - reference(matrix, 4)).max() < 1e-9


@given(matrices(weighted=True), st.integers(1, 21), st.integers(1, 40), st.booleans())
def test_kernel_is_the_plain_estimator(matrix, k, probes, weighted):
    snapshot = as_snapshot(matrix)
    z = probe_signs(snapshot.adjacency(weighted=weighted), probes, seed=3, index=2)
    options = {"method": "hutchinson", "probes": probes, "seed": 3, "index": 2}
    found = sw.chebyshev_moments(matrix, k, weighted=weighted, **options)
    assert np.abs(found - plain_moments(snapshot.to_scipy(weighted=weighted), k, z)).max() < 1e-4


@given(st.booleans().flatmap(lambda symmetric: matrices(symmetric, weighted=True)))
def test_every_form_gives_the_same_links_and_is_left_alone(matrix):
    expected = matrix - np.diag(np.diag(matrix))
    forms = [matrix, np.asfortranarray(matrix), sp.csr_matrix(matrix), sp.csc_array(matrix)]
    forms += [sp.coo_array(matrix), sp.dok_array(matrix)]
    forms += [
        nx.from_numpy_array(matrix, create_using=kind) for kind in (nx.DiGraph, nx.MultiDiGraph)
    ]
    for form in forms:
        before = copy.deepcopy(form)
        snapshot = as_snapshot(form)
        assert np.array_equal(snapshot.to_scipy(weighted=True, directed=True).toarray(), expected)
        assert snapshot.n_edges == np.count_nonzero(expected + expected.T) // 2
        if isinstance(form, nx.Graph):
            assert nx.utils.graphs_equal(form, before)
        else:
            assert (form != before).sum() == 0


@given(matrices(), st.randoms())
def test_relabelling_changes_nothing(matrix, random):
    order = random.sample(range(len(matrix)), len(matrix))
    shuffled = matrix[order][:, order]
    assert np.allclose(sw.chebyshev_moments(shuffled), sw.chebyshev_moments(matrix), atol=1e-12)
    assert sw.wasserstein(shuffled, matrix) < 1e-12


@given(matrices(), matrices(), matrices())
def test_wasserstein_is_a_metric(a, b, c):
    assert sw.wasserstein(a, b) == pytest.approx(sw.wasserstein(b, a))
    assert sw.wasserstein(a, c) <= sw.wasserstein(a, b) + sw.wasserstein(b, c) + 1e-12


def test_a_hub_does_not_spoil_high_moments():
    n = 300_001
    star = sw.Snapshot(np.zeros(n - 1, int), np.arange(1, n), n_nodes=n)
    expected = np.cos(np.arange(1, 101) * np.pi / 2)  # all but two eigenvalues are 0
    assert np.abs(sw.chebyshev_moments(star, 100, probes=4) - expected).max() < 1e-4


def test_a_reused_matrix_is_read_as_it_was_at_each_step():
    graphs = [snapshot.to_scipy().toarray() for snapshot in sw.synthetic.er(n=20, regime=6)]

    def reused(buffer):
        for graph in graphs:
            buffer[:] = graph
            yield buffer

    found, expected = (sw.Sword().run(s).scores for s in (reused(np.zeros((20, 20))), graphs))
    assert np.array_equal(found, expected, equal_nan=True)


def large_moments(k):
    links = np.random.default_rng(0).integers(0, 20_000, (2, 150_000))
    return sw.chebyshev_moments(sw.Snapshot(*links, n_nodes=20_000), k).tolist()


@pytest.mark.parametrize("k", [4, 20])
def test_threads_never_change_the_answer(k):
    with thread_limit(1):
        expected = large_moments(k)
    with thread_limit(5):
        assert large_moments(k) == expected
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(large_moments, [k] * 4)) == [expected] * 4


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_child_can_use_the_threads():
    expected = large_moments(20)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(large_moments, [20]).get(timeout=120) == expected


@pytest.mark.parametrize(
    "graph",
    [
        np.ones(4),
        np.ones((2, 2, 2)),
        np.array([["a", "b"], ["c", "d"]]),
        np.ones((2, 2), complex),
        np.ma.masked_equal(np.eye(2), 1),
        np.array([[0, -1], [-1, 0]]),
        sp.csr_array(np.ones((2, 3))),
        sp.csr_array(np.array([[np.inf, 1], [1, 0]])),
        nx.Graph([(0, 1, {"weight": np.nan})]),
        nx.Graph([(0, 1, {"weight": "heavy"})]),
        None,
        "mail.csv",
    ],
)
def test_a_bad_graph_leaves_the_detector_unchanged(graph):
    stream, detector = sw.synthetic.er(n=20, regime=5), sw.Sword(method="hutchinson")
    expected = detector.fresh().run(stream).scores[7:]
    detector.run(stream[:7])
    with pytest.raises(ValueError):
        detector.update(graph)
    with pytest.raises(ValueError):
        detector.run([*stream[7:], graph])
    assert np.array_equal(detector.run(stream[7:]).scores, expected)


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("window", 0), ("window", 2.5), ("ref_window", -1), ("k", 0), ("k", True),
        ("threshold", -1), ("threshold", np.nan), ("threshold", "0.1"), ("percentile", 101),
        ("calibration", 0), ("cooldown", -1), ("mode", "mean"), ("decay", 0), ("decay", 1.5),
        ("method", "fast"), ("probes", 0), ("seed", -1), ("seed", None), ("weighted", "weight"),
    ],
)  # fmt: skip
def test_a_bad_setting_is_named(setting, value):
    with pytest.raises(ValueError, match=setting):
        sw.Sword(**{setting: value})


def test_counting_on_a_graph_large_enough_to_prefetch():
    graph = nx.barabasi_albert_graph(25_000, 2, seed=0)
    operator = shifted_laplacian(nx.to_scipy_sparse_array(graph))
    square = operator @ operator
    two, three, four = square.trace(), (square * operator).sum(), (square * square).sum()
    expected = np.array([0, 2 * two, 4 * three, 8 * (four - two)]) / 25_000 + [0, -1, 0, 1]
    assert np.allclose(sw.chebyshev_moments(graph, method="exact"), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("library", ["scipy.sparse", "networkx"])
def test_a_library_that_another_thread_is_still_importing(library, monkeypatch):
    graphs = list(sw.synthetic.er(regime=5))
    expected = sw.Sword().run(graphs).scores
    monkeypatch.setitem(sys.modules, library, types.ModuleType(library))
    assert np.array_equal(sw.Sword().run(graphs).scores, expected, equal_nan=True)


@pytest.mark.parametrize("mode", ["mean_pairwise", "mean_distance", "weighted_gamma"])
@pytest.mark.parametrize("reading", ["weighted", "directed"])
def test_sword_is_its_definition_with_every_setting_in_use(mode, reading):
    rng = np.random.default_rng(0)
    graphs = (rng.random((9, 15, 15)) < 0.12) * rng.integers(1, 9, (9, 15, 15)) * (1 - np.eye(15))
    if reading == "weighted":
        read = [a + a.T for a in graphs]
    else:
        read = [np.sign(np.block([[0 * a, a], [a.T, 0 * a]])) for a in graphs]
    mu = np.array([reference(matrix, 4) for matrix in read])
    alpha = np.array([1, 2]) / 3
    beta = np.array([1, 2, 4]) / 7
    expected = [np.nan] * 4
    for t in range(4, 9):
        test, ref = mu[t - 1 : t + 1], mu[t - 4 : t - 1]
        gap = alpha @ test - beta @ ref
        by_mode = {
            "mean_pairwise": alpha @ np.abs(test[:, None] - ref).sum(axis=2) @ beta,
            "mean_distance": np.abs(gap).sum(),
            "weighted_gamma": np.linalg.norm(gap / [1, 2, 3, 4]),
        }
        expected.append(by_mode[mode])
    detector = sw.Sword(k=4, window=2, ref_window=3, decay=0.5, mode=mode, **{reading: True})
    np.testing.assert_allclose(detector.run(graphs).scores, expected, atol=1e-12)


@pytest.mark.parametrize("kind", [sw.Sword, sw.baselines.SCPD, sw.baselines.LADdos])
def test_each_snapshot_and_each_seed_has_probes_of_its_own(kind):
    """On one graph, repeated, the errors are then uncorrelated, and they average out."""
    graph = as_snapshot(nx.karate_club_graph())
    exact = reference(graph.to_scipy().toarray(), 4)
    errors = []
    for seed in (0, 1):
        pairs = kind(k=4, method="hutchinson", probes=1, seed=seed).signatures([graph] * 400)
        errors.append(np.array([signature[3] for signature, _ in pairs]) - exact[3])
    first, second = errors
    assert abs(first.mean()) < 4 * first.std() / np.sqrt(400)
    for x, y in [(first, second), (first[1:], first[:-1]), (first[1:], second[:-1])]:
        assert abs(np.corrcoef(x, y)[0, 1]) < 4 / np.sqrt(400)


def test_two_moments_are_exact_however_dense_the_graph():
    matrix = 1 - np.eye(200)
    np.testing.assert_allclose(sw.chebyshev_moments(matrix, 2), [0, 2 / 199 - 1], atol=1e-12)


def test_wasserstein_reads_what_it_is_asked_to():
    triangle = 1 - np.eye(3)
    nearly_an_edge = np.array([[0, 1e12, 1], [1e12, 0, 1], [1, 1, 0]])  # spectrum -1, 0, 1
    assert sw.wasserstein(triangle, nearly_an_edge) < 1e-12
    assert sw.wasserstein(triangle, nearly_an_edge, weighted=True) == pytest.approx(1 / 3)
    assert sw.wasserstein(triangle, -triangle, signed=True) == pytest.approx(2 / 3)
    one_way = np.roll(np.eye(3), 1, axis=0)  # its double is three edges; the triangle's, a hexagon
    assert sw.wasserstein(triangle, one_way, directed=True) == pytest.approx(1 / 3)
