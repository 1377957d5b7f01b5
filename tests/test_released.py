"""Programs written against releases 0.1 and 0.2 keep working: names, arguments and flags remain.

`released_interface*.json` list them by the module that defined them. A star marks an argument that
is given by keyword only.
"""

import inspect
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

LISTS = sorted(Path(__file__).parent.glob("released_interface*.json"))
RELEASES = [json.loads(path.read_text()) for path in LISTS]
NAMES = sorted({entry for release in RELEASES for entry in release["names"].items()})
FLAGS = sorted({entry for release in RELEASES for entry in release["flags"].items()})


@pytest.mark.parametrize(("name", "arguments"), NAMES, ids=[name for name, _ in NAMES])
def test_a_name_imports_from_its_old_home_with_its_arguments(name, arguments):
    thing = pkgutil.resolve_name(name)
    if not arguments:
        return
    parameters = list(inspect.signature(thing).parameters)
    positional = [argument for argument in arguments.split() if not argument.startswith("*")]
    assert parameters[: len(positional)] == positional
    assert set(arguments.replace("*", "").split()) <= set(parameters)


@pytest.mark.parametrize(("command", "flags"), FLAGS, ids=[name for name, _ in FLAGS])
def test_a_command_keeps_its_flags(command, flags, sword, capsys):
    with pytest.raises(SystemExit):
        sword(command, "--help")
    assert set(flags.split()) <= set(capsys.readouterr().out.replace(",", " ").split())


def test_the_old_guides_imports_work_in_a_new_process():
    program = """
import sword_nb.sword
import sword_nb.data.reader
from sword_nb import experiments
from sword_nb.data import bins, decoding, dialect, unpacking
from sword_nb.plots import figure
from sword_nb.core.plots import figure
from sword_nb.reader import bins, decoding, dialect, lasting, unpacking

assert sword_nb.sword.Sword is sword_nb.Sword
assert sword_nb.data.reader.read_edges is sword_nb.read_edges
assert sword_nb.results.Result is sword_nb.Result
assert bins.MAX_BINS and decoding.MAX_LINE and dialect.MAX_COLUMNS
assert unpacking.UNPACKED_FLOOR and unpacking.UNPACKED_RATIO
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
