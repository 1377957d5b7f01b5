"""The evaluation against plain loops, and each row of a search against its detector run alone."""

import importlib
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import sword_nb as sw
from sword_nb import evaluation as ev
from sword_nb.evaluation import Grid, LabelledStream, jobs, pieces
from sword_nb.evaluation.chance import carried_over
from sword_nb.kernels import cache as kernel_cache
from sword_nb.kernels.compiled import thread_limit

ROOT = Path(sw.__path__[0])
SOURCES = kernel_cache.package_sources(ROOT)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SWORD_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="module")
def stream():
    return sw.synthetic.er(n=30, p=(0.15, 0.22, 0.15), regime=22)


@pytest.fixture
def computed(monkeypatch):
    """The settings of each detector that is asked for signatures."""
    asked, signatures = [], sw.Detector.signatures

    def counted(self, *args, **kwargs):
        asked.append(self.settings())
        return signatures(self, *args, **kwargs)

    monkeypatch.setattr(sw.Detector, "signatures", counted)
    return asked


def assert_same(a, b):
    for runs, others in zip(a.runs, b.runs, strict=True):
        for run, other in zip(runs, others, strict=True):
            for name in ("bits", "scores", "thresholds"):
                np.testing.assert_array_equal(getattr(run, name), getattr(other, name))


def assert_rows_equal_single_runs(detector, found, rows):
    stream = found.streams[0]
    for row in rows:
        for position, seed in enumerate(found.seeds):
            settings = found.settings(row) | ({} if seed is None else {"seed": seed})
            if "quantile" in settings:
                alone = found.detector(row, seed=position)
            else:
                alone = detector.fresh(**settings)
            alarms = alone.run(stream, allow_short=True).alarms
            assert found.alarms(row, seed=position) == alarms, settings
            assert found.f1[0, position, row] == ev.f1_score(
                alarms, stream.events, stream.tolerance
            )


indices = st.sets(st.integers(0, 40), min_size=1, max_size=12).map(list)


@given(indices, indices, st.integers(0, 8))
def test_matching_finds_as_many_hits_as_any_pairing(alarms, events, tolerance):
    lag = np.subtract.outer(alarms, events)
    hits = (maximum_bipartite_matching(csr_array((lag >= 0) & (lag <= tolerance))) >= 0).sum()
    found = ev.match(alarms, events, tolerance)
    assert (found.precision, found.recall) == (hits / len(alarms), hits / len(events))
    assert found.f1 == 2 * hits / (len(alarms) + len(events))
    assert found.false_positives == len(alarms) - hits
    assert all(0 <= delay <= tolerance for delay in found.delays)


@given(
    st.lists(st.sampled_from([0.0, 1, 2, 3, 4, 5, 6, 7, np.nan]), min_size=41, max_size=90),
    indices,
    st.integers(0, 3),
    st.integers(0, 17),
)
def test_event_percentile_equals_a_plain_loop(scores, events, tolerance, burn_in):
    windows = {s: scores[s : s + tolerance + 1] for s in range(burn_in, len(scores) - tolerance)}
    peaks = {s: max(window) for s, window in windows.items() if not np.isnan(window).any()}
    null = [peak for s, peak in peaks.items() if all(abs(s - e) > tolerance for e in events)]
    wins = [(n < peaks[e]) + (n == peaks[e]) / 2 for e in events if e in peaks for n in null]
    found = ev.event_percentile(scores, events, tolerance, burn_in)
    np.testing.assert_allclose(found, np.mean(wins or [np.nan]))


@pytest.mark.parametrize("method", ["auto", "exact", "hutchinson"])
def test_every_row_of_a_sword_search_equals_a_single_run(stream, method):
    detector = sw.Sword(method=method, calibration=8)
    grid = Grid(k=[1, 2, 4, 5, 7], threshold=[0.05], percentile=[80], quantile=[0.8]) + Grid(
        window=[2, 70], decay=[None, 0.6], cooldown=[0, 4]
    )
    found = ev.search(detector, stream, grid, seeds=[3, 11])
    assert_rows_equal_single_runs(detector, found, range(len(grid)))
    assert found.f1.max() > 0


METHODS = "SCPD LADdos LAD CUSUM EWMA BOCPD MMD TIRE TwoCount Hamming Constant Noise Monitor"


