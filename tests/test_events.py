"""`result.findings()` has one row for each event, and every view leads with the most severe."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb.findings.finding import Course, FeatureChange, Finding, find_events
from sword_nb.pipeline import reports

DAYS = pd.date_range("2024-01-01", periods=110, tz="Europe/Oslo")


def log_of(**spells):
    """500 rows a day, times a factor in each spell of (first, last, factor)."""
    rng, rows = np.random.default_rng(5), np.full(len(DAYS), 500.0)
    for first, last, factor in spells.values():
        rows[first : last + 1] *= factor
    times = DAYS.repeat(rng.poisson(rows))
    source, target = rng.integers(30, size=len(times)), rng.integers(30, 60, size=len(times))
    return pd.DataFrame({"source": source, "target": target, "time": times})


def detect(log, **options):
    options |= {"every": "1d", "timezone": "Europe/Oslo", "unfinished": "complete"}
    return sw.detect(log, progress=False, **options)


@pytest.mark.parametrize("length", [1, 3, 5, 9])
@pytest.mark.parametrize("factor", [0.1, 5])
def test_a_storm_is_one_row_with_its_first_and_last_day(length, factor):
    table = detect(log_of(storm=(50, 49 + length, factor))).findings()
    [storm] = table[table.began.between(DAYS[45], DAYS[70])].itertuples()
    assert (storm.kind, storm.began, storm.ended) == ("incident", DAYS[50], DAYS[49 + length])
    assert storm.began <= storm.peak <= storm.ended


def test_an_event_that_grows_worse_is_told_at_its_peak_too():
    table = detect(log_of(dip=(50, 50, 0.45), storm=(51, 51, 0.01))).findings()
    [storm] = table[table.began.between(DAYS[45], DAYS[70])].itertuples()
    assert (storm.began, storm.peak) == (DAYS[50], DAYS[51]) and "Wed 21 Feb" in storm.explanation


@pytest.fixture(scope="module")
def result():
    return detect(log_of(dip=(30, 30, 0.45), storm=(50, 51, 0.05), cut=(80, 109, 0.3)))


def test_a_lasting_change_has_no_end_and_holds_its_incident(result):
    change = result.findings().iloc[-1]
    assert (change.kind, change.began) == ("change", DAYS[80]) and pd.isna(change.ended)
    assert change.findings == [80, result.alarms[-1]] and change.name == result.alarms[-1]


def test_every_view_leads_with_the_most_severe(result):
    table = result.findings().sort_values("severity", ascending=False)
    assert table.began.tolist()[:3] == list(DAYS[[50, 80, 30]])
    for text in str(result), result._repr_html_():
        assert re.findall(r"2024-\d\d-\d\d", text)[2:5] == [
            "2024-02-20",
            "2024-02-21",
            "2024-03-21",
        ]
    events = json.loads(reports.to_json(result))["events"]
    assert [event["index"] for event in events] == sorted(table.index)


def test_a_saved_state_gives_the_true_start_of_an_event(result, tmp_path):
    log = log_of(dip=(30, 30, 0.45), storm=(50, 51, 0.05), cut=(80, 109, 0.3))
    first = detect(log[log.time <= DAYS[80]], state=tmp_path / "state.npz")
    assert pd.isna(first.findings().ended.iloc[-1])  # for all that is known, it goes on
    later = detect(log, state=tmp_path / "state.npz")
    change = later.findings().iloc[0]
    assert later.start == 81 and change.began == DAYS[80] and "since 2024-03-21" in str(later)
    assert change.explanation == result.findings().explanation.iloc[-1]
    assert later.time_of(change.name) == DAYS[change.name]
    with pytest.raises(ValueError, match="81 to 109"):
        later.time_of(80)


def test_no_finding_gives_an_empty_table_with_the_same_columns(result):
    table = sw.Monitor().run([]).findings()
    assert table.empty and table.columns.equals(result.findings().columns)


def test_the_alarms_of_one_long_excursion_are_one_event():
    sizes = [6] * 20 + list(range(7, 19)) + [18] * 20
    result = sw.Sword(k=2, threshold=0.01, cooldown=2).run([np.ones((n, n)) for n in sizes])
    [event] = result.findings().itertuples()
    assert len(result.alarms) > 1 and event.findings == result.alarms
    assert event.severity == np.nanmax(result.scores) / 0.01 and event.explanation


found = st.dictionaries(
    st.integers(0, 39),
    st.tuples(
        st.sampled_from(["incident", "change"]), st.integers(0, 12), st.sampled_from([1, 50])
    ),
    max_size=12,
)


@given(found, st.integers(0, 1000), st.sampled_from([0, 100]))
def test_each_finding_is_in_one_event_whose_peak_lies_within_it(found, seed, start):
    findings = [
        Finding(
            index=start + index,
            kind=kind,
            began=max(start + index - delay, 0),
            changes=[FeatureChange("volume", 51 - after, after, "activity")],
        )
        for index, (kind, delay, after) in sorted(found.items())
    ]
    severity = np.random.default_rng(seed).exponential(size=40)
    events = find_events(findings, Course(severity, severity > 1, start))
    members = sorted(finding.index for event in events for finding in event.findings)
    assert members == [finding.index for finding in findings]
    for event in events:
        assert event.lead in event.findings and event.severity == severity[event.peak - start]
        assert event.began <= event.peak <= (start + 39 if event.ended is None else event.ended)
