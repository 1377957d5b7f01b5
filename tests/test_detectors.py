"""Laws that every online detector obeys. A new detector in the package is found automatically."""

import copy
import inspect
import pickle
import pkgutil
from functools import cache
from importlib import import_module

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sword_nb
from sword_nb import synthetic
from sword_nb.base.detector import Detector, ThresholdDetector
from sword_nb.core.graphs import as_snapshot
from sword_nb.core.snapshots import Snapshot


def discover():
    """Every public detector class that nothing else in the package builds on."""
    found = {
        value
        for module in pkgutil.walk_packages(sword_nb.__path__, "sword_nb.")
        if not module.name.rpartition(".")[2].startswith("_")
        for _, value in inspect.getmembers(import_module(module.name), inspect.isclass)
        if issubclass(value, Detector) and value.__module__ == module.name
    }
    bases = {cls for cls in found if cls.__name__.endswith("Detector") or cls.__name__[0] == "_"}
    return sorted(found - bases, key=lambda cls: cls.__name__)


CLASSES = discover()
ONLINE = [cls for cls in CLASSES if not getattr(cls, "looks_ahead", False)]
BLIND = {"Constant", "Noise"}  # controls that do not look at the graphs
SKETCHED = {"DeltaCon", "Monitor", "Wiring"}  # their scores rest on random hashes of the names

# Settings that take other paths through the code than the defaults do.
VARIANTS = {
    "Sword": [{"k": 7, "method": "hutchinson", "decay": 0.7, "percentile": 80}],
    "SCPD": [{"bins": None, "weighted": True, "directed": True, "threshold": 1e-5}],
    "LADdos": [{"bins": 9, "binning": "centre", "short_window": 3, "long_window": 3}],
    "LAD": [{"k": 40, "short_window": 1, "long_window": 2, "order": "difference_first"}],
    "CUSUM": [{"percentile": 90, "calibration": 7, "slack": 0.2}, {"threshold": 2, "cooldown": 0}],
    "EWMA": [{"percentile": 90, "smoothing": 0.5}],
    "BOCPD": [{"threshold": 0.5, "max_runs": 10, "burn_in": 0}],
    "MMD": [{"window": 8, "lag": 0, "percentile": 90}],
    "TwoCount": [{"window": 1, "ref_window": 1, "burn_in": 2}, {"lag": 2, "node_scale": 0}],
    "Hamming": [{"window": 1, "ref_window": 1}, {"lag": 2}],
    "NetLSD": [{"window": 2, "ref_window": 3, "method": "hutchinson"}],
    "DeltaCon": [{"window": 2, "ref_window": 3, "groups": 3, "weighted": True}],
    "Wiring": [
        {"window": 3, "period": 30, "directed": True},
        {"method": "exact", "percentile": 90},
    ],
    "Constant": [{"burn_in": 9}],
}
each_class = pytest.mark.parametrize("cls", ONLINE, ids=lambda cls: cls.__name__)
each_detector = pytest.mark.parametrize(
    "detector",
    [
        pytest.param(cls(**options), id=f"{cls.__name__}-{i}")
        for cls in ONLINE
        for i, options in enumerate([{}, *VARIANTS.get(cls.__name__, [])])
    ],
)


@cache
def restless():
    """A stream with changes of density and of size, and some snapshots with no edges."""
    graphs = [*synthetic.er(n=24, p=(0.1, 0.3), regime=30), *synthetic.ba(n=30, regime=15)]
    graphs[4] = graphs[47] = Snapshot([], [], n_nodes=24)
    return graphs


@cache
def obvious():
    """A sparse small world that becomes a denser graph with one great hub at snapshot 80."""
    later = [graph.to_scipy().toarray() for graph in synthetic.er(n=120, p=[0.12], regime=15)]
    for matrix in later:
        matrix[0] = matrix[:, 0] = 1
    return [*synthetic.ws(n=120, degree=4, p=[0.3], regime=80), *map(as_snapshot, later)]