@pytest.mark.parametrize("thresholds", ["paper", "quantile"])
@pytest.mark.parametrize("name", METHODS.split())
def test_rows_of_each_default_grid_equal_single_runs(stream, name, thresholds):
    if name == "TIRE":
        pytest.importorskip("torch")
    detector = sw.Monitor() if name == "Monitor" else getattr(sw.baselines, name)()
    grid = ev.default_grid(detector, thresholds=thresholds)
    count = 2 if name in ("TIRE", "Monitor") else 8
    rows = np.random.default_rng(0).choice(len(grid), count, replace=False)
    found = ev.search(detector, stream, grid.take(rows) + Grid(), seeds=[1])
    assert_rows_equal_single_runs(detector, found, range(count + 1))
    assert_same(found, ev.search(detector, stream, found.grid, seeds=[1]))  # from the cache
    assert 0 <= ev.chance_level(found, "noise", repeats=1).mean <= 1


def test_a_quantile_is_that_of_the_whole_series_and_is_labelled(stream):
    found = ev.search(sw.Sword(percentile=90), stream, {"threshold": [0.1], "quantile": [0.84]})
    expected = np.nanquantile(sw.Sword().run(stream).scores, 0.84)
    assert found.detector(1).threshold == pytest.approx(expected, rel=1e-12)
    assert found.to_frame().looks_ahead.tolist() == [False, True]


def test_the_table_and_its_parts_agree_with_the_rows(stream):
    other = sw.synthetic.er(seed=1, n=30, p=(0.15, 0.2), regime=25)
    grid = Grid(window=range(1, 21), k=[2, 3], quantile=[0.7, 0.9], cooldown=[3, 8])
    found = ev.search(sw.Sword(method="hutchinson"), [stream, other], grid, seeds=2)
    table = found.to_frame()
    for row in (0, 77, 159):
        summary = found.summary(row)
        del summary["delay"]
        assert table.loc[row, list(summary)].to_dict() == pytest.approx(summary)
    mask = (table.k == 3) & (table.cooldown == 8)
    part = found.where(mask).on(1)
    alone = ev.search(sw.Sword(method="hutchinson"), other, grid.take(mask), seeds=2, cache=False)
    assert_same(part, alone)
    assert np.array_equal(*(ev.chance_level(s, "noise").samples for s in (part, alone)))


def test_signatures_are_computed_once_and_shared_between_methods(stream, computed):
    ev.search(sw.Sword(method="hutchinson"), stream, seeds=2)
    assert sorted((s["k"], s["seed"]) for s in computed) == [(5, 0), (5, 1)]
    ev.search(sw.Sword(method="hutchinson", k=5), stream, {"window": [9]}, seeds=2)
    ev.search(sw.baselines.CUSUM(), stream, Grid())
    ev.search(sw.baselines.MMD(), stream, Grid())
    assert len(computed) == 3


def test_an_interrupted_search_resumes(stream, monkeypatch):
    evaluate, done = pieces.evaluate, []

    def flaky(*args):
        done.append(1)
        if len(done) == 3:
            raise KeyboardInterrupt
        return evaluate(*args)

    whole = ev.search(sw.Sword(), stream, seeds=2, cache=False)
    monkeypatch.setattr(pieces, "evaluate", flaky)
    with thread_limit(1), pytest.raises(KeyboardInterrupt):
        ev.search(sw.Sword(), stream, seeds=2)
    assert_same(ev.search(sw.Sword(), stream, seeds=2), whole)
    assert len(done) == 6 + 1  # three pieces for each seed, and the one that was interrupted


def test_other_data_is_not_served_from_the_cache(stream):
    changed = LabelledStream([*stream[:-1], stream[0]], stream.events)
    ev.search(sw.Sword(), stream, Grid())
    scores = ev.search(sw.Sword(), changed, Grid()).runs[0][0].scores[0]
    np.testing.assert_array_equal(scores, sw.Sword().run(changed).scores)


OWN = """
import numpy as np
import own_helpers
from sword_nb import WindowDetector

POWER = 1

class Own(WindowDetector):
    gain: float = 1.0
    offset = 0

    def signature(self, snapshot, index):
        return np.array([own_helpers.size(snapshot) ** POWER])

    def compare(self, recent):
        return self.gain * abs(recent[1, 0] - recent[0, 0]) + self.offset
"""
HELPERS = "def size(snapshot, unit=1):\n    return unit * snapshot.n_edges\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("POWER = 1", "POWER = 2"),
        ("n_edges", "n_active"),
        ("unit=1", "unit=3"),
        ("offset = 0", "offset = 1"),
        ("= 1.0", "= 2.0"),
        ("abs(", "np.square("),
        ("] - recent", "] + recent"),
    ],
)
def test_an_edited_detector_gets_no_stale_result(stream, tmp_path, monkeypatch, computed, old, new):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    seen = []
    for edit in (("", ""), (old, new)):
        for name, text in {"own_helpers": HELPERS, "own": OWN}.items():
            (tmp_path / f"{name}.py").write_text(text.replace(*edit))
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        detector = importlib.import_module("own").Own()
        seen.append(ev.search(detector, stream, Grid()).runs[0][0].scores[0])
        before = len(computed)
        ev.search(detector, stream, Grid())
        assert len(computed) == before  # unedited, it is cached
        np.testing.assert_array_equal(seen[-1], detector.run(stream).scores)
    assert not np.array_equal(*seen, equal_nan=True)


