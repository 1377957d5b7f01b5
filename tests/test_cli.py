"""The `sword` command, as a user and a scheduler see it."""

import inspect
import io
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sword_nb as sw

SWORD = Path(sys.executable).with_name("sword")


@pytest.fixture
def log(mail, tmp_path):
    mail.to_csv(tmp_path / "mail.csv", index=False)
    return tmp_path / "mail.csv"


@pytest.mark.parametrize("arguments", [["--help"], ["detect", "--help"], ["--version"]])
def test_help_loads_no_numerical_library(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", SWORD, *arguments], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "sword" in done.stdout and "argparse" in loaded
    assert not loaded & {"numpy", "numba", "pandas", "duckdb", "scipy", "matplotlib"}


def test_every_option_of_the_reader_has_a_flag(sword, capsys):
    with pytest.raises(SystemExit):
        sword("inspect", "--help")
    text, names = capsys.readouterr().out, set(inspect.signature(sw.read_edges).parameters)
    assert "--ignore-node" in text  # it takes one name at a time
    unflagged = {"data", "progress", "ignore_nodes"}
    assert {n for n in names if f"--{n.replace('_', '-')}" not in text} == unflagged


def test_json_is_the_librarys_result(sword, log, mail):
    status, out, err = sword("detect", log, "--every", "1d", "--json")
    report, result = json.loads(out), sw.detect(mail, every="1d")
    assert status == 0 and (report["snapshots"], report["nodes"], report["rows"]) == (80, 70, 8000)
    assert np.array_equal(np.array(report["scores"], float), result.scores, equal_nan=True)
    assert report["scores"][0] is None and report["times"][1] == "2024-01-02T00:00:00"
    [alarm] = report["alarms"]
    assert 50 <= alarm["index"] <= 55 and alarm["time"] == report["times"][alarm["index"]]
    assert alarm["score"] >= alarm["threshold"] and alarm["nodes"] and alarm["explanation"]
    assert "Source: " in err and "rhythm of 7" in err


def test_text_csv_and_plot(sword, log):
    status, out, _ = sword("detect", log, "--every", "1d", "--plot", "it's [a] plot.png")
    assert status == 0 and "1 alarm in 80 snapshots" in out and "2024-02-2" in out
    assert Path("it's [a] plot.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(io.StringIO(sword("detect", log, "--every", "1d", "--csv")[1]))
    assert len(table) == 80 and table.alarm.sum() == 1 and "distance" in table


@pytest.mark.parametrize(
    "name",
    """sword wiring scpd laddos lad cusum ewma bocpd mmd tire netlsd deltacon twocount hamming
    constant noise""".split(),
)
def test_any_detector_can_be_chosen(sword, log, name):
    if name == "tire":
        pytest.importorskip("torch")
    status, out, _ = sword(
        "detect", log, "--every", "1d", "--json", "--detector", name, "--cooldown", 3
    )
    report = json.loads(out)
    assert status == 0 and report["detector"].lower() == name and any(report["scores"])


def test_segment_cuts_the_log_where_the_people_change(sword, log):
    status, out, err = sword("segment", log, "--every", "1d", "--json", "--report", "periods.html")
    assert status == 0 and [cut["index"] for cut in json.loads(out)["changes"]] == [50]
    assert "Source: " in err and "2024-02-20" in Path("periods.html").read_text()
    table = pd.read_csv(
        io.StringIO(sword("segment", log, "--every", "1d", "--csv", "--changes", 2)[1])
    )
    assert len(table) == 3
    status, _, err = sword("segment", log, "--every", "1d", "--set", "run_length=9")
    assert status == 2 and "segment has no setting 'run_length'" in err


def test_a_repeated_target_reads_both_columns(sword, mail):
    mail[:300].assign(copied="boss").to_csv("mail.csv", index=False)
    one, both = (
        json.loads(sword("inspect", "mail.csv", "--json", "--target", "target", *more)[1])
        for more in ([], ["--target", "copied"])
    )
    assert both["nodes"] == one["nodes"] + 1


def test_graphs_are_taken_by_time_with_times_on_their_edges_and_stacked():
    import networkx as nx

    torch = pytest.importorskip("torch")
    graphs = [snapshot.to_networkx() for snapshot in sw.synthetic.er(n=20)[:15]]
    timed = nx.MultiGraph()
    for year, graph in enumerate(graphs):
        timed.add_edges_from(graph.edges, time=year)
    stack = torch.tensor(np.array([nx.to_numpy_array(graph) for graph in graphs]))
    expected = sw.Sword(k=3).run(graphs).scores
    for data in (dict(enumerate(graphs)), timed, stack):
        scores = sw.detect(data, detector="sword", k=3).scores
        assert np.allclose(scores, expected, equal_nan=True)


def test_settings_reach_the_detector(sword, log):
    flags = (
        "--every 1d --json --detector sword --k 4 --window 2 --weighted --set mode=weighted_gamma"
    )
    scores = json.loads(sword("detect", log, *flags.split())[1])["scores"]
    detector = sw.Sword(k=4, window=2, weighted=True, mode="weighted_gamma")
    expected = detector.run(sw.read_edges(log, every="1d")).scores
    assert np.array_equal(np.array(scores, float), expected, equal_nan=True)


def test_an_unfinished_bin_raises_no_alarm(mail, tmp_path):
    morning, detector = mail[mail.time < "2024-02-10 02:00"], sw.Sword(k=4, window=1, threshold=0.3)
    assert sw.detect(morning, every="1d", detector=detector, unfinished="complete").alarms[-1] == 40
    assert 40 not in sw.detect(morning, every="1d", detector=detector).alarms
    assert 40 not in detector.run(sw.read_edges(morning, every="1d")).alarms
    shared = sw.read_edges(morning, every="1d").to_parquet(tmp_path / "shared")
    assert 40 not in sw.detect(shared, detector=detector).alarms
    assert 40 not in detector.fresh().run(shared).alarms
    assert [part.unfinished for part in shared.split(3)] == [False, False, True]


def test_names_stay_text(sword, mail):
    hostile = {f"p{i}": f"=<b>$\\frac{{$\x1b[2J'{i}" for i in range(70)}
    mail.replace(hostile).to_csv("names.csv", index=False)
    status, out, err = sword("detect", "names.csv", "--every", "1d", "--plot", "names.png")
    assert status == 0 and "=<b>" in out and "\x1b" not in out + err
    table = pd.read_csv(io.StringIO(sword("detect", "names.csv", "--every", "1d", "--csv")[1]))
    assert table.nodes.dropna().iloc[0].startswith("'=<b>")
    page = sw.detect("names.csv", every="1d")._repr_html_()
    assert "=&lt;b&gt;" in page and "=<b>" not in page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--every 1x", "--every"),
        ("--every 1s --start 2000-01-01 --end 2000-01-02", "no row"),
        ("--every 1d --source nobody", "nobody"),
        ("--every 1d --threshold 1", "--detector sword"),
        ("--every 1d --run-length soon", "run_length"),
        ("--every 1d --cooldown 3", "it has run_length"),
        ("--every 1d --shared .", "--scheduler"),
        ("--every 1d --detector best", "choose from"),
        ("--every 1mo --detector sword", "too short"),
        ("--every 1d --plot plot.txt", ".png"),
        ("--every 1d --report no/page.html", "folder that exists"),
        ("--every 1d --state no/folder", "folder that exists"),
    ],
)
def test_bad_input_is_a_message_and_status_2(sword, log, flags, message):
    status, out, err = sword("detect", log, *flags.split())
    assert (status, out) == (2, "") and message in err and err.count("error: ") == 1


