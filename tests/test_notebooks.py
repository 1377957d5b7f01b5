"""Every notebook runs, with its checks. `nbdev_test` prints no count, so each is a test here."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted(
    p for p in (ROOT / "nbs").rglob("*.ipynb") if "_checkpoints" not in p.parent.name
)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs(path, tmp_path):
    programs = Path(sys.executable).parent
    environment = os.environ | {
        "XDG_CACHE_HOME": str(tmp_path),
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
        "SWORD_FULL": "",
    }
    command = [programs / "nbdev_test", "--path", path, "--n_workers", "0", "--do_print"]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"Completed {path}" in done.stdout
