"""Every notebook runs, with its checks. `nbdev_test` prints no count, so each is a test here."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parent.parent
NBS = ROOT / "nbs"
NOTEBOOKS = [
    path
    for path in sorted(NBS.rglob("*.ipynb"))
    if "_checkpoints" not in path.parent.name and '"code"' in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: str(path.relative_to(NBS))[:-6])
def test_notebook_runs(path, tmp_path):
    programs = Path(sys.executable).parent
    environment = os.environ | {
        "XDG_CACHE_HOME": str(tmp_path),
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
        "SWORD_FULL": "",
    }
    command = [programs / "nbdev_test", "--path", path, "--n_workers", "0", "--do_print"]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    said = done.stdout + done.stderr
    if done.returncode and find_spec("torch") is None and "No module named 'torch'" in said:
        pytest.skip("needs PyTorch")
    assert done.returncode == 0, said
    assert f"Completed {path}" in done.stdout


def test_a_log_is_read_in_a_jupyter_kernel_without_ipywidgets(monkeypatch):
    """`nbdev_test` starts no kernel, and DuckDB behaves differently in one."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    source = (
        "import sys; sys.modules['ipywidgets'] = None\n"
        "import io, sword_nb as sw\n"
        "len(sw.read_edges(io.StringIO('source,target,time\\na,b,1\\nb,c,2\\n')))"
    )
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    NotebookClient(notebook, kernel_name="python3").execute()
    assert notebook.cells[0].outputs[-1].data["text/plain"] == "2"