def test_the_cache_serves_another_process(own_cache):
    script = """
        import numpy as np, sword_nb as sw
        class Own(sw.WindowDetector):
            def signature(self, snapshot, index):
                return np.array([snapshot.n_edges + ("a" in {"a", "b", "c"})])
            def compare(self, recent):
                return np.ptp(recent)
        sw.evaluation.search(Own(), sw.synthetic.er(n=10, regime=5))
    """
    files = []
    for _ in range(2):
        subprocess.run([sys.executable, "-c", textwrap.dedent(script)], check=True)
        files.append({path: path.stat().st_mtime_ns for path in own_cache.rglob("*.npz")})
    assert files[0] == files[1] and len(files[0]) == 2


def test_a_subclass_with_its_own_signature_inherits_no_promise(stream):
    class Reversed(sw.Sword):
        gain: float = 1.0

        def signature(self, snapshot, index):
            return self.gain * super().signature(snapshot, index)[::-1]

    found = ev.search(Reversed(), stream, {"k": [3, 4], "gain": [1, 5], "threshold": [0.05]})
    assert_rows_equal_single_runs(Reversed(), found, range(4))


def test_a_scorer_that_writes_to_its_input_harms_no_other(stream):
    class Careless(sw.Sword):
        def compare_all(self, table):
            table *= 2
            return super().compare_all(table)

    grid = {"window": [2, 3, 4], "threshold": [0.1]}
    found, plain = (ev.search(d, stream, grid) for d in (Careless(), sw.Sword()))
    np.testing.assert_allclose(found.runs[0][0].scores, 2 * plain.runs[0][0].scores)


def test_a_bad_cache_costs_only_time(stream, own_cache, tmp_path):
    expected = ev.search(sw.Sword(), stream)
    files = sorted(own_cache.rglob("*.npz"))
    files[0].write_bytes(b"")
    files[1].write_bytes(files[1].read_bytes()[:500])
    np.savez(files[2], format=99, bits=np.zeros(3))
    np.savez(files[3], format=1, table=np.array([{}], dtype=object))
    assert_same(ev.search(sw.Sword(), stream), expected)

    (tmp_path / "file").touch()
    with pytest.warns(UserWarning, match="cache=False"):
        assert_same(ev.search(sw.Sword(), stream, cache=tmp_path / "file"), expected)


def test_threads_and_a_cluster_give_identical_results(stream):
    distributed = pytest.importorskip("distributed")

    class Local(sw.Sword):  # the workers cannot import it
        pass

    cases = [
        (sw.Sword(method="hutchinson"), None),
        (sw.baselines.CUSUM(), {"threshold": [2, 8], "slack": [0.5, 1]}),
        (Local(), {"k": [2, 3]}),
    ]
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        for detector, grid in cases:
            remote = ev.search(detector, stream, grid, seeds=2, client=client)
            for threads in (1, 3):
                with thread_limit(threads):
                    assert_same(remote, ev.search(detector, stream, grid, seeds=2, cache=False))
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 10


@pytest.mark.parametrize("kind", ["shift", "noise"])
def test_p_values_are_seldom_small_on_noise(kind):
    rng, empty = np.random.default_rng(0), [np.zeros((1, 1))] * 120
    grid, values = Grid(quantile=[0.5, 0.8, 0.9], cooldown=[2, 5, 10]), []
    snapshots = LabelledStream(empty, []).snapshots
    for seed in range(100):
        noise = LabelledStream(snapshots, sorted(rng.choice(115, 5, replace=False)))
        found = ev.search(sw.baselines.Noise(seed=seed), noise, grid, cache=False)
        values.append(ev.chance_level(found, kind, seed=seed).p_value)
    assert np.mean(np.array(values) <= 0.1) <= 0.2  # three standard errors above 0.1
    assert 0.4 < np.mean(values) < 0.7  # ties lift it above a half


