"""Each hook of a subclass is honoured everywhere, and a bad one gets a clear error."""

import warnings
from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sword_nb as sw
from sword_nb import baselines
from sword_nb import evaluation as ev
from sword_nb.base.detector import run_stream
from sword_nb.method import hutchinson, windows
from sword_nb.method.operators import operator_moments
from sword_nb.pipeline.cluster import remote_signatures


@cache
def stream():
    return sw.synthetic.er(n=20, p=(0.15, 0.3), regime=18)


def dense_moments(matrix, k):
    angles = np.arccos(np.linalg.eigvalsh(matrix).clip(-1, 1))
    return np.cos(np.outer(np.arange(1, k + 1), angles)).mean(axis=1)


class Scaled(sw.Sword):
    slack: float = 1.0

    def operator(self, snapshot):
        return snapshot.to_scipy() / (snapshot.n_nodes * self.slack)


class Sized(sw.Sword):
    def signature(self, snapshot, index):
        return np.append(super().signature(snapshot, index), snapshot.n_edges / 100)


class Last(sw.Sword):
    def compare(self, recent):
        return recent[-1, -1] - recent[0, -1]


def pairwise(table):
    gaps = (table[t - 2 : t + 1, None] - table[t - 5 : t - 2] for t in range(5, len(table)))
    return [np.abs(gap).sum() / 9 for gap in gaps]


def expected_scores(kind):
    matrices = [graph.to_scipy().toarray() for graph in stream()]
    if kind is Scaled:
        return pairwise(np.array([dense_moments(matrix / 20, 3) for matrix in matrices]))
    table = np.array([sw.chebyshev_moments(matrix, 3) for matrix in matrices])
    if kind is Sized:
        return pairwise(np.column_stack([table, [matrix.sum() / 200 for matrix in matrices]]))
    return table[5:, -1] - table[:-5, -1]


VARIANTS = Scaled, Sized, Last


@pytest.mark.parametrize("kind", VARIANTS)
def test_one_hook_is_enough_in_run_update_search_and_checkpoints(kind, tmp_path):
    result = kind(k=3).run(stream())
    np.testing.assert_allclose(result.scores[5:], expected_scores(kind), atol=1e-12)
    assert result.method == kind.__name__

    first = kind(k=3)
    scores = [first.update(graph).score for graph in stream()[:10]]
    first.save(tmp_path / "state.npz")
    scores += sw.load(tmp_path / "state.npz").run(stream()[10:]).scores.tolist()
    np.testing.assert_array_equal(scores, result.scores)

    for _ in ("computed", "from the disk"):
        found = ev.search(kind(), stream(), {"k": [3, 4, 6, 9], "window": [2, 3]}, cache=tmp_path)
        for scorer, scores in zip(found.grid.scorers, found.runs[0][0].scores):
            np.testing.assert_array_equal(scores, kind(**scorer).run(stream()).scores)


def test_the_hooks_are_honoured_on_a_cluster():
    distributed = pytest.importorskip("distributed")

    class Local(Scaled):  # sent by value
        def compare(self, recent):
            return 2 * super().compare(recent)

    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with distributed.Client(n_workers=1, processes=False, **options) as client:
        for kind in (*VARIANTS, Local):
            pairs = remote_signatures(kind(), stream(), client)
            scores = kind().run(stream()).scores
            np.testing.assert_array_equal(run_stream(kind(), stream(), pairs).scores, scores)
        found = ev.search(Local(), stream(), {"slack": [2, 1]}, cache=False, client=client)
    np.testing.assert_array_equal(found.runs[0][0].scores[1], 2 * Scaled().run(stream()).scores)


METHODS = [sw.Sword, *(getattr(baselines, name) for name in baselines.__all__ if name[0].isupper())]
WINDOWED = [kind for kind in METHODS if issubclass(kind, sw.WindowDetector)]
ONLINE = [kind for kind in METHODS if kind.__name__ != "TIRE"]


def every_way(detector):
    """The scores of `run`, after a check that `update` and a search give the same."""
    result = detector.fresh().run(stream(), allow_short=True)
    steps = [detector.update(graph) for graph in stream()]
    np.testing.assert_array_equal([step.score for step in steps], result.scores)
    assert ev.search(detector, stream(), ev.Grid(), cache=False).alarms() == result.alarms
    return result.scores


@pytest.mark.parametrize("hook", ["compare", "compare_all"])
@pytest.mark.parametrize("base", WINDOWED)
def test_every_window_detector_honours_both_comparisons(base, hook):
    def doubled(self, table):
        return 2 * getattr(base, hook)(self, table)

    scores = every_way(type("Doubled", (base,), {hook: doubled})(threshold=0.01))
    np.testing.assert_allclose(scores, 2 * base(threshold=0.01).run(stream()).scores, atol=1e-12)