def outcome(*results):
    """All that must agree between two ways of running a detector."""
    return {
        "scores": np.concatenate([result.scores for result in results]),
        "thresholds": np.concatenate([result.thresholds for result in results]),
        "alarms": [alarm for result in results for alarm in result.alarms],
    }


@cache
def reference(detector):
    return detector.fresh().run(restless())


def test_the_known_detectors_are_found():
    names = {cls.__name__ for cls in CLASSES}
    assert names >= {"Sword", *sword_nb.baselines.__all__} - {"graph_features"}
    assert {cls.__name__ for cls in CLASSES if cls not in ONLINE} == {"TIRE"}
    assert names >= VARIANTS.keys()


@each_detector
def test_update_equals_run(detector):
    stepper = detector.fresh()
    steps = [stepper.update(graph) for graph in restless()]
    found = {
        "scores": np.array([step.score for step in steps]),
        "thresholds": np.array([step.threshold for step in steps]),
        "alarms": [step.index for step in steps if step.alarm],
    }
    np.testing.assert_equal(found, outcome(reference(detector)))
    assert np.isfinite(found["scores"]).any()
    assert min(found["alarms"], default=detector.warmup) >= detector.warmup


@each_detector
@settings(max_examples=4)
@given(cuts=st.lists(st.integers(0, 90), min_size=2, max_size=4))
def test_a_stream_can_be_cut_anywhere(detector, cuts):
    """So no later snapshot changes an earlier score. `index` and `state` are all that is kept."""
    results, worker, bounds = [], detector.fresh(), [0, *sorted(cuts), len(restless())]
    for start, stop in zip(bounds, bounds[1:]):
        results.append(worker.run(iter(restless()[start:stop]), allow_short=True))
        index, state, worker = worker.index, copy.deepcopy(worker.state), detector.fresh()
        worker.index, worker.state = index, state
    np.testing.assert_equal(outcome(*results), outcome(reference(detector)))


@each_detector
def test_no_later_snapshot_changes_an_earlier_score(detector):
    other = detector.fresh().run([*restless()[:55], *obvious()[-10:]])
    np.testing.assert_equal(other.scores[:55], reference(detector).scores[:55])
    early = [alarm for alarm in reference(detector).alarms if alarm < 55]
    assert [alarm for alarm in other.alarms if alarm < 55] == early


def shuffled(snapshot, rng, names):
    """The same graph with its nodes stored in another order."""
    place = rng.permutation(snapshot.n_nodes)
    ends = place[snapshot.source], place[snapshot.target]
    return Snapshot(*ends, n_nodes=snapshot.n_nodes, names=[names[i] for i in np.argsort(place)])


def without_probes(cls):
    return cls(method="exact") if "method" in cls().settings() else cls()


@each_class
def test_renaming_nodes_changes_nothing(cls):
    rng, names = np.random.default_rng(0), [f"node {i}" for i in range(120)]
    before = without_probes(cls).run(obvious())
    after = without_probes(cls).run([shuffled(graph, rng, names) for graph in obvious()])
    if cls.__name__ not in SKETCHED:
        np.testing.assert_allclose(after.scores, before.scores, rtol=1e-6, atol=1e-10)
    elif isinstance(cls(), ThresholdDetector):  # a percentile also fires on the hashes' noise
        assert np.nanargmax(after.scores[:86]) >= 80
        return
    assert after.alarms == before.alarms


@each_class
def test_every_kind_of_graph_gives_the_same_scores(cls):
    kinds = Snapshot.to_networkx, Snapshot.to_scipy, lambda graph: graph.to_scipy().toarray()
    mixed = [kinds[t % 3](graph) for t, graph in enumerate(restless())]
    np.testing.assert_allclose(cls().run(mixed).scores, cls().run(restless()).scores, atol=1e-12)


