"""A real scheduler and worker processes, on the loopback address."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import sword_nb as sw


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as connection,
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
    program, cluster = Path(sys.executable).with_name("sword"), client.scheduler.address
    remote = subprocess.run(
        [program, *command, "--scheduler", cluster, "--shared", "."], capture_output=True, text=True
    )
    assert (remote.returncode, remote.stdout) == sword(*command)[:2], remote.stderr
    assert json.loads(remote.stdout)["alarms"]


def test_a_workers_error_arrives_and_the_copy_is_removed(client, mail, tmp_path):
    with pytest.raises(ValueError, match="signed=True"):
        sw.detect(mail.assign(weight=-1), every="1d", client=client, shared=tmp_path)
    assert not list(tmp_path.iterdir())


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
