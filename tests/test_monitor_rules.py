"""Each rule of the monitor has a stream that it gets right, and gets wrong without that rule."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import sword_nb as sw
from sword_nb.experiments.rules import RULES, without
from sword_nb.synthetic.steady import disturb, office, plant, steady

MONDAY = datetime(2024, 1, 1)
CASES = {}


class Case(NamedTuple):
    stream: list
    is_right: Callable
    settings: dict = {}


def case(*rules, seed=0):
    def register(make):
        CASES.update(dict.fromkeys(rules, (make, seed)))
        return make

    return register


def findings(result, first=0, last=np.inf):
    return [index for index in result.explanations if first <= index <= last]


def quiet(first=0):
    return lambda result: not findings(result, first)


def told(first, late=0):
    return lambda result: bool(findings(result, first, first + late))


def alarm(first, late):
    return lambda result: any(first <= index <= first + late for index in result.alarms)


def table(rng, length, mean=20.0, n=25, change=None, noise=0.0):
    """All pairs of `n` nodes, with about `mean` rows each; `change(t, u, v)` gives factors."""
    u, v = np.triu_indices(n, 1)
    graphs = []
    for t in range(length):
        factor = (change(t, u, v) if change else 1) * rng.lognormal(0, noise)
        w = rng.poisson(mean * factor, len(u))
        graphs.append(sw.Snapshot(u[w > 0], v[w > 0], w[w > 0], n_nodes=n))
    return graphs


def scaled(rng, factors, **options):
    return table(rng, len(factors), change=lambda t, u, v: factors[t], **options)


def traffic(rng, rows, n=60, hourly=False):
    """About so many rows in each snapshot, between nodes picked at random."""
    return [
        sw.Snapshot(
            *rng.integers(n, size=(2, count)),
            np.ones(count),
            n_nodes=n,
            time=MONDAY + timedelta(hours=t) if hourly else None,
        )
        for t, count in enumerate(rng.poisson(rows))
    ]


def added(graph, source, targets, rows=1.0):
    u, v = np.broadcast_arrays(source, np.atleast_1d(targets))
    links = np.r_[graph.source, u], np.r_[graph.target, v]
    weight = np.r_[graph.link_volumes(), np.full(len(u), rows)]
    return sw.Snapshot(*links, weight, n_nodes=graph.n_nodes, time=graph.time)


def working_hours(days, busy=300.0, idle=30.0):
    hours = np.arange(24 * days)
    return np.where((hours % 24 >= 8) & (hours % 24 < 18) & (hours // 24 % 7 < 5), busy, idle) * 1.0


HOURLY = {"period": 24}

# The symptoms


@case("volume rises")
def surge(rng):
    return Case(scaled(rng, [1] * 25 + [1.5]), told(25))


@case("volume falls")
def dip(rng):
    return Case(scaled(rng, [1] * 25 + [0.7]), told(25))


@case("edges fall")
def outage_among_wild_amounts(rng):
    graphs = [
        sw.Snapshot(g.source, g.target, rng.lognormal(0, 3, g.n_edges), n_nodes=60)
        for g in traffic(rng, [200] * 30 + [70])
    ]
    return Case(graphs, told(30))


@case("volume stays away")
def step_in_a_noisy_log(rng):
    factors = np.r_[np.tile([1, 1.1, 0.9, 0.3, 1, 1.1, 0.9, 1], 5), 0.35, 0.35, 0.35]
    return Case(scaled(rng, factors), told(42))


@case("signs turn")
def hostile_day(rng):
    graphs = traffic(rng, [150] * 26, n=400)
    for t, g in enumerate(graphs):
        signs = np.where(rng.random(g.n_edges) < (0.6 if t == 25 else 0.1), -1.0, 1.0)
        graphs[t] = sw.Snapshot(g.source, g.target, signs, n_nodes=400)
    return Case(graphs, told(25), {"signed": True})


@case("volume moves between nodes")
def many_move_a_little(rng):
    def change(t, u, v):
        return np.where(u % 2, 1.2, 0.83) * np.where(v % 2, 1.2, 0.83) if t == 30 else 1

    return Case(table(rng, 31, n=90, change=change), told(30))


@case("a node floods")
def flood(rng):
    graphs = traffic(rng, [900] * 41, n=400)
    graphs[40] = added(graphs[40], 0, 1, rows=50)
    return Case(graphs, told(40))


@case("a node scans")
def scan_with_little_volume(rng):
    graphs = [
        sw.Snapshot(g.source, g.target, 50 * g.weight, n_nodes=200)
        for g in traffic(rng, [400] * 31, n=200)
    ]
    graphs[30] = added(graphs[30], 0, np.arange(1, 70))
    return Case(graphs, told(30))


def one_node_scaled(rng, factors, **options):
    def change(t, u, v):
        return np.where(u == 0, factors[t], 1)

    return table(rng, len(factors), change=change, **options)


@case("a node drops")
def node_drops(rng):
    return Case(one_node_scaled(rng, [1] * 40 + [0.1], mean=0.3, n=100), told(40))


@case("a node stays low")
def node_stays_low(rng):
    return Case(one_node_scaled(rng, [1] * 40 + [0.6] * 4, mean=1.5, n=50), told(40, 3))


def blocs(rng, length, moved, mean):
    def change(t, u, v):
        bloc = np.arange(24) % 2
        bloc[: moved(t)] ^= 1
        return np.where(bloc[u] == bloc[v], 3.0, 1.0)

    return table(rng, length, mean=mean, n=24, change=change)


@case("links move")
def other_blocs_for_a_day(rng):
    return Case(blocs(rng, 26, lambda t: 12 * (t == 25), mean=20), told(25))


# The tests for a lasting change


@case("activity")
def small_step(rng):
    return Case(scaled(rng, [1] * 30 + [1.06] * 5, mean=200), alarm(30, 4))


@case("shape")
def communities_blur(rng):
    def change(t, u, v):
        within, between = (0.5, 0.1) if t < 30 else (0.3, 0.3)
        return np.where(u % 2 == v % 2, within, between)

    return Case(table(rng, 35, 1, 60, change), alarm(30, 4), {"membership": False})


@case("membership")
def trade_in_a_sparse_log(rng):
    return Case(plant(steady("hubs", 54, seed=int(rng.integers(100))), "trade", 50), alarm(50, 3))


@case("wiring")
def two_defect(rng):
    return Case(blocs(rng, 37, lambda t: 2 * (t >= 30), mean=3), alarm(30, 6))


@case("outages")
def log_with_gaps_stops(rng):
    return Case(traffic(rng, [100, 100, 100, 0, 100] * 8 + [0] * 8), alarm(40, 7))


@case("slides")
def slow_decline(rng):
    return Case(scaled(rng, 0.98 ** np.arange(40)), alarm(20, 19))


@case("lasting episodes")
def node_floods_for_good(rng):
    graphs = traffic(rng, 900 * rng.lognormal(0, 0.1, 34), n=100)
    graphs[30:] = [added(graph, 0, 1, rows=150) for graph in graphs[30:]]
    return Case(graphs, alarm(30, 3))


# The forecast


def no_alarm(result):
    return not result.alarms


def one_alarm(result):
    return len(result.alarms) == 1


@case("wandering", seed=1)
def edges_that_persist(rng):
    return Case(steady("persistent", 60, seed=int(rng.integers(1000))), no_alarm)


@case("caution")
def young_stream_whose_edges_persist(rng):
    return Case(steady("persistent", 50, seed=int(rng.integers(1000))), no_alarm)


@case("slopes")
def step_in_steady_growth(rng):
    days = np.arange(45)
    factors = 1.01**days * np.where(days < 40, 1, 0.95)
    return Case(scaled(rng, factors, mean=300), alarm(40, 4))


@case("rhythm")
def small_step_among_weekends(rng):
    days = np.arange(47)
    factors = np.where(days % 7 < 5, 1, 0.5) * np.where(days < 42, 1, 1.06)
    return Case(scaled(rng, factors, mean=200), alarm(42, 4), {"period": 7})


@case("thin snapshots")
def thin_snapshots_between_bursts(rng):
    return Case(steady("bursts", 300, seed=100)[:80], no_alarm)


@case("floor")
def one_more_edge_in_a_fixed_network(rng):
    [graph] = traffic(rng, [900])
    one_less = sw.Snapshot(graph.source[1:], graph.target[1:], graph.weight[1:], n_nodes=60)
    return Case([one_less] * 30 + [graph] * 6, no_alarm)


@case("own noise")
@case("settling", seed=7)
def change_to_a_noisier_regime(rng):
    factors = np.r_[np.ones(60), 3 * rng.lognormal(0, 0.1, 30)]
    return Case(scaled(rng, factors, mean=100), one_alarm)


@case("clip")
def one_wild_snapshot(rng):
    return Case(scaled(rng, [1] * 30 + [3] + [1] * 4), no_alarm)


@case("head start", seed=9)
def sparse_steady_stream(rng):
    return Case(steady("hubs", 200, seed=int(rng.integers(1000))), no_alarm)


# The special cases


@case("rare errors")
def monthly_mailing(rng):
    return Case(scaled(rng, np.where(np.arange(75) % 12 == 11, 2, 1)), quiet(50))


@case("sure margin")
def calm_stream(rng):
    factors = np.exp(0.1 * np.r_[np.tile([-1, 1, 0, 0.5, -0.5], 8), -3.4])
    return Case(scaled(rng, factors, mean=200), quiet())


@case("counting noise")
def thin_snapshots(rng):
    path = np.arange(12)
    graphs = [sw.Snapshot(path[:m], path[:m] + 1, n_nodes=13) for m in [8] * 20 + [2]]
    return Case(graphs, quiet(), {"membership": False})


@case("youth", seed=3)
def young_noisy_stream(rng):
    return Case(scaled(rng, np.ones(16), noise=0.4), quiet())


@case("gross events")
def flood_in_the_first_day(rng):
    graphs = traffic(rng, [200] * 12, hourly=True)
    graphs[11] = added(graphs[11], 1, 2, rows=1000)
    return Case(graphs, told(11), HOURLY)


@case("highest bar")
def collapse_after_a_wild_start(rng):
    return Case(scaled(rng, [1, 1, 1, 0.2, 1, 0.3, 4, 1, 1, 1, 1, 0.25]), told(11))


@case("thin guides")
def node_missing_after_a_thin_night(rng):
    graphs = traffic(rng, working_hours(4, 600, 8)[:81], hourly=True)
    kept = (graphs[80].source > 0) & (graphs[80].target > 0)
    links = graphs[80].source[kept], graphs[80].target[kept], graphs[80].weight[kept]
    graphs[80] = sw.Snapshot(*links, n_nodes=60, time=graphs[80].time)
    return Case(graphs, told(80), HOURLY)


@case("second forecast")
def holiday_in_the_first_week(rng):
    return Case(scaled(rng, np.where(np.arange(26) == 1, 0.3, 1)), quiet(), {"period": 12})


@case("gaps")
def cluster_of_gaps(rng):
    rows = [100, 100, 100, 100, 100, 0, 100, 100] * 6 + [0, 0, 100, 0, 0, 100]
    return Case(traffic(rng, rows), quiet(30))


@case("held back", seed=6)
def decline_over_three_days(rng):
    return Case(
        scaled(rng, [1] * 25 + [0.8, 0.8, 0.74], noise=0.02), lambda result: result.incidents
    )


@case("lulls")
def thin_log_with_lulls(rng):
    rows = np.full(100, 25)
    rows[[30, 60, 99]] = 2, 2, 0
    return Case(traffic(rng, rows, n=20), quiet(99))


@case("silence")
def noisy_start_after_silence(rng):
    return Case(scaled(rng, [0] * 60 + [1] * 25, noise=0.2), quiet(65))


@case("first cycle")
def dip_in_the_fourth_week(rng):
    factors = np.where(np.arange(24) % 7 < 5, 1, 0.2)
    factors[23] = 0.5
    return Case(scaled(rng, factors), told(23), {"period": 7})


@case("returns")
def storm_of_four_days(rng):
    return Case(scaled(rng, [1] * 30 + [0.2] * 4 + [1] * 6), quiet(34))


@case("worse")
def scan_inside_a_flood(rng):
    graphs = traffic(rng, [400] * 32, n=200)
    graphs[30:] = [added(graph, 1, 2, rows=200) for graph in graphs[30:]]
    graphs[31] = added(graphs[31], 9, np.arange(10, 200))
    return Case(graphs, told(31))


@case("doubt", seed=3)
def fading_flood(rng):
    graphs = traffic(rng, 900 * rng.lognormal(0, 0.1, 35), n=100)
    for t, rows in enumerate([110, 70, 55, 50], 30):
        graphs[t] = added(graphs[t], 0, 1, rows=rows)
    return Case(graphs, lambda result: result.incidents == [30] and not result.alarms)


@case("seen lately")
def run_of_busy_days_in_a_wild_log(rng):
    factors = [1, 5, 1, 1, 5, 1, 1, 1, 1, 4.5, 4.5, 4.5, 4.5, 1, 1]
    return Case(scaled(rng, factors), lambda result: not result.alarms)


@case("over")
def node_rests_for_a_day(rng):
    graphs = one_node_scaled(rng, [1] * 30 + [0] + [1] * 6, mean=4, n=30)
    return Case(graphs, lambda result: np.flatnonzero(result.columns["ongoing"]).tolist() == [30])


@case("unlearn")
def two_storms(rng):
    return Case(scaled(rng, [1] * 20 + [0.3] * 2 + [1] * 10 + [0.5]), told(32))


@case("burst in view", seed=2)
def week_after_a_scan(rng):
    graphs = [
        sw.Snapshot(g.source, g.target, g.weight, n_nodes=1000)
        for g in traffic(rng, [100] * 44, n=30)
    ]
    graphs[35] = added(graphs[35], 1, np.arange(100, 1000))
    return Case(graphs, quiet(36))


@case("strictness")
def moderate_flood_at_a_long_run_length(rng):
    graphs = traffic(rng, 900 * rng.lognormal(0, 0.1, 44), n=100)
    graphs[30:] = [added(graph, 0, 1, rows=120) for graph in graphs[30:]]
    return Case(graphs, lambda result: not result.alarms, {"run_length": 1e6})


@case("busy peers")
def outage_in_a_log_with_empty_weekends(rng):
    rows = np.where(np.arange(38) % 7 < 5, 100, 0) * (np.arange(38) < 35)
    return Case(traffic(rng, rows), alarm(35, 2), {"period": 7})


@case("one slide")
def long_slide(rng):
    return Case(scaled(rng, 0.98 ** np.arange(72), mean=200), lambda r: len(r.alarms) == 1)


@case("phases agree")
def few_bad_days(rng):
    return Case(scaled(rng, [0.3] * 4 + [1] * 46), lambda result: not result.alarms)


# Hourly streams


@case("like days")
def outage_on_the_third_day(rng):
    rows = working_hours(3)[:59]
    rows[58] /= 5
    return Case(traffic(rng, rows, hourly=True), told(58), HOURLY)


@case("clocks")
def morning_after_the_clocks_change(rng):
    times = pd.date_range("2024-03-26", "2024-04-01 09:00", freq="h", tz="Europe/Paris")
    graphs = traffic(rng, np.where((times.hour >= 8) & (times.hour < 18), 300, 30))
    for graph, time in zip(graphs, times):
        graph.time = time
    return Case(graphs, quiet(), HOURLY)


@case("twins")
def new_evening_habit(rng):
    rows = working_hours(10)[:238]
    rows[[213, 237]] *= 8
    return Case(traffic(rng, rows, hourly=True), quiet(214), HOURLY)


@case("alike snapshots")
def dip_between_noisy_nights(rng):
    rows = working_hours(5, 800, 40)[:108]
    rows *= np.where(rows < 800, rng.lognormal(0, 0.5, 108), 1)
    rows[107] /= 2
    return Case(traffic(rng, rows, hourly=True), told(107), HOURLY)


def ring_in_the_office(rng, at):
    hours = office(at // 168 + 1, seed=int(rng.integers(100)))[: at + 40]
    stream = disturb(hours, "ring", at, usual=600)
    return Case(stream, lambda result: findings(result, at) and quiet(at + 6)(result), HOURLY)


@case("new regime", "nodes' peers")
def ring_in_the_second_week(rng):
    return ring_in_the_office(rng, 168 + 34)


@case("peer since change")
def ring_in_the_fourth_week(rng):
    return ring_in_the_office(rng, 3 * 168 + 34)


@case("few peers", seed=3)
def first_days(rng):
    rows = np.full(72, 600.0) * rng.lognormal(0, 0.25, 72)
    return Case(traffic(rng, rows, hourly=True), quiet(), HOURLY)


@case("Mondays")
def third_monday(rng):
    graphs = traffic(rng, working_hours(15, 200, 20)[:350], n=80, hourly=True)
    return Case(graphs, quiet(), HOURLY)


@case("departure caution", seed=4)
def quiet_first_week(rng):
    graphs = traffic(rng, working_hours(5), hourly=True)
    return Case(graphs, lambda result: not result.alarms, HOURLY | {"run_length": 50})


def outcomes(rule, seed):
    """Whether the case comes out right with the rule, and without it."""
    stream, is_right, settings = CASES[rule][0](np.random.default_rng(seed))
    pairs = list(sw.Monitor(**settings).signatures(stream))
    whole = is_right(sw.Monitor(**settings).run_signatures(pairs))
    with without(rule):
        return bool(whole), bool(is_right(sw.Monitor(**settings).run_signatures(pairs)))


@pytest.mark.parametrize("rule", RULES)
def test_the_rule_is_needed(rule):
    assert outcomes(rule, CASES[rule][1]) == (True, False)