@pytest.mark.parametrize("base", ONLINE)
def test_every_detector_honours_score_and_thresholds(base):
    class Doubled(base):
        def score(self, signatures):
            return 2 * super().score(signatures)

        def thresholds(self, scores):
            return 2 * super().thresholds(scores)

    level = np.nanmedian(np.abs(base(threshold=1e9).run(stream()).scores))
    own = base(threshold=level).run(stream())
    np.testing.assert_allclose(every_way(Doubled(threshold=level)), 2 * own.scores)
    assert Doubled(threshold=level).run(stream()).alarms == own.alarms


OWN_KIND_OF_SIGNATURE = {"Constant", "Noise", "Hamming", "DeltaCon"}


@pytest.mark.parametrize("shape", [(), (2, 100)])
@pytest.mark.parametrize(
    "base", [kind for kind in ONLINE if kind.__name__ not in OWN_KIND_OF_SIGNATURE]
)
def test_the_last_entry_of_any_signature_counts(base, shape):
    def scores(step):
        class Own(base):
            def signature(self, snapshot, index):
                numbers = 1 + np.random.default_rng(index).random(shape or 1)
                numbers.flat[-1] += step * (index >= 25)
                return numbers.reshape(shape)

        return Own(threshold=1e9).run(stream()).scores[25:]

    assert np.isfinite(scores(0)).all()
    has_no_angle = base is baselines.LAD and not shape
    assert has_no_angle or not np.array_equal(scores(0), scores(1e60))


def test_the_nearer_of_two_comparisons_counts():
    class Whole(sw.Sword):
        def compare_all(self, table):
            return np.zeros(len(table))

    class Single(Whole):
        def compare(self, recent):
            return 1.0

    assert set(every_way(Single())[5:]) == {1}


def test_a_longer_span_delays_the_first_score():
    class Patient(sw.Sword):
        span = property(lambda self: 9)

    assert np.isnan(every_way(Patient())).sum() == 8


def test_a_comparison_that_reads_the_threshold_is_not_swept():
    class Relative(sw.Sword):
        def compare(self, recent):
            return super().compare(recent) * self.threshold * 20

    found = ev.search(Relative(threshold=1), stream(), {"threshold": [0.01]}, cache=False)
    assert found.alarms() == Relative(threshold=0.01).run(stream()).alarms


def test_a_variant_may_have_negative_scores():
    class Lowered(sw.Sword):
        def compare(self, recent):
            return super().compare(recent) - 100

    grid = {"quantile": [0.9]}
    own, lowered = (ev.search(d, stream(), grid, cache=False) for d in (sw.Sword(), Lowered()))
    assert lowered.alarms() == own.alarms() != []


def counted_search(hook, read, grid):
    """How often a search computes each snapshot, and its warnings. Its scores must be right."""
    calls = []

    class Base(sw.Sword):
        def __post_init__(self):
            self.reach = self.window + 1
            super().__post_init__()

    def method(self, snapshot, *index):
        calls.append(snapshot)
        return getattr(Base, hook)(self, snapshot, *index) / read(self, snapshot)

    kind = type("Own", (Base,), {hook: method})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = ev.search(kind(), stream(), grid, cache=False)
    count = len(calls) / len(stream())
    for scorer, scores in list(zip(found.grid.scorers, found.runs[0][0].scores))[::3]:
        np.testing.assert_array_equal(scores, kind(**scorer).run(stream()).scores)
    return count, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("hook", "read", "count", "said"),
    [
        ("signature", lambda self, _: 1, 2, ""),
        ("operator", lambda self, _: 1, 2, ""),
        ("operator", lambda self, _: self.k, 2, ""),
        ("operator", lambda self, _: self.window, 4, "reads window"),
        ("signature", lambda self, _: self.reach, 4, "reads reach"),
        ("signature", lambda self, at: self.window if at is stream()[-1] else 1, 4, "4 times"),
        ("signature", lambda self, _: self.settings()["k"], 8, "signature_settings"),
        ("signature", lambda self, _: vars(self)["window"], 8, "signature_settings"),
    ],
)
def test_a_search_repeats_a_signature_only_for_what_it_reads(hook, read, count, said):
    grid = {"k": [2, 5], "window": [2, 3], "ref_window": [2, 3]}
    found, warned = counted_search(hook, read, grid)
    assert found == count
    assert said in warned and bool(said) == bool(warned)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_one_table_of_a_linear_operator_serves_every_k(method):
    calls = []

    class Lazy(Scaled):
        def operator(self, snapshot):
            calls.append(snapshot)
            return aslinearoperator(super().operator(snapshot))

    found = ev.search(Lazy(method=method), stream(), {"k": [2, 3, 5]}, cache=False)
    assert len(calls) == len(stream())
    for k, scores in zip([2, 3, 5], found.runs[0][0].scores):
        np.testing.assert_array_equal(scores, Lazy(k=k, method=method).run(stream()).scores)


def test_a_method_that_would_be_skipped_gets_a_warning():
    class Stepper(sw.Sword):
        def update(self, graph):
            return super().update(graph)

    with pytest.warns(UserWarning, match="run does not call Stepper.update"):
        Stepper().run(stream())
    with pytest.warns(UserWarning, match="a search does not call Stepper.update"):
        ev.search(Stepper(), stream(), ev.Grid(), cache=False)
    with pytest.warns(UserWarning, match="nothing calls Idle.operator"):
        type("Idle", (baselines.LAD,), {"operator": Scaled.operator})


