"""A stale, damaged or full cache of kernels costs a compilation, and never the run."""

import os
import resource
import subprocess
import sys

import pytest

PROGRAM = "from toy.caller import answer; print(answer(), answer.stats.cache_hits.total())"


@pytest.fixture
def toy(tmp_path):
    """A package in which one kernel calls another module's. Gives its answer and its cache hits."""
    package = tmp_path / "toy"
    package.mkdir()
    jit = "from sword_nb.kernels.compiled import jit\n@jit\n"
    (package / "callee.py").write_text(f"{jit}def part(): return 1")
    (package / "caller.py").write_text(
        f"from .callee import part\n{jit}def answer(): return part()"
    )

    def run(**options):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", PROGRAM]
        output = subprocess.check_output(command, cwd=tmp_path, env=environment, **options)
        return tuple(map(int, output.split()))

    return run


def test_a_full_disk_then_damage_then_an_edit(toy, tmp_path):
    assert toy(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64))) == (1, 0)
    assert toy() == (1, 0)

    for path in tmp_path.rglob("*.nb[ci]"):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert toy() == (1, 0)

    callee = tmp_path / "toy" / "callee.py"
    for module in callee.parent.glob("*.py"):
        module.touch()
    assert toy() == (1, 1)  # mended by the last run, and not emptied by a touch

    callee.write_text(callee.read_text().replace("return 1", "return 2"))
    assert toy() == (2, 0)


WITH_A_SECOND_CORE = """
from sword_nb.cli import first_run
with first_run.compiling_on_a_second_core():
    first_run.compile_evidence()
print(first_run.score_features.stats.cache_hits.total())
"""


def test_a_first_run_takes_its_largest_kernel_from_the_second_core(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "2"}
    hits = subprocess.check_output([sys.executable, "-c", WITH_A_SECOND_CORE], env=environment)
    assert int(hits) == 1