def test_run_lengths_equal_a_plain_loop():
    steady = [sw.synthetic.er(seed=s, n=25, p=[0.2], regime=40) for s in range(12)]
    changed = [sw.synthetic.er(seed=s, n=25, p=[0.2, 0.23], regime=20) for s in range(20, 40)]
    detector = sw.Sword(threshold=0.06)
    row = ev.run_lengths(detector, steady, changed).iloc[0]

    first = [min(detector.fresh().run(s).alarms, default=40) for s in steady]
    assert 0 < row.censored == pytest.approx(first.count(40) / 12) and row.censored < 1
    assert row.arl0 == sum(min(t + 1, 40) - 5 for t in first) / (12 - first.count(40))
    assert row.arl0_capped == np.mean(first)

    alarms = [detector.fresh().run(s).alarms for s in changed]
    delays = [min(a, default=40) - 20 for a in alarms]
    kept = [delay for delay in delays if delay >= 0]
    assert 0 < row.false_starts == pytest.approx(1 - len(kept) / 20)
    assert row["add"] == np.mean(kept)
    assert row.detection_rate == np.mean(np.array(kept) < 20)
    every = ev.run_lengths(detector, steady, changed, keep_false_starts=True).iloc[0]
    assert every["add"] == np.mean([min([t for t in a if t >= 20] + [40]) - 20 for a in alarms])

    never = ev.run_lengths(sw.Sword(threshold=9), steady, changed).iloc[0]
    assert (never.arl0, never.censored, never["add"], never.detection_rate) == (np.inf, 1, 20, 0)
    assert never.arl0_low == pytest.approx(12 * 35 / -np.log(0.025))


def test_compare_tunes_graph_seeds_together():
    seeds = [sw.synthetic.hard_er(0.13, seed=seed, regime=25) for seed in range(3)]
    grid = Grid(window=[2, 4], quantile=[0.8, 0.95])
    table = ev.compare([sw.Sword()], seeds, grids={"SWORD": grid}, seeds=1, repeats=2)
    found = ev.search(sw.Sword(), seeds, grid)
    assert len(table) == 1 and table.settings[0] == found.settings()
    assert table.f1[0] == pytest.approx(table.fixed[0]) == pytest.approx(found.summary()["f1"])
    assert table.held_out[0] == ev.held_out(found).mean()


class Gauge(sw.ThresholdDetector):
    """Its score is the weight of a snapshot's one link, plus `shift`."""

    shift: float = 0.0

    def signature(self, snapshot, index):
        return np.array(snapshot.weight[:1])

    def score(self, signatures):
        return np.asarray(signatures)[:, 0] + self.shift


class DecidingGauge(Gauge):
    """The same, but the search must call it for each row."""

    def decide(self, signatures):
        return super().decide(signatures)


def readings(values, events, name="stream"):
    graphs = [np.array([[0, value], [value, 0]]) for value in values]
    return LabelledStream(graphs, events, tolerance=1, name=name)


def noisy_readings(seed, scale=1.0, peak=1.0, tail=()):
    values = np.random.default_rng(seed).uniform(1.1, 2.1, 60)
    values[[15, 30, 45]] += peak
    return readings([*(scale * values), *tail], [15, 30, 45], name=f"stream {seed}")


@pytest.mark.parametrize("kind", [Gauge, DecidingGauge])
def test_held_out_equals_plain_detectors_tuned_on_the_other_streams(kind):
    streams = [noisy_readings(i, scale, peak=0.6) for i, scale in enumerate([1, 1.1, 1.2, 0.9])]
    grid = Grid(threshold=[2.5], quantile=[0.6, 0.8, 0.9, 0.97], cooldown=[1, 6])

    def f1(detector, stream):
        return ev.f1_score(detector.fresh().run(stream).alarms, stream.events, 1)

    expected = []
    for own in streams:
        others = [stream for stream in streams if stream is not own]
        pooled = np.concatenate([kind().run(stream).scores for stream in others])
        thresholds = [2.5, *np.quantile(pooled, [0.6, 0.8, 0.9, 0.97])]
        rivals = [kind(threshold=value, cooldown=c) for value in thresholds for c in (1, 6)]
        means = np.array([np.mean([f1(rival, stream) for stream in others]) for rival in rivals])
        best = np.flatnonzero(np.isclose(means, means.max()))
        expected.append(np.mean([f1(rivals[i], own) for i in best]))

    found = ev.search(kind(), streams, grid, cache=False)
    assert len(set(expected)) > 1
    np.testing.assert_allclose(ev.held_out(found), expected)
    table = ev.compare({"own": kind()}, streams, grids={"own": grid}, repeats=1, cache=False)
    np.testing.assert_allclose(table.held_out, expected)
    tuning = ev.search(kind(), streams[1:], grid, cache=False)
    np.testing.assert_allclose(carried_over(tuning, found.on(0)), expected[:1])


