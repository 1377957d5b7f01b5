"""Studies against plain loops and known answers, and what a user can get wrong in one."""

import shutil
import subprocess
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb import evaluation as ev
from sword_nb import experiments
from sword_nb.evaluation.publishing import latex_text
from sword_nb.evaluation.trials import Trials, across_streams, in_time, paired_test, stretches


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SWORD_CACHE", str(tmp_path / "cache"))
    yield
    plt.close("all")


class Gauge(sw.ThresholdDetector):
    """Its score is the weight of a snapshot's one link, plus noise of the size `blur`."""

    blur: float = 0.0
    seed: int = 0

    def signature(self, snapshot, index):
        noise = np.random.default_rng([self.seed, index]).random() if self.blur else 0
        return snapshot.weight[:1] + self.blur * noise

    def score(self, signatures):
        return np.asarray(signatures)[:, 0]


def readings(seed=0, events=(10, 22, 31, 45, 52, 66), length=75, peak=5.0, name="gauge"):
    values = np.random.default_rng(seed).uniform(1, 2, length)
    values[list(events)] += peak
    graphs = [sw.Snapshot([0], [1], weight=[value], n_nodes=2) for value in values]
    return sw.LabelledStream(graphs, list(events), tolerance=1, name=name)


@pytest.fixture(scope="module")
def denser():
    return [sw.synthetic.er(n=30, p=[0.1, 0.4], regime=18 + seed, seed=seed) for seed in range(3)]


@given(st.sets(st.integers(0, 39), min_size=1), st.integers(0, 6))
def test_stretches_cover_the_stream_and_keep_each_event_with_its_alarms(events, tolerance):
    graphs = [sw.Snapshot([0], [1], n_nodes=2)] * 40
    parts = stretches(sw.LabelledStream(graphs, sorted(events), tolerance))
    assert [t for part in parts for t in part] == list(range(40))
    for part in parts:
        own = [event for event in events if event in part]
        assert own and min(max(own) + tolerance, 39) in part


def test_the_future_does_not_move_an_earlier_trial():
    stream = readings(peak=0.6)
    loud = [sw.Snapshot([0], [1], weight=[50.0], n_nodes=2)] * 300
    longer = sw.LabelledStream([*stream, *loud], [*stream.events, 90], tolerance=1)
    short, long = (in_time(ev.search(Gauge(), each, cache=False)) for each in (stream, longer))
    assert 0 < short.f1 < 1
    np.testing.assert_array_equal(short.earned[:-1], long.earned[: len(short) - 1])
    np.testing.assert_array_equal(short.possible[:-1], long.possible[: len(short) - 1])


def test_each_fold_is_judged_with_the_settings_of_the_others():
    streams = [readings(seed, (5, 14), 20, peak=0.5) for seed in range(13)]
    grid = {"quantile": [0.7, 0.8, 0.9, 0.95], "cooldown": [1, 4]}
    earned = across_streams(ev.search(Gauge(), streams, grid, cache=False)).earned
    tuning = ev.search(Gauge(), streams[:2] + streams[3:12], grid, cache=False)
    judged = ev.search(Gauge(), [streams[2], streams[12]], grid, cache=False)
    np.testing.assert_allclose(earned[[2, 12]], ev.carried_over(tuning, judged))


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.lists(st.integers(1, 3), min_size=2, max_size=3))
def test_the_p_value_is_that_of_a_loop_over_all_swaps(seed, sizes):
    rng = np.random.default_rng(seed)
    counts = rng.integers([[[0], [2]]], [[[3], [6]]], (2, 2, sum(sizes))).astype(float)

    def datasets(own):
        return [Trials(*part) for part in np.split(own, np.cumsum(sizes)[:-1], axis=1)]

    def gap(swaps):
        sides = np.where(swaps, counts[::-1], counts)
        one, other = (np.mean([trials.f1 for trials in datasets(side)]) for side in sides)
        return one - other

    gaps = np.array([gap(swaps) for swaps in product([False, True], repeat=sum(sizes))])
    test = paired_test(datasets(counts[0]), datasets(counts[1]))
    assert test.difference == pytest.approx(gaps[0])
    assert test.low - 1e-9 <= test.difference <= test.high + 1e-9
    assert test.p_value == pytest.approx(np.mean(abs(gaps) >= abs(gaps[0]) - 1e-9))
    assert bool(test.notes) == (sum(sizes) < 6)


def test_two_equally_good_detectors_are_seldom_told_apart():
    grid = {"quantile": [0.7, 0.85, 0.95], "cooldown": [2]}
    streams = [readings(seed, (5, 14), 20, peak=1.5) for seed in range(8)]
    rivals = {str(i): Gauge(blur=2.0, seed=10 * i) for i in range(30)}
    found = ev.study(rivals, streams, grids=dict.fromkeys(rivals, grid), repeats=1, cache=False)
    p_values = [found.paired(str(i), str(i + 1)).p_value for i in range(0, 30, 2)]
    assert np.sum(np.array(p_values) <= 0.05) <= 2 and min(p_values) < 0.5


