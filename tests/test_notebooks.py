"""Every notebook runs, with its checks. `nbdev_test` prints no count, so each is a test here."""

import multiprocessing
import os
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbdev.test import nbdev_test

ROOT = Path(__file__).parent.parent
NBS = ROOT / "nbs"
NOTEBOOKS = [
    path
    for path in sorted(NBS.rglob("*.ipynb"))
    if "_checkpoints" not in path.parent.name and '"code"' in path.read_text(encoding="utf-8")
]


# Each notebook gets a new process, forked from one that has the slow libraries loaded already.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(
    """fastcore.test matplotlib.pyplot matplotlib.backends.backend_agg nbclient nbdev.test networkx
    numba.np.arrayobj numba.cpython.unicode pandas pytest scipy.sparse.linalg scipy.stats
    tests.preload""".split()
)


def run_notebook(path, folder):
    """Call `nbdev_test` on one notebook, with empty caches, and keep what it says in `folder`."""
    os.environ["XDG_CACHE_HOME"] = tempfile.tempdir = str(folder)
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ["SWORD_FULL"] = ""
    os.chdir(ROOT)
    with (folder / "said.txt").open("w") as said:
        os.dup2(said.fileno(), 1)
        os.dup2(said.fileno(), 2)
    nbdev_test.__wrapped__(path=str(path), n_workers=0, do_print=True)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: str(path.relative_to(NBS))[:-6])
def test_notebook_runs(path, tmp_path):
    process = PROCESSES.Process(target=run_notebook, args=(path, tmp_path))
    process.start()
    process.join()
    said = (tmp_path / "said.txt").read_text()
    if process.exitcode and find_spec("torch") is None and "No module named 'torch'" in said:
        pytest.skip("needs PyTorch")
    assert process.exitcode == 0, said
    assert f"Completed {path}" in said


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
