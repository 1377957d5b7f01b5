"""`explain` says what the rows say, names those who changed, and invents nothing."""

import json
import pickle

import matplotlib
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb.findings.comparison import compare
from sword_nb.findings.finding import Sides
from sword_nb.findings.history import History
from sword_nb.findings.movers import rewiring
from sword_nb.findings.significance import p_value
from sword_nb.synthetic.steady import office, steady

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
DAYS = pd.date_range("2024-01-01", periods=28)
DAILY = {"every": "1d", "at": "2024-01-15", "unfinished": "complete"}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def chatter(rows=150, nodes=40):
    """Four weeks of links between people picked at random."""
    rng = np.random.default_rng(0)
    source = rng.integers(nodes, size=rows * len(DAYS))
    target = (source + rng.integers(1, nodes, len(source))) % nodes
    names = np.array([f"p{i}" for i in range(nodes)])
    return pd.DataFrame(
        {"source": names[source], "target": names[target], "time": DAYS.repeat(rows)}
    )


def teams(before, after, inside=0.3, outside=(0.01, 0.01), length=7):
    """Graphs whose nodes are in the teams `before`, and then in those `after`."""
    rng, (u, v) = np.random.default_rng(0), np.triu_indices(len(before), 1)
    graphs = []
    for team, stray in [(before, outside[0])] * length + [(after, outside[1])] * length:
        linked = rng.random(len(u)) < np.where(team[u] == team[v], inside, stray)
        graphs.append(sw.Snapshot(u[linked], v[linked], n_nodes=len(team)))
    return graphs


def regrouped(change):
    return set(change.groups.query("before != after")["node"])


LINKS = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4), st.sampled_from([-2, 1, 3])))


@given(st.lists(LINKS, min_size=5, max_size=5), st.permutations(range(5)), st.booleans())
def test_a_comparison_is_a_plain_loop_over_any_snapshots(days, order, directed):
    graphs = [nx.DiGraph([(u, v, {"weight": w}) for u, v, w in day if u != v]) for day in days]
    comparison = compare(History(graphs), order[:3], order[3:], directed=directed)
    key = tuple if directed else frozenset
    links = [key(int(comparison.names[end]) for end in ends) for ends in comparison.ends.T]
    assert len(set(links)) == len(links)
    for side in comparison.old, comparison.new:
        weights, volumes, seen = (dict.fromkeys(links, 0) for _ in range(3))
        for index in side.indices:
            for u, v, weight in graphs[index].edges(data="weight"):
                weights[key((u, v))] += weight / len(side)
                volumes[key((u, v))] += abs(weight) / len(side)
            for link in set(map(key, graphs[index].edges)):
                seen[link] += 1 / len(side)
        for found, expected in (side.weight, weights), (side.volume, volumes), (side.present, seen):
            assert found.tolist() == pytest.approx(list(expected.values()))


