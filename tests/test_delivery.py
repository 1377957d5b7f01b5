"""Every finding of a nightly run is told at least once, wherever the run dies."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sword_nb as sw
from sword_nb.cli import main
from sword_nb.pipeline import reports

COMMAND = ["detect", "mail.csv", "--state", "state.npz", "--json"]


def findings(report):
    return [
        (kind, found["index"], found["time"])
        for kind in ("alarms", "incidents")
        for found in report[kind]
    ]


@pytest.fixture(scope="module")
def second_night(mail, tmp_path_factory):
    """A folder with a state and the next file, which has a flood and a change; and its report."""
    folder = tmp_path_factory.mktemp("second night")
    flood = pd.DataFrame({"source": "p1", "target": [f"new{i}" for i in range(900)]})
    log = pd.concat([mail[:6000], flood.assign(time=pd.Timestamp("2024-02-12 12:00"))])
    sw.detect(log[log.time < "2024-02-10 03:00"], every="1d", state=folder / "state.npz")
    log[log.time >= "2024-02-10 03:00"].to_csv(folder / "mail.csv", index=False)
    state = shutil.copy(folder / "state.npz", tmp_path_factory.mktemp("spare"))
    report = json.loads(reports.to_json(sw.detect(folder / "mail.csv", state=state)))
    assert report["alarms"] and report["incidents"]
    return folder, report


@pytest.fixture
def expected(second_night, tmp_path):
    shutil.copytree(second_night[0], tmp_path, dirs_exist_ok=True)
    return second_night[1]


def assert_told_again(sword, expected):
    """The next file has none of the failed night's rows, and its report still has everything."""
    Path("mail.csv").write_text("source,target,time\n")
    status, out, err = sword(*COMMAND, "--alarm-status", 10)
    again = json.loads(out)
    assert status == 10 and findings(again) == findings(expected) and "repeats its" in err
    assert all(found["repeat"] for found in again["alarms"] + again["incidents"])
    assert (again["times"], again["scores"]) == (expected["times"], expected["scores"])
    assert findings(json.loads(sword(*COMMAND)[1])) == []


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(("fault", "status"), [("full", 2), ("pipe", 141), ("closed", 2)])
def test_findings_outlast_an_output_that_fails(sword, expected, monkeypatch, fault, status):
    reader, writer = os.pipe()
    os.close(reader)
    with open("/dev/full", "w") as full, open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", {"full": full, "pipe": pipe, "closed": None}[fault])
        assert sword(*COMMAND)[0] == status
    assert_told_again(sword, expected)


def test_findings_outlast_a_plot_that_fails(sword, expected, monkeypatch):
    def fail(result, path):
        raise OSError("the share is not mounted")

    monkeypatch.setattr(reports, "save_plot", fail)
    assert sword(*COMMAND, "--plot", "plot.png")[0] == 2
    assert_told_again(sword, expected)


def test_a_python_caller_gets_its_findings_back(expected, tmp_path):
    log, state = tmp_path / "mail.csv", tmp_path / "state.npz"
    with pytest.raises(ZeroDivisionError):
        sw.detect(log, state=state, deliver=lambda result: 1 / 0)
    again = sw.detect(log, state=state)
    indices = sorted(index for _, index, _ in findings(expected))
    assert sorted(again.alarms + again.incidents) == indices
    assert np.array_equal(again.scores, np.array(expected["scores"], float), equal_nan=True)

    assert sw.detect(log, state=state).alarms == []  # the caller crashed, and has started again
    past = [found for found in sw.past_findings(state) if found["index"] >= again.start]
    assert [found["index"] for found in past] == indices
    assert all(found["time"] == again.times[found["index"] - again.start] for found in past)
    assert {found["kind"] for found in past} == {"change", "incident"}


def test_a_nightly_report_draws_from_the_earlier_bins_of_a_grown_file(sword, mail, monkeypatch):
    given = []
    monkeypatch.setattr(
        sw.Result, "save_report", lambda _, path, snapshots: given.append(snapshots)
    )
    sw.detect(mail[:4800], every="1d", state="state.npz")
    mail[:5600].to_csv("mail.csv", index=False)
    assert sword(*COMMAND, "--report", "night.html")[0] == 0
    assert given[0].times == sw.read_edges("mail.csv", every="1d").times[1:]


def test_the_exit_status_tells_an_incident_from_an_alarm(sword, expected):
    statuses = ["--alarm-status", 10, "--incident-status", 11]
    assert sword(*COMMAND, *statuses, "--end", "2024-02-15")[0] == 11
    assert sword(*COMMAND, *statuses)[0] == 10
    assert sword(*COMMAND, *statuses)[0] == 0


@pytest.mark.skipif(sys.platform != "linux", reason="forks a process that has run before")
def test_a_kill_at_any_step_of_writing_loses_nothing(sword, second_night, tmp_path, monkeypatch):
    folder, expected = second_night
    subprocess.run([sys.executable, __file__, folder, tmp_path], check=True, capture_output=True)
    outcomes = set()
    for killed in sorted(tmp_path.glob("step*")):
        monkeypatch.chdir(killed)
        first = Path("report.json").read_text()
        again = json.loads(sword(*COMMAND)[1])
        told = findings(json.loads(first)) if first.endswith("\n") else []
        assert findings(expected) in (told, findings(again))
        marked = all(found.get("repeat") for found in again["alarms"] + again["incidents"])
        assert marked or not told
        outcomes.add((bool(told), bool(findings(again)), marked))
    assert outcomes == {
        (False, True, False),  # before the state was saved
        (False, True, True),  # before the report
        (True, True, True),  # before the report was ticked off
        (True, False, True),
    }


def kill_at(step):
    """Have this process killed at its `step`th call that writes the state or the report."""
    calls = itertools.count()

    def watch(frame, event, function):
        writing = frame.f_code.co_name in ("write_whole", "_flush_folder", "_write")
        if event == "c_call" and writing and function.__name__ in WRITING and next(calls) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(watch)


WRITING = ("write", "print", "fsync", "replace")


def run_and_kill(night, folder):
    """Run the command in one copy of `night` after another, each killed a step later."""
    os.chdir(shutil.copytree(night, Path(folder, "warm")))
    main(COMMAND)  # loads the kernels, once for all
    for step in itertools.count():
        os.chdir(shutil.copytree(night, Path(folder, f"step{step:02}")))
        if (child := os.fork()) == 0:
            os.dup2(os.open("report.json", os.O_WRONLY | os.O_CREAT), 1)
            kill_at(step)
            os._exit(main(COMMAND))
        if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
            return status


if __name__ == "__main__":
    sys.exit(run_and_kill(*sys.argv[1:]))