@each_detector
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("graph", [nx.empty_graph(0), nx.empty_graph(5), nx.path_graph(2)], ids=str)
def test_empty_graphs_work(detector, graph):
    steady = detector.fresh().run([graph] * 70)
    mixed = detector.fresh().run([graph] * 45 + restless()[:10] + [graph] * 15)
    for result in (steady, mixed):
        assert not np.isinf(result.scores).any()
        if isinstance(detector, ThresholdDetector):
            assert np.isnan(result.scores[: detector.first_score]).all()
            assert np.isfinite(result.scores[detector.first_score :]).all()


@each_class
def test_a_stream_that_never_moves_is_quiet(cls):
    detector = without_probes(cls)
    if cls.__name__ == "BOCPD":  # its default threshold is one that every score passes
        detector = cls(threshold=0.5)
    assert bool(detector.run([obvious()[0]] * 90).alarms) == (cls.__name__ in BLIND)


def is_plain(value):
    if isinstance(value, dict):
        return all(isinstance(key, str) and is_plain(item) for key, item in value.items())
    if isinstance(value, list):
        return all(map(is_plain, value))
    if isinstance(value, np.ndarray):
        return value.dtype != object
    return value is None or isinstance(value, int | float | str | np.number | np.bool_)


@each_class
def test_memory_is_bounded_and_plain(cls):
    """Every snapshot has new names, so a table of all nodes or edges would grow too."""
    detector, sizes, pool = cls(), [], restless()[5:30]
    for start, stop in ((0, 1000), (1000, 2000)):
        detector.run(
            Snapshot(*pool[t % 25].edges(), n_nodes=24, names=range(3 * t, 3 * t + 24))
            for t in range(start, stop)
        )
        sizes.append(len(pickle.dumps(vars(detector))))
    assert sizes[1] <= 1.05 * sizes[0] + 100
    assert is_plain(detector.state)


@each_class
def test_an_obvious_change_is_found(cls):
    """An alarm alone proves little, since a metronome has one too: the top score must be there."""
    # With a window of 3, MMD scores noise as highly as any change. LAD's default threshold lies
    # within this stream's noise, and its one spike could fall in a false alarm's cooldown.
    options = {"MMD": {"window": 6}, "LAD": {"threshold": 0.02}}.get(cls.__name__, {})
    result = cls(**options).run(obvious())
    found = any(80 <= alarm <= 85 for alarm in result.alarms)
    assert (found and np.nanargmax(result.scores[:86]) >= 80) == (cls.__name__ not in BLIND)


@each_class
@pytest.mark.parametrize(
    "bad", [np.ones((2, 3)), np.full((2, 2), np.nan), "mail.csv"], ids=["oblong", "nan", "text"]
)
def test_bad_input_leaves_the_detector_as_it_was(cls, bad):
    detector = cls()
    first = detector.run(restless()[:40], allow_short=True)
    with pytest.raises(ValueError):
        detector.update(bad)
    with pytest.raises(ValueError):
        detector.run([*restless()[:20], bad])
    np.testing.assert_equal(
        outcome(first, detector.run(restless()[40:])), outcome(cls().run(restless()))
    )


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_every_setting_is_checked(cls):
    if cls.__name__ == "TIRE":
        pytest.importorskip("torch")
    for name in cls().settings():
        for bad in ("nonsense", -1, float("nan")):
            if (name, bad) == ("expected", -1):  # a numeric time may be negative
                continue
            with pytest.raises(ValueError, match=name):
                cls(**{name: bad})


@each_class
def test_a_signature_reads_only_the_settings_that_it_declares(cls):
    default, graph = cls(), restless()[40]
    for options in VARIANTS.get(cls.__name__, []):
        others = {k: v for k, v in options.items() if k not in default.signature_settings()}
        np.testing.assert_equal(cls(**others).signature(graph, 3), default.signature(graph, 3))
    if name := getattr(cls, "prefix_setting", None):
        small, large = cls(**{name: 6}), cls(**{name: 12})
        shared = small.run_signatures(large.signatures(restless()))
        np.testing.assert_equal(outcome(shared), outcome(small.fresh().run(restless())))