def test_a_calm_future_does_not_move_the_held_out_f1():
    others = [noisy_readings(1, peak=5), noisy_readings(2, peak=5)]
    for tail in ([], [0.3] * 600):
        found = ev.search(Gauge(), [noisy_readings(0, peak=5, tail=tail), *others], cache=False)
        assert ev.held_out(found)[0] > 0.9
    assert found.f1[0, 0, found.on(1).ties].mean() < 0.6  # its own quantiles do move


def test_each_stream_can_have_probes_of_its_own(stream):
    detector = sw.Sword(method="hutchinson", probes=2, threshold=0.2)
    found = ev.search(detector, [stream] * 3, Grid(), seeds=[4, 5], seed_per_stream=True)
    for i, j in np.ndindex(3, 2):
        alone = detector.fresh(seed=4 + 2 * i + j)
        assert found.detector(stream=i, seed=j).settings() == alone.settings()
        np.testing.assert_array_equal(found.runs[i][j].scores[0], alone.run(stream).scores)
    shared = ev.search(detector, [stream] * 2, Grid())
    assert_same(shared.on(0), shared.on(1))

    options = {"grids": {"SWORD": Grid()}, "seeds": [4, 5], "repeats": 1}
    [row] = ev.compare(detector, [stream] * 3, seed_per_stream=True, **options).itertuples()
    assert row.f1 == pytest.approx(found.f1.mean()) and row.untuned == found.f1.mean()
    assert found.f1.mean() != found.f1[0].mean()


def test_run_lengths_can_give_each_run_its_own_seed(stream):
    noise = sw.baselines.Noise(threshold=0.9, cooldown=1)
    steady = [LabelledStream(stream, [])] * 6
    changed = [LabelledStream(stream, [0])] * 6
    row = ev.run_lengths(noise, steady, changed, seed_per_stream=True).iloc[0]
    first = [noise.fresh(seed=seed).run(stream).alarms[0] for seed in range(12)]
    assert (row.arl0_capped, row["add"]) == (np.mean(first[:6]), np.mean(first[6:]))


@pytest.mark.parametrize("shift", [-100.0, -2.0])
def test_negative_scores_are_tuned_like_any_others(shift):
    streams = [noisy_readings(seed, peak=0.7) for seed in range(2)]
    plain, shifted = (ev.search(Gauge(shift=s), streams, cache=False) for s in (0.0, shift))
    assert plain.f1.max() > 0.5
    np.testing.assert_array_equal(shifted.f1, plain.f1)
    assert shifted.detector().run(streams[0]).alarms == plain.alarms()
    if shift == -100:
        fixed = ev.search(Gauge(shift=shift), streams, {"threshold": [-97.8]}, cache=False)
        assert fixed.alarms() == Gauge(threshold=2.2).run(streams[0]).alarms != []


@pytest.mark.filterwarnings("error")
def test_a_search_warns_when_it_cannot_see_the_weights():
    stack = np.random.default_rng(0).random((20, 6, 6))
    dense = LabelledStream(stack + stack.transpose(0, 2, 1), [10], name="correlations")
    with pytest.warns(UserWarning, match="correlations .* weighted=True"):
        ev.search(sw.Sword(), dense, Grid())
    ev.search(sw.Sword(weighted=True), dense, Grid())
    ev.search(sw.Sword(), dense, {"weighted": [False, True]})
    ev.search(Gauge(), dense, Grid())


class Scaled(Gauge):
    def __init__(self, scale, **rule):
        super().__init__(**rule)
        self.factor = scale

    def signature(self, snapshot, index):
        return self.factor * super().signature(snapshot, index)


def test_the_arguments_of_a_handwritten_init_are_kept_tuned_and_cached_apart():
    stream = noisy_readings(0, peak=5)
    for scale, alarms in ((100, stream.events), (1, []), (100, stream.events)):
        assert ev.search(Scaled(scale), stream, {"threshold": [500]}).alarms() == alarms
    found = ev.search(Scaled(1, threshold=500), stream, {"scale": [1, 100], "cooldown": [2, 20]})
    assert found.settings() == {"scale": 100, "cooldown": 2}
    assert found.detector().run(stream).alarms == stream.events
    assert ev.compare(Scaled(100), stream, repeats=1).f1[0] == 1


