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

    def run(before="", **options):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", before + PROGRAM]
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


@pytest.mark.parametrize(
    "change",
    [
        "old = caching.FunctionCache; del caching.FunctionCache; "
        "import sword_nb.kernels.cache; caching.FunctionCache = old",
        "old = caching.IndexDataCacheFile.load; "
        "caching.IndexDataCacheFile.load = lambda self, key, more=0: old(self, key)",
    ],
    ids=["a class is gone", "a method takes more"],
)
def test_numbas_own_cache_serves_if_its_private_classes_change(toy, change):
    before = f"import numba; from numba.core import caching; {change}; "
    assert [toy(before), toy(before)] == [(1, 0), (1, 1)]
