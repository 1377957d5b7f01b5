"""A finding says who did what to whom, and each of its figures is that of the rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb.core.calendar import Calendar
from sword_nb.findings.finding import FeatureChange, NodeChange
from sword_nb.findings.wording import TimeWords, figures, move_text
from sword_nb.monitor import links
from sword_nb.monitor.explanation import Observation, explain
from sword_nb.monitor.links import LinkMemory, LinkTally, tally_links
from sword_nb.monitor.sketch import sketch

DAYS = pd.date_range("2024-03-04", periods=45)
EVENT = 35


def chatter(rows=200):
    rng = np.random.default_rng(3)
    ends = np.char.add("h", rng.integers(40, size=(2, rows * len(DAYS))).astype(str))
    log = pd.DataFrame({"source": ends[0], "target": ends[1], "time": DAYS.repeat(rows)})
    return log[log.source != log.target]


def with_rows(log, source, target):
    source, target = np.broadcast_arrays(source, target)
    return pd.concat([log, pd.DataFrame({"source": source, "target": target, "time": DAYS[EVENT]})])


def detect(log, **options):
    return sw.detect(log, every="1d", unfinished="complete", progress=False, **options)


@pytest.mark.parametrize("strangers", [200, 2000], ids=["kept whole", "beyond the tally"])
def test_a_scanner_sends_and_a_victim_receives(strangers):
    scan = with_rows(chatter(), "h7", [f"x{i}" for i in range(strangers)])
    flood = scan.rename(columns={"source": "target", "target": "source"})
    reached = scan[(scan.time == DAYS[EVENT]) & (scan.source == "h7")].target.nunique()
    for log, deed, role in (scan, "to", "source"), (flood, "from", "target"):
        directed, plain = (
            detect(log, directed=directed).explanations[EVENT]["explanation"]
            for directed in (True, False)
        )
        assert directed.startswith(
            f"On Mon 8 Apr 2024, h7 {'sent' if deed == 'to' else 'received'}"
        )
        assert f"{deed} {reached:,} nodes" in directed
        assert f"h7 nearly always the {role}" in plain


@pytest.mark.parametrize("rows", [200, 1500], ids=["kept whole", "beyond the tally"])
@pytest.mark.parametrize("directed", [False, True])
def test_the_links_of_a_finding_are_those_of_the_rows(rows, directed):
    log = with_rows(chatter(rows), ["h2"] * 5 * rows, "h1")
    result = detect(log, directed=directed)
    told = result.explanations[EVENT]
    assert ("from h2 to h1" if directed else "between h1 and h2") in told["explanation"]
    assert {told["links"][0]["source"], told["links"][0]["target"]} == {"h1", "h2"}
    for link in told["links"]:
        own = (log.source == link["source"]) & (log.target == link["target"])
        if not directed:
            own |= (log.source == link["target"]) & (log.target == link["source"])
        for side, indices in told["compared"].items():
            mean = log.time[own].isin(DAYS[indices]).sum() / len(indices)
            is_bound = side in link.get("at_most", ())
            assert mean <= link[side] if is_bound else mean == pytest.approx(link[side])
    assert all(
        f"{DAYS[i].day} {DAYS[i]:%b}" in told["explanation"] for i in told["compared"]["before"]
    )


def test_a_node_that_stops_sending_is_told_from_one_that_stops_receiving():
    calls = pd.DataFrame({"source": "hub", "target": [f"h{i}" for i in range(40)] * 5})
    calls = calls.merge(pd.DataFrame({"time": DAYS}), how="cross")
    answers = calls.rename(columns={"source": "target", "target": "source"})
    for lost, kept, deed in (calls, answers, "sent"), (answers, calls, "received"):
        log = pd.concat([chatter(100), kept, lost[lost.time != DAYS[EVENT]]])
        assert f"hub {deed} less" in detect(log, directed=True).explanations[EVENT]["explanation"]


def test_hostile_weights_are_summed_with_their_sign():
    log = with_rows(chatter().assign(weight=2.0), [f"h{i}" for i in range(1, 40)], "h0")
    log = log.fillna({"weight": -30.0}).groupby(["source", "target", "time"], as_index=False).sum()
    sentence = detect(log, signed=True, directed=True).explanations[EVENT]["explanation"]
    day = log[log.time == DAYS[EVENT]]
    assert day.weight.sum() < 0 and f"to {day.weight.sum():,.0f} a day" in sentence
    assert f"negative weight went to h0 ({day.weight[day.weight < 0].sum():,.0f})" in sentence


def test_nightly_runs_say_what_one_run_says(tmp_path):
    log = with_rows(chatter(900), ["h2"] * 5000, "h1")
    nights = [log[log.time < DAYS[EVENT]], log[log.time >= DAYS[EVENT]]]
    _, later = (detect(night, directed=True, state=tmp_path / "state.npz") for night in nights)
    told = detect(log, directed=True).explanations[EVENT]
    assert told["links"] and later.explanations[EVENT] == told


def told_of(graphs, *moved, nodes=(), length=3):
    """The finding for the last snapshots of `graphs`, had the monitor seen `moved` there."""
    memory, last = LinkMemory(), len(graphs) - 1
    for index, graph in enumerate(graphs):
        memory.enter(index, tally_links(graph), span=100)
    before, after = (
        range(last + 1 - 2 * length, last + 1 - length),
        range(last + 1 - length, last + 1),
    )
    counts = [
        FeatureChange(
            name,
            *(np.mean([getattr(graphs[i], key) for i in side]) for side in (before, after)),
            "activity",
            0.0,
        )
        for name, key in [("volume", "volume"), ("edges", "n_edges"), ("active_nodes", "n_active")]
    ]
    seen = Observation(
        "change", last, after[0], before, after, lambda _: None, [*counts, *moved], nodes
    )
    return explain(seen, memory, [sketch(graph) for graph in graphs[-16:]])


def star(partners):
    return sw.Snapshot([0] * len(partners), list(partners), n_nodes=30)


def test_a_share_that_did_not_fall_is_not_quoted():
    graphs = [star(range(1, 9))] * 20 + [star(range(5, 13))] * 3
    finding = told_of(graphs, FeatureChange("overlap", 0.22, 0.23, "membership", 4.0))
    assert "22%" not in finding.sentence and "node 0 (50%)" in finding.sentence
    assert finding.changes[0].feature == "overlap"


def test_a_silence_is_not_said_to_have_stayed_at_100_percent():
    empty = FeatureChange("empty", 1.0, 1.0, "activity", 4.0)
    sentence = told_of([star([])] * 20, empty).sentence
    assert "100%" not in sentence and "nothing was logged for 3 snapshots" in sentence


def test_a_partner_from_before_the_last_few_snapshots_is_not_new():
    overlap = FeatureChange("overlap", 0.9, 0.1, "membership", 4.0)
    night, morning = [star(range(1, 5))] * 20, [star(range(10, 20))] * 3
    assert (
        "unseen in the 20 snapshots before: node 0 (100%)"
        in told_of(night + morning, overlap).sentence
    )
    assert "unseen" not in told_of(morning + night + morning, overlap).sentence


def test_a_change_of_wiring_names_who_moved_from_whom_to_whom():
    rng, (u, v) = np.random.default_rng(0), np.triu_indices(12, 1)
    graphs = []
    for t in range(20):
        bloc = np.arange(12) // 6
        bloc[0] = t >= 17
        weights = np.where(bloc[u] == bloc[v], 10.0, 1.0) * rng.lognormal(0, 0.1, len(u))
        graphs.append(sw.Snapshot(u, v, weights, n_nodes=12))
    finding = told_of(graphs, FeatureChange("wiring", 0.1, 3.0, "wiring", 4.0))
    assert [change.node for change in finding.node_changes] == [0]
    left, joined = (
        int(finding.sentence.split(f"{word} node ")[1].split()[0]) for word in ("from", "towards")
    )
    assert left < 6 <= joined


def test_a_node_that_only_lost_volume_has_not_changed_partners():
    graphs = [
        sw.Snapshot([0, 2, 4], [1, 3, 5], [800 if t < 17 else 80, 500, 500], n_nodes=6)
        for t in range(20)
    ]
    sentence = told_of(graphs, FeatureChange("wiring", 1.0, 0.5, "wiring", 4.0)).sentence
    assert "moved" not in sentence and "between node 0 and node 1 (800 to 80)" in sentence


def test_noise_is_not_told_as_nodes_that_moved():
    rng = np.random.default_rng(0)
    graphs = [sw.Snapshot(*rng.integers(30, size=(2, 100)), n_nodes=30) for _ in range(20)]
    finding = told_of(graphs, FeatureChange("wiring", 0.1, 3.0, "wiring", 4.0))
    assert "moved" not in finding.sentence


def test_moments_and_channels_are_in_the_details_alone():
    moment = FeatureChange("mu_2", 0.31, 0.12, "shape", 4.0)
    finding = told_of([star(range(1, 9))] * 20, moment, nodes=[NodeChange(3, "volume", 1, 4)])
    assert "mu_2" not in finding.sentence and "[" not in finding.sentence
    assert finding.to_dict()["feature"] == "mu_2"


rows = st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11), st.integers(-3, 9)), max_size=60)


@given(rows, st.permutations(range(12)))
def test_a_tally_is_true_and_owes_nothing_to_the_order_of_the_nodes(rows, order):
    truth = {}
    for u, v, weight in rows:
        truth[str(u), str(v)] = truth.get((str(u), str(v)), 0) + weight
    truth = {(u, v): weight for (u, v), weight in truth.items() if u != v and weight}
    kept = []
    for names in list(range(12)), order:
        u, v = ([names.index(int(link[end])) for link in truth] for end in (0, 1))
        snapshot = sw.Snapshot(u, v, list(truth.values()), n_nodes=12, names=names, directed=True)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(links, "BUSIEST", 10)
            tally = LinkTally.read(tally_links(snapshot, directed=True))
        ends = [(tally.names[a], tally.names[b]) for a, b in zip(tally.source, tally.target)]
        kept.append(dict(zip(ends, tally.weight)))
    assert kept[0] == kept[1] and len(kept[0]) <= 10
    assert kept[0] == {link: weight for link, weight in truth.items() if abs(weight) > tally.floor}
    for name in tally.leaders or tally.names:
        assert tally.roles(name).sent == sum(abs(w) for (u, _), w in truth.items() if u == name)


def test_the_memory_of_links_is_bounded_whatever_the_span():
    names = [f"{i:0200}" for i in range(1000)]
    packed = tally_links(sw.Snapshot(range(500), range(500, 1000), n_nodes=1000, names=names))
    memory = LinkMemory()
    for index in range(100):
        memory.enter(index, packed, span=10_000)
    assert memory.indices[-1] == 99 and memory.to_dict()["words"].nbytes <= 2**22


@given(st.floats(-1e20, 1e20), st.floats(-1e20, 1e20))
def test_the_verb_agrees_with_the_figures(before, after):
    old, new = figures(before, after)
    verb = "stayed" if old == new else "rose" if after > before else "fell"
    assert move_text(FeatureChange("volume", before, after)).startswith(verb)
    assert old != new or after == pytest.approx(before, rel=1e-3)


@given(st.sets(st.integers(0, 44), min_size=1, max_size=8))
def test_a_window_names_its_first_and_last_day(indices):
    text = TimeWords(DAYS.__getitem__, Calendar.of(DAYS)).window(sorted(indices))
    first, last = (f"{DAYS[i]:%a} {DAYS[i].day} {DAYS[i]:%b}" for i in (min(indices), max(indices)))
    assert first in text and text.endswith(f"{last} 2024")