@pytest.mark.parametrize("form", ["dictionary", "generator", "igraph", "tensor", "edge_index"])
def test_a_labelled_stream_takes_whatever_run_takes(stream, form):
    stack = np.array([snapshot.to_scipy().toarray() for snapshot in stream])
    if form == "dictionary":
        graphs = dict(reversed(list(enumerate(stack, 1950))))
    elif form == "generator":
        graphs = iter(stack)
    elif form == "igraph":
        igraph = pytest.importorskip("igraph")
        graphs = [igraph.Graph(n=30, edges=np.argwhere(np.triu(m)).tolist()) for m in stack]
    elif form == "tensor":
        graphs = pytest.importorskip("torch").tensor(stack)
    else:
        graphs = [np.array(np.nonzero(matrix)) for matrix in stack]
    labelled = LabelledStream(graphs, stream.events)
    scores = ev.search(sw.Sword(), labelled, Grid()).runs[0][0].scores[0]
    same = graphs if form == "edge_index" else stack  # a bare edge_index omits isolated nodes
    np.testing.assert_allclose(scores, sw.Sword().run(same).scores)
    assert form != "dictionary" or labelled.times[:2] == [1950, 1951]


def test_a_fingerprint_covers_every_module_that_a_method_imports():
    grimp = pytest.importorskip("grimp")  # import-linter's own reader of imports
    graph = grimp.build_graph("sword_nb", cache_dir=None)
    modules = {name for name in graph.modules if not graph.find_children(name)}
    for module in modules:
        if module.split(".")[1] in ("method", "baselines", "monitor", "evaluation", "kernels"):
            imported = graph.find_modules_directly_imported_by(module) & modules
            assert imported <= kernel_cache.reached_from(ROOT, module), module


@pytest.mark.parametrize(
    "statement",
    [
        "from ..kernels.probes import hutchinson_traces",
        "from ..kernels import (\n    counting,\n    probes as p,\n)",
        "from .. import kernels",
        "from sword_nb.kernels.probes import *",
        "import numpy, sword_nb.kernels.probes as p",
        "import sword_nb",
        "def f():\n    if g():\n        from ..kernels import probes  # (late)",
    ],
)
def test_each_form_of_import_is_followed(statement):
    found = kernel_cache.package_imports(statement, "sword_nb.method.sword", SOURCES)
    assert "sword_nb.kernels.probes" in found


def test_a_relative_import_is_not_taken_for_the_library_of_that_name():
    def absolute():
        from json import loads

        return loads

    def relative():
        from .json import loads

        return loads

    assert jobs.fingerprint(absolute) and jobs.fingerprint(relative) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: ev.search(sw.Sword, s), "such as Sword()"),
        (lambda s: ev.search(sw.Sword(), []), "LabelledStream"),
        (lambda s: ev.search(sw.Sword(), s, {"window": [0]}), "window must be"),
        (lambda s: ev.search(sw.Sword(), s, {"threshold": [np.nan]}), "threshold must be"),
        (lambda s: ev.search(sw.Sword(), s, {"threshold": [-1]}), "at least 0"),
        (lambda s: ev.search(sw.Sword(), s, {"seed": [1, 2]}), "seeds="),
        (lambda s: ev.search(sw.Sword(), s, [{"k": 2}]), "a Grid or a dictionary"),
        (lambda s: ev.search(sw.Sword(), s, seeds=0), "seeds must be"),
        (lambda s: ev.search(sw.Sword(), s, client="local"), "Client"),
        (lambda s: ev.search(sw.Monitor(), s, {"quantile": [0.9]}), "no setting 'threshold'"),
        (lambda s: ev.held_out(ev.search(sw.Sword(), s, Grid())), "two streams"),
        (lambda s: ev.run_lengths(sw.Sword(), s), "no event"),
        (lambda s: ev.compare([sw.Sword()], LabelledStream(s, [])), "no events"),
        (lambda s: ev.event_percentile([1, 2], [5]), "beyond"),
        (lambda s: ev.f1_score(sw.Sword().run(s), s.events), "result.alarms"),
    ],
)
def test_bad_input_is_named(stream, call, message):
    with pytest.raises(ValueError) as error:
        call(stream)
    assert message in str(error.value)