def test_a_bad_row_and_a_negative_weight_are_named(sword):
    rows = [f"a,b{i},{i},1\n" for i in range(30)]
    Path("bad.csv").write_text("source,target,time,weight\n" + "".join(rows) + "a,b,soon,1\n")
    status, _, err = sword("detect", "bad.csv")
    assert status == 2 and "bad.csv" in err and "line 32" in err and "--skip-bad-rows" in err
    Path("signed.csv").write_text("source,target,time,weight\n" + "".join(rows) + "a,b,3,-1\n")
    status, _, err = sword("detect", "signed.csv")
    assert status == 2 and "--signed" in err and sword("detect", "signed.csv", "--signed")[0] == 0


def test_inspect_from_standard_input(log):
    done = subprocess.run(
        [SWORD, "inspect", "-", "--json"], input=log.read_bytes(), capture_output=True
    )
    about = json.loads(done.stdout)
    assert (about["rows"], about["nodes"], about["suggested_every"]) == (8000, 70, "1d")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_stopped_run_leaves_no_scratch_files(log, tmp_path, stop):
    stop = getattr(signal, stop)
    (scratch := tmp_path / "scratch").mkdir()
    with subprocess.Popen(
        [SWORD, "detect", "-", "--every", "1d", "--scratch", scratch],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),
    ) as run:
        run.stdin.write(log.read_bytes())  # more than a pipe holds, and the input stays open
        run.stdin.flush()
        deadline = time.monotonic() + 60
        while not any(path.is_file() for path in scratch.rglob("*")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        run.send_signal(stop)
        run.stdin.close()  # the program before it in the pipeline is stopped too
        assert run.wait(60) == 130 and b"Traceback" not in run.stderr.read()
    assert not list(scratch.iterdir())


def test_every_real_text_file_runs_with_no_flags_but_the_bin(sword, real_data):
    expected = {
        "askubuntu/sx-askubuntu-a2q.txt.gz": (["--every", "1mo"], 280_102),
        "enron_executives/execs.email.linesnum.txt": (["--every", "1w"], 125_409),
        "primary_school/Primary_School.csv": (["--every", "5min"], 125_773),
        "uci_messages/CollegeMsg.txt": (["--every", "1d"], 59_835),
        "us_senate/LegisEdgelist.txt": ([], 60_396),
    }
    for name, (flags, rows) in expected.items():
        status, out, _ = sword("detect", real_data / name, "--json", *flags)
        assert status == 0 and json.loads(out)["rows"] == rows