def test_a_study_tells_skill_from_none_on_one_long_stream():
    stream = readings(events=np.cumsum([9, 12, 7, 15, 8, 11, 14, 9, 13, 10]), length=115)
    found = ev.study({"sharp": Gauge(), "blind": Gauge(blur=1e3)}, stream)
    table = found.to_frame().set_index("variant")
    assert table["tuned_on"].eq("earlier events").all() and table["trials"].eq(8).all()
    assert table["held_out"]["sharp"] > 0.8 > table["held_out_high"]["blind"]
    assert table["held_out"].between(table["held_out_low"], table["held_out_high"]).all()
    test = found.paired("sharp", "blind")
    assert test.p_value < 0.05 and test.low > 0 and not test.notes
    assert found.paired("blind", "sharp").difference == -test.difference


def test_too_few_events_are_said():
    few = readings(events=(10, 30, 31, 50), name="few")  # two of them share a stretch
    with pytest.warns(UserWarning, match="few has too few events"):
        alone = ev.study({"a": Gauge(), "b": Gauge(blur=1.0)}, few)
    assert alone.to_frame()["held_out"].isna().all() and "too few events" in repr(alone)
    assert "too few" in repr(alone.paired("a", "b")) and "nan" not in alone.to_latex()
    alone.plot()

    streams = [few, readings(1, peak=0.7)]
    both = ev.study(Gauge(), streams)
    assert both.to_frame()["tuned_on"].tolist() == ["other datasets", "earlier events"]
    assert both.to_frame()["held_out"][0] == ev.compare(Gauge(), streams, seeds=1)["held_out"][0]
    assert "other datasets" in both.notes[0]


def test_every_variant_gets_the_same_budget(denser):
    detectors = {"SWORD": sw.Sword(), "count": sw.baselines.TwoCount(), "small": sw.Sword(k=3)}
    found = ev.study(detectors, denser, grids={"small": {"threshold": [0.01, 0.1]}})
    assert found.to_frame()["tried"].tolist() == [200, 200, 2]
    assert "SWORD 4,860" in found.notes[0] and "small tried all it has" in found.notes[1]
    assert ev.study(detectors, denser, budget=7).to_frame()["tried"].eq(7).all()


def test_an_ablation_holds_what_it_is_told_and_tunes_the_rest(denser):
    variants = {
        "all": {},
        "k = 3": {"k": 3, "cooldown": 2},
        "either": [{"window": 4}, {"window": 6}],
        "count": sw.baselines.TwoCount(),
    }
    table = ev.ablation(sw.Sword(), denser, variants, budget=30).to_frame().set_index("variant")
    assert table["tried"].eq(30).all()
    assert table["settings"]["k = 3"].items() >= variants["k = 3"].items()
    assert table["settings"]["either"]["window"] in (4, 6) and "k" not in table["settings"]["count"]


def test_an_ablation_says_when_the_detector_ignores_the_setting(denser):
    class Newest(sw.Sword):
        def compare(self, recent):
            return np.abs(recent[-1] - recent[-2]).sum()

    grid = {"quantile": [0.8, 0.95]}
    notes = " ".join(ev.ablation(Newest(), denser, grid=grid, cache=False).notes)
    assert "mean-pairwise and centroid raise the same alarms" in notes
    assert "same alarms" not in " ".join(ev.ablation(sw.Sword(k=4), denser, grid=grid).notes)