def one_entry(n, row, column, value):
    return sp.csr_array(([value], ([row], [column])), shape=(n, n))


@pytest.mark.parametrize("form", [sp.csr_array, lambda m: m.toarray(), aslinearoperator])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m[:, 1:], "must be square"),
        (lambda m: m[3:, 3:], "the graph has 500 nodes"),
        (lambda m: m + one_entry(500, 3, 9, 0.01), "not symmetric"),
        (lambda m: one_entry(500, 3, 9, 0.5), "not symmetric"),
        (lambda m: 1.1 * m, r"\[-1, 1\]"),
        (lambda m: sp.eye_array(500) + m, r"\[-1, 1\]"),
        (lambda m: m / 2 + one_entry(500, 3, 3, 1.05), r"\[-1, 1\]"),
        (lambda m: m + one_entry(500, 3, 3, np.nan), "NaN"),
        (lambda m: 1j * m, "complex"),
    ],
)
def test_a_bad_operator_is_refused(form, spoil, message):
    class Bad(sw.Sword):
        def operator(self, snapshot):
            return form(spoil(super().operator(snapshot)))

    detector = Bad()
    with pytest.raises(ValueError, match=f"Bad.operator, at snapshot 0: .*{message}"):
        detector.update(nx.random_regular_graph(4, 500, seed=0))
    assert (detector.index, detector.state) == (0, {})


@pytest.mark.parametrize(
    ("hook", "method", "message"),
    [
        ("operator", lambda self, snapshot: None, "got NoneType"),
        ("compare", lambda self, recent: None, "one number"),
        ("compare", lambda self, recent: recent[0], "one number"),
        ("signature", lambda self, snapshot, index: np.ones(index + 1), "one shape"),
    ],
)
def test_a_hook_that_returns_the_wrong_thing_is_named(hook, method, message):
    with pytest.raises(ValueError, match=f"Bad.{hook}.*{message}"):
        type("Bad", (sw.Sword,), {hook: method})().run(stream())


@settings(max_examples=60)
@given(
    n=st.integers(1, 40),
    density=st.sampled_from([0, 0.05, 0.3, 1]),
    kind=st.sampled_from([np.float32, np.float64]),
    seed=st.integers(0, 1000),
)
def test_any_operator_in_range_gives_the_moments_of_its_eigenvalues(n, density, kind, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(n, n)) * (rng.random((n, n)) < density)
    matrix = ((matrix + matrix.T) / (np.linalg.norm(matrix + matrix.T, 2) or 1)).astype(kind)
    expected = dense_moments(matrix.astype(float), 6)
    for form in (matrix, (matrix - np.diag(matrix.diagonal())) / 2):
        few = dense_moments(form.astype(float), 4)
        np.testing.assert_allclose(operator_moments(form, 4, method="exact"), few, atol=1e-4)
    by_vector = LinearOperator((n, n), matvec=lambda x: matrix @ x.astype(kind), dtype=kind)
    for form in (matrix, sp.csc_matrix(matrix), by_vector):
        np.testing.assert_allclose(operator_moments(form, 6, method="exact"), expected, atol=1e-4)
        tuned, plain = (operator_moments(form, 6, method=way) for way in ("hutchinson", "plain"))
        np.testing.assert_allclose(tuned, plain, atol=1e-4)


@pytest.mark.parametrize("reading", [{}, {"weighted": True, "directed": True, "signed": True}])
def test_plain_and_tuned_agree_and_so_does_the_operator_as_a_hook(reading):
    class Same(sw.Sword):
        def operator(self, snapshot):
            return super().operator(snapshot)

    rng = np.random.default_rng(0)
    graphs = [rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.1) for n in (0, 1, 9, 30) * 2]
    graphs = graphs if reading else [np.abs(graph) for graph in graphs]
    tuned = sw.Sword(k=7, method="hutchinson", seed=2**70, **reading)
    plain = tuned.fresh(method="plain").run(graphs)
    np.testing.assert_allclose(tuned.run(graphs).scores, plain.scores, atol=1e-4)
    probed = Same(**tuned.settings()).run(graphs)
    np.testing.assert_allclose(probed.scores, plain.scores, atol=1e-4)
    counted, hooked = (kind(k=4, **reading).run(graphs) for kind in (sw.Sword, Same))
    np.testing.assert_allclose(hooked.scores, counted.scores, atol=1e-12)


@pytest.mark.parametrize(
    ("module", "name"), [(hutchinson, "shifted_laplacian"), (windows, "moment_distance")]
)
def test_an_edit_to_the_book_moves_the_plain_scores(module, name, monkeypatch):
    before = sw.Sword(method="plain").run(stream()[:6]).scores[-1]
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: function(*arguments) / 2)
    assert sw.Sword(method="plain").run(stream()[:6]).scores[-1] < 0.6 * before