@settings(max_examples=12)
@given(st.lists(LINKS, min_size=2, max_size=8), st.integers(1, 3), st.booleans(), st.booleans())
def test_any_small_stream_is_explained(days, window, directed, grouped):
    graphs = [nx.DiGraph([(u, v, {"weight": w}) for u, v, w in day if u != v]) for day in days]
    groups = {node: node % 2 for node in range(5)} if grouped else None
    change = sw.explain(graphs, at=len(days) // 2, window=window, directed=directed, groups=groups)
    assert change.nodes["rewiring"].between(0, 1).all() and not change.p_value <= 0
    assert change.nodes["after"].sum() == pytest.approx(2 * change.to_dict()["volume"]["after"])
    json.dumps(change.to_dict(), allow_nan=False)


def test_the_tables_are_those_of_the_rows():
    log = chatter().assign(weight=lambda log: np.where(log.index % 5, 2.0, 0.5))
    team = {f"p{i}": "abc"[i % 3] for i in range(40)}
    change = sw.explain(log, **DAILY, window=3, directed=True, groups=team)
    nodes = change.nodes.set_index("node")
    for side, days in ("before", DAYS[11:14]), ("after", DAYS[14:17]):
        rows = log[log["time"].isin(days)]
        for way, end in ("sent", "source"), ("received", "target"):
            expected = (rows.groupby(end)["weight"].sum() / 3).to_dict()
            assert nodes[f"{way}_{side}"].to_dict() == pytest.approx(expected)
        grouped = rows.assign(source=rows["source"].map(team), target=rows["target"].map(team))
        for table, own in (change.links, rows), (change.flows, grouped):
            found = table[table[side] > 0].set_index(["source", "target"])[side].to_dict()
            expected = own.groupby(["source", "target"])["weight"].sum() / 3
            assert found == pytest.approx(expected.to_dict())


def test_a_link_is_written_as_the_table_has_it():
    log = pd.DataFrame({"source": [9, 9, 3], "target": [3, 3, 4], "time": DAYS[[0, 1, 1]]})
    links = sw.explain(log, every="1d", at=1, unfinished="complete").links
    assert len(links.merge(log, on=["source", "target"])) == 3


def test_a_scanner_and_a_victim_are_told_apart_and_are_no_community():
    scan = pd.DataFrame({"source": "p9", "target": [f"n{i}" for i in range(300)], "time": DAYS[14]})
    log = pd.concat([chatter(), scan])
    flood = log.rename(columns={"source": "target", "target": "source"})
    for rows, way, link in (log, "sent", "most: from p9 to"), (flood, "received", "to p9"):
        change = sw.explain(rows, **DAILY, window=1, directed=True)
        assert change.nodes["node"][0] == "p9" and change.nodes[way][0] > 290
        assert way in change.sentences[0] and "n0" not in change.sentences[0]
        assert link in change.sentences[1] and change.groups.empty and change.p_value < 0.01


@pytest.mark.parametrize("groups", [None, {f"p{i}": i % 2 for i in range(40)}])
def test_hostile_ratings_are_no_gain(groups):
    log = chatter()
    log["weight"] = np.where((log["target"] == "p3") & (log["time"] >= DAYS[14]), -5, 1)
    change = sw.explain(log, **DAILY, directed=True, groups=groups)
    assert "More hostile links: p3 (negative received 0 to" in str(change)
    assert "Up most" not in str(change) and "mixed" not in str(change)
    assert (change.links.head(5)["after"] < 0).all()
    after = change.plot().axes[1]
    drawn = {lines.get_label(): lines for lines in after.collections}
    assert "negative" in drawn and "_arrows" in drawn
    victim = max(set(map(tuple, (x[1].round(1) for x in drawn["negative"].get_segments()))))
    gained = drawn["gained"].get_segments() if "gained" in drawn else []
    assert sum(np.allclose(line[1], victim, atol=0.02) for line in gained) == 0


def test_movers_are_found_where_profiles_share_no_partner():
    before = np.arange(300) % 3
    after = np.where(np.arange(300) < 30, (before + 1) % 3, before)
    change = sw.explain(teams(before, after, inside=0.018, outside=(0.001, 0.001)), at=7)
    assert (change.nodes.nlargest(30, "rewiring")["node"] < 30).mean() >= 0.9
    assert len(regrouped(change)) > 24 and max(regrouped(change)) < 30 and change.p_value < 0.05


def test_a_node_that_always_roams_is_not_rewired():
    graphs = [nx.cycle_graph(30) for _ in range(12)]
    for day, graph in enumerate(graphs):
        graph.add_edges_from((f"roamer {i}", f"guest {i} {day}") for i in range(3))
        graph.add_edges_from(("mover", (day >= 6) * 10 + other) for other in range(3))
    assert (
        sw.explain(graphs, at=6, window=6).nodes.nlargest(1, "rewiring")["node"].item() == "mover"
    )


def test_a_server_that_vanishes_rewires_nobody():
    ring = nx.cycle_graph(20)
    served = nx.Graph([*ring.edges, *(("server", node) for node in ring)])
    comparison = compare(History([served, served, ring, ring]), [0, 1], [2, 3])
    assert rewiring(comparison).amount.max() == 0


@pytest.mark.parametrize(
    "after, outside, told, moved",
    [
        (np.arange(60) // 20, 0.01, "none clearly", 0),
        (np.r_[[3] * 8, np.arange(8, 60) // 20], 0.01, "split from", 8),
        (np.arange(60) // 40, 0.01, "merged into", 20),
        (np.arange(60) // 20, 0.05, "mixed more", 0),
        (np.zeros(60, int), 0.01, "no clear communities remain", 60),
    ],
)
def test_what_happens_to_groups_is_told(after, outside, told, moved):
    change = sw.explain(teams(np.arange(60) // 20, after, outside=(0.01, outside)), at=7)
    assert told in str(change) and len(regrouped(change)) == moved


def test_blocs_that_change_sides_in_a_table_of_all_pairs_are_named():
    rng, (u, v) = np.random.default_rng(0), np.triu_indices(24, 1)
    graphs = []
    for month in range(12):
        side = np.arange(24) < 8
        side[:4] ^= month >= 6
        side[20:] ^= month >= 6
        alike = np.where(side[u] == side[v], 0.8, 0.5) + rng.normal(0, 0.05, len(u))
        graphs.append(sw.Snapshot(u, v, alike, n_nodes=24))
    change = sw.explain(graphs, at=6, window=6)
    turned = {0, 1, 2, 3, 20, 21, 22, 23}
    assert regrouped(change) == turned <= set(change.nodes.nlargest(12, "rewiring")["node"])
    change.plot()


@pytest.mark.parametrize("kind", ["independent", "persistent", "hubs"])
def test_no_communities_are_invented(kind):
    change = sw.explain(steady(kind, 40), at=20)
    assert change.groups.empty and change.flows.empty and "no clear communities" in str(change)
    assert change.p_value > 0.05


def test_with_given_groups_a_mover_keeps_its_label_and_is_named():
    before = np.arange(60) // 20
    change = sw.explain(teams(before, np.r_[2, before[1:]]), at=7, groups=dict(enumerate(before)))
    assert change.to_dict()["moves"] == [{"node": 0, "before": 0, "after": 2}]
    assert not regrouped(change)


def test_given_groups_that_merge_draw_closer_and_a_bloc_that_leaves_is_named():
    before = np.arange(120) // 20
    groups = dict(enumerate("ABCDEF"[team] for team in before))
    merged = str(sw.explain(teams(before, np.maximum(before, 1)), at=7, groups=groups))
    assert "A and group B drew closer" in merged and "Moved" not in merged
    left = str(sw.explain(teams(before, before + (np.arange(120) < 12)), at=7, groups=groups))
    assert "and 6 more from group A to group B" in left


def test_a_monday_morning_is_no_change_but_a_missing_one_is():
    hours, monday = list(office(3)), 168 + 9
    assert sw.explain(hours, at=monday, window=4).p_value > 0.05
    for hour in range(monday, monday + 4):
        night = hours[hour - 6]
        hours[hour] = sw.Snapshot(
            night.source, night.target, night.weight, n_nodes=128, time=hours[hour].time
        )
    assert sw.explain(hours, at=monday, window=4).p_value < 0.05


def test_a_search_raises_the_p_value_and_a_trend_is_no_step():
    history = History(sw.synthetic.er(p=[0.1, 0.107], regime=30))
    own, searched = (p_value(history, range(23, 30), range(30, 37), searched=n) for n in (1, 60))
    assert own < 0.05 and searched == pytest.approx(1 - (1 - own) ** 60)
    assert sw.explain(steady("growth", 14), at=7).p_value > 0.05
    assert np.isnan(sw.explain([nx.path_graph(3), nx.path_graph(4)], at=1).p_value)


def test_the_picture_and_explain_use_the_snapshots_that_a_finding_compared():
    graphs = [nx.star_graph(3 + day % 5) for day in range(30)]
    told = {"began": 24, "compared": Sides([10, 17], [24])._asdict(), "explanation": "A storm."}
    fields = {"scores": np.zeros(30), "thresholds": np.ones(30), "times": [None] * 30}
    result = sw.Result(
        **fields, alarms=[], incidents=[24], explanations={24: told}, snapshots=graphs
    )
    change, figure = result.explain(24), result.plot_change(24)
    assert (change.before, change.after) == ([10, 17], [24]) and "from 4 to 7" in str(change)
    texts = [text.get_text() for ax in figure.axes for text in ax.texts]
    assert "snapshot 10 and snapshot 17" in texts and any("4 → 7" in text for text in texts)
    assert "A storm." not in result.plot_change(24, width=2).texts[1].get_text()
    with pytest.raises(ValueError, match="snapshots="):
        pickle.loads(pickle.dumps(result)).explain(24)


def test_a_cut_keeps_its_own_p_value():
    periods = sw.segment(sw.synthetic.er(regime=20), progress=False)
    [cut] = periods.changes
    assert periods.explain(cut).p_value == periods.explanations[cut]["p_value"]


@pytest.mark.parametrize(
    "text",
    ["p0,a\np1,b\n", "\ufeffnode;group\r\np0; a\r\np1;b", "p0  a\n\np1 b\n", '{"p0":"a","p1":"b"}'],
)
def test_a_file_of_groups_is_read(tmp_path, text):
    (tmp_path / "groups").write_text(text, encoding="utf-8")
    change = sw.explain(teams_by_name(), at=1, groups=tmp_path / "groups")
    assert dict(zip(change.groups["node"], change.groups["after"])) == {"p0": "a", "p1": "b"}
    assert any("1 node, such as p2" in note for note in change.notes)


def teams_by_name():
    return [nx.path_graph(["p0", "p1", "p2"])] * 2


def test_numbered_groups_in_the_log_are_no_weights_and_no_nodes():
    log = pd.DataFrame({"source": [1, 2, 1, 2], "target": [2, 3, 2, 3], "time": DAYS[[0, 0, 1, 1]]})
    log = log.assign(count=[1, 2, 3, 2], theirs=[2, None, 2, None])
    change = sw.explain(log, every="1d", at=1, unfinished="complete", groups=("count", "theirs"))
    assert change.groups.to_numpy().tolist() == [[1, "1", "3"], [2, "2", "2"]]
    assert change.links["after"].tolist() == [1, 1]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"at": "2023-01-01"}, "not among the snapshots"),
        ({"at": "2024-01-01"}, "nothing before"),
        ({"at": 2024}, "give a date as text"),
        ({"window": 0}, "window must be"),
        ({"k": 3}, "no setting 'k'"),
        ({"groups": {"a": "p0"}}, "node first"),
        ({"groups": {"a": ["p0"]}}, "to one group"),
        ({"groups": "missing.csv"}, "cannot read the groups"),
        ({"groups": ("team", "other")}, "names 'team'"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        sw.explain(chatter(5), **DAILY | options)


def test_a_number_is_a_time_where_times_are_numbers():
    rows = [("a", "b" if year < 2000 else "c", year) for year in range(1990, 2010)]
    change = sw.explain(rows, time=2, time_format="number", at="2000", window=3)
    assert change.after == [10, 11, 12] and set(change.links["change"]) == {"appeared", "vanished"}


def test_an_unfinished_bin_is_left_out(mail):
    change = sw.explain(mail, every="1d", at=77)
    assert change.after == [77, 78] and any("last bin is left out" in x for x in change.notes)


def test_tables_and_pictures_are_bounded():
    rng = np.random.default_rng(0)
    usual = rng.permutation(24_000).reshape(2, -1)
    scan = np.c_[usual, [np.full(200, 7), np.arange(100, 300)]]
    change = sw.explain([sw.Snapshot(*x, n_nodes=10**6) for x in (usual, usual, scan)], at=2)
    assert max(len(change.nodes), len(change.links)) <= 10_000 and change.nodes["node"][0] == 7
    assert any("tables hold only" in note for note in change.notes)


def test_the_command_writes_json_and_a_report_with_names_as_text(sword, tmp_path):
    name = "<b>$\\frac{$"
    log = chatter(40, nodes=8).replace("p0", name)
    log.to_csv("log.csv", index=False)
    pd.Series({node: f"<i>{len(node)}" for node in log["source"]}).to_csv("g.csv", header=False)
    flags = "--every", "1d", "--at", "2024-01-15", "--groups", "g.csv"
    status, out, _ = sword("explain", "log.csv", *flags, "--json", "--report", "r.html")
    assert status == 0 and name in {row["node"] for row in json.loads(out)["nodes"]}
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert (
        page.count("<img") == 6 and "&lt;b&gt;" in page and "<b>$" not in page and "<i>" not in page
    )