@pytest.mark.parametrize(
    ("detector", "setting", "values"),
    [
        (sw.Sword(), "decay", [None, 0.5]),
        (sw.Sword(), "mode", ["mean_pairwise", "weighted_gamma"]),
        (sw.Sword(), "cooldown", np.array([0, 9])),
        (sw.Sword(), "threshold", [0.05, 9.0]),
        (sw.baselines.CUSUM(), "slack", [0.5, 30.0]),
        (sw.Monitor(), "membership", [False, True]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_setting_of_any_detector_can_be_swept(denser, detector, setting, values):
    found = ev.sensitivity(detector, denser[:2], setting, values, budget=4, cache=False)
    table = found.to_frame()
    assert table["variant"].tolist() == [row[setting] for row in table["settings"]] == list(values)
    assert found.paired(*values).trials == 2 and setting in found.to_latex()
    found.plot()


def test_a_variant_that_cannot_alarm_is_named(denser):
    found = ev.sensitivity(sw.Sword(), denser, "window", [2, 500], cache=False)
    assert found.notes == ["The variant 500 raises no alarm with any setting."]


def test_a_sweep_tunes_the_threshold_again_and_can_vary_the_seed():
    class Scaled(Gauge):
        scale: float = 1.0

        def score(self, signatures):
            return self.scale * super().score(signatures)

    table = ev.sensitivity(Scaled(), readings(), "scale", [1e-6, 1e6], cache=False).to_frame()
    assert table["f1"].eq(1).all() and table["held_out"][0] == table["held_out"][1]
    by_seed = ev.sensitivity(Gauge(blur=20.0), readings(), "seed", range(4), seeds=3).to_frame()
    assert by_seed["f1"].nunique() > 1


def test_the_cascade_ends_at_scpd_and_at_sword(denser):
    grid = {"k": [6], "short_window": [3], "long_window": [7], "quantile": [0.5, 0.7]}
    table = ev.cascade(denser, grid=grid, equal_windows=True).to_frame()
    ends = {"SCPD": sw.baselines.SCPD(bins=None), "SWORD": sw.Sword(k=6, window=3, ref_window=3)}
    alone = ev.study(ends, denser, grids={"SCPD": grid, "SWORD": {"quantile": [0.5, 0.7]}})
    columns = ["f1", "chance", "held_out"]
    assert len(table) == 7 and table["tried"].nunique() == 1
    np.testing.assert_array_equal(table[columns].iloc[[0, -1]], alone.to_frame()[columns])


def test_a_result_that_release_0_2_stored_opens(tmp_path):
    text = "stream,method,f1,seeds,version,format\nER,SWORD,0.5,0-9,0.2.0,1\n"
    (tmp_path / "old.csv").write_text(text)
    row = experiments.load("old", folder=tmp_path).iloc[0]
    assert row.tolist() == ["ER", "SWORD", 0.5, "0-9", "0.2.0", 1]


def test_events_may_be_dates():
    stream = readings()
    days = pd.date_range("2024-01-01", periods=len(stream))
    graphs = [
        sw.Snapshot([0], [1], weight=each.weight, n_nodes=2, time=day)
        for each, day in zip(stream, days)
    ]
    dates = [f"{days[event]:%Y-%m-%d} 18:00" for event in stream.events]
    dated = sw.LabelledStream(graphs, dates, tolerance=1, name=stream.name)
    assert ev.study(Gauge(), dated).to_frame().equals(ev.study(Gauge(), stream).to_frame())


def test_a_long_study_shows_its_progress(capsys):
    ev.study(Gauge(), readings(), progress=True)
    assert "study" in capsys.readouterr().err


AWKWARD = ["[a]_b & 50% #1", r"*\input{x} $^~", '<|>"` -- é ß', "γ Ω 北京 🙂 ą", "two\nlines"]


@pytest.fixture(scope="module")
def awkward():
    detectors = {name: Gauge(blur=float(i)) for i, name in enumerate(AWKWARD)}
    streams = {name: readings() for name in [*AWKWARD[:2], "a long name " * 6]}
    return ev.study(detectors, streams, budget=5, cache=False)


def test_the_figure_fits_a_column_whatever_the_names(awkward):
    fig = awkward.plot()
    fig.canvas.draw()
    inked = fig.get_tightbbox()
    assert 0 <= inked.x0 < inked.x1 <= fig.get_figwidth() <= 3.5


def test_names_stay_text_in_latex():
    assert latex_text(r"a_b & \c{}") == r"a\_b \& \textbackslash{}c\{\}"
    assert latex_text("[x] é") == "{[}x] é" and "北京" in latex_text("北京")


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs pdflatex")
def test_the_table_compiles(awkward, tmp_path):
    table = awkward.to_latex(caption="Held-out $F_1$.", label="tab:study")
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "study.tex").write_text(f"{preamble}\n{table}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "study.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ev.study(Gauge(), readings(), budget=0), "budget"),
        (lambda: ev.study(Gauge(), readings(events=())), "no events"),
        (lambda: ev.study([Gauge(), Gauge()], readings()), "one name"),
        (lambda: ev.study(Gauge(), readings()).paired("Gauge", "gauge"), r"it has \['Gauge'\]"),
        (lambda: ev.study(Gauge(), readings()).paired("Gauge", "Gauge", stream="x"), "no stream"),
        (lambda: ev.ablation(Gauge(), readings()), "say what to ablate"),
        (lambda: ev.ablation(Gauge(), readings(), {"a": {"blurr": 1}}), "no setting 'blurr'"),
        (lambda: ev.ablation(Gauge(), readings(), {"a": "blur"}), "dictionary of settings"),
        (lambda: ev.sensitivity(Gauge(), readings(), "k", [1]), "no setting 'k'"),
        (lambda: ev.sensitivity(Gauge(), readings(), "blur", [1, 1]), "distinct"),
        (lambda: ev.sensitivity(Gauge(), readings(), "cooldown", [-1]), "cooldown must be"),
        (lambda: ev.cascade(readings(), start=sw.Sword()), "SCPD"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
