"""A real scheduler and worker processes, on the loopback address."""

import json
import os
import signal
import stat
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import Client, LocalCluster

import sword_nb as sw
from sword_nb.pipeline import cluster


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", processes=True, **options) as workers,
        Client(workers, set_as_default=False) as connection,
    ):
        yield connection


@pytest.mark.parametrize("options", [{}, {"detector": "sword", "k": 6, "weighted": True}])
def test_the_result_is_that_of_a_local_run(client, mail, tmp_path, options):
    remote = sw.detect(mail, every="1d", client=client, shared=tmp_path, **options)
    local = sw.detect(mail, every="1d", **options)
    assert remote.to_frame().equals(local.to_frame()) and local.alarms
    assert not list(tmp_path.iterdir())


def test_graphs_in_memory_and_resumed_runs(client, mail, tmp_path):
    stream = sw.synthetic.er(n=30)
    assert sw.detect(iter(stream), client=client).to_frame().equals(sw.detect(stream).to_frame())
    runs = [
        sw.detect(part, every="1d", state=tmp_path / "state", client=client)
        for part in (mail[:3333], mail[3333:])
    ]
    scores = np.concatenate([run.scores for run in runs])
    assert np.array_equal(scores, sw.detect(mail, every="1d").scores[:-1], equal_nan=True)


def test_the_command_line_takes_an_address(client, mail, sword):
    mail.to_csv("mail.csv", index=False)
    command = "detect", "mail.csv", "--every", "1d", "--json"
    # In a process of its own: DuckDB takes pytest's workers for interactive, and acts otherwise.
    program, address = Path(sys.executable).with_name("sword"), client.scheduler.address
    remote = subprocess.run(
        [program, *command, "--scheduler", address, "--shared", "."], capture_output=True, text=True
    )
    assert (remote.returncode, remote.stdout) == sword(*command)[:2], remote.stderr
    assert json.loads(remote.stdout)["alarms"]


def test_a_workers_error_arrives_and_the_copy_is_removed(client, mail, tmp_path):
    with pytest.raises(ValueError, match="signed=True"):
        sw.detect(mail.assign(weight=-1), every="1d", client=client, shared=tmp_path)
    assert not list(tmp_path.iterdir())


def test_periods_are_those_of_a_local_run(client, mail):
    remote = sw.segment(mail, every="1d", client=client)
    assert remote.to_frame().equals(sw.segment(mail, every="1d").to_frame()) and remote.changes


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (None, "cannot import sword_nb"),
        (SimpleNamespace(__version__="0.0.1"), "has sword_nb 0.0.1"),
    ],
)
def test_a_worker_without_this_package_is_named(client, mail, tmp_path, fault, message):
    def swap(module):
        sys.modules["kept"], sys.modules["sword_nb"] = __import__("sword_nb"), module

    worker = min(client.nthreads())
    client.run(swap, fault, workers=[worker])
    try:
        with pytest.raises(ValueError, match=f"the worker at {worker} {message}"):
            sw.detect(mail, every="1d", client=client, state=tmp_path / "state")
    finally:
        client.run(lambda: sys.modules.update(sword_nb=sys.modules.pop("kept")), workers=[worker])
    assert not (tmp_path / "state").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
@pytest.mark.parametrize("mode", [0o750, 0o700])
def test_the_copy_is_as_open_to_the_group_as_the_shared_folder(client, mail, tmp_path, mode):
    tmp_path.chmod(mode)
    usual = os.umask(0o077)
    try:
        pairs = cluster.remote_signatures(
            sw.Sword(), sw.read_edges(mail, every="1d"), client, shared=tmp_path
        )
        next(pairs)
    finally:
        os.umask(usual)
    modes = {(path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in tmp_path.rglob("*")}
    pairs.close()
    assert modes == {(True, mode), (False, mode & 0o666)}


def test_a_scheduler_that_dies_in_mid_run_leaves_the_state_alone(mail, sword):
    mail.to_csv("mail.csv", index=False)
    sw.detect(mail[:1000], every="1d", state="state")
    before = Path("state").read_bytes()
    hidden = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=0, host="127.0.0.1", scheduler_kwargs=hidden) as idle:
        scheduler = idle.scheduler

        def end_once_it_has_work():
            while not scheduler.tasks and scheduler.status.name == "running":
                time.sleep(0.05)
            idle.close()

        threading.Thread(target=end_once_it_has_work, daemon=True).start()
        flags = "--state", "state", "--scheduler", scheduler.address
        status, out, err = sword("detect", "mail.csv", *flags)
    assert (status, out) == (2, "") and "scheduler was lost" in err and "Traceback" not in err
    assert Path("state").read_bytes() == before


def test_a_worker_killed_in_mid_run_changes_nothing(client, mail, tmp_path):
    mark, here = tmp_path / "killed", os.getpid()

    class Fatal(sw.Sword):
        def signature(self, snapshot, index):
            if index == 45 and os.getpid() != here and not mark.exists():
                Path(mark).write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
            return super().signature(snapshot, index)

    workers = set(client.run(os.getpid).values())
    remote = sw.detect(mail, every="1d", detector=Fatal(k=6), client=client)
    assert int(mark.read_text()) in workers
    assert remote.to_frame().equals(sw.detect(mail, every="1d", detector=sw.Sword(k=6)).to_frame())
