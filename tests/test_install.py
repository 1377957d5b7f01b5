"""The package as users install it: outside the checkout, without the development tools."""

import json
import os
import shutil
import subprocess
import sys
from configparser import ConfigParser
from importlib.metadata import distribution, packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import sword_nb as sw

ROOT = Path(__file__).parent.parent
SETTINGS = ConfigParser(interpolation=None)
SETTINGS.read(ROOT / "settings.ini", encoding="utf-8")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def needed(requirements):
    """The installed distributions that these requirements pull in."""
    found, waiting = set(), list(requirements)
    while waiting:
        requirement = Requirement(waiting.pop())
        name = canonicalize_name(requirement.name)
        if name not in found and (
            not requirement.marker or requirement.marker.evaluate({"extra": ""})
        ):
            found.add(name)
            waiting += distribution(name).requires or []
    return found


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    """A folder of links to the declared dependencies and nothing else, in place of a download."""
    folder, names = (
        tmp_path_factory.mktemp("libraries"),
        needed(SETTINGS["DEFAULT"]["requirements"].split()),
    )
    for name in names:
        for top in {file.parts[0] for file in distribution(name).files} - {"..", "__pycache__"}:
            if not (folder / top).exists():
                (folder / top).symlink_to(distribution(name).locate_file(top))
    assert not names & {
        canonicalize_name(d)
        for m in ("nbdev", "torch")
        for d in packages_distributions().get(m, ())
    }
    return folder


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The files that a build needs, as they are now, in a repository of their own."""
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(
        ROOT / "sword_nb", folder / "sword_nb", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in "setup.py settings.ini pyproject.toml MANIFEST.in README.md LICENSE".split():
        shutil.copy(ROOT / name, folder)
    identity = (
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "-c",
        "commit.gpgsign=false",
    )
    for command in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        run("git", *identity, *command, cwd=folder)
    return folder


def install(requirement, target):
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        target,
        requirement,
    )
    return target


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    out = tmp_path_factory.mktemp("dist")
    run(
        sys.executable, "-m", "build", "--no-isolation", "--outdir", out, repository
    )  # from the sdist
    return next(out.glob("*.whl"))


def sword(site, libraries, *arguments, **variables):
    """Run the installed command. `-S` keeps the development environment out of reach."""
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    environment["PYTHONPATH"] = os.pathsep.join(map(str, (site, libraries)))
    command = sys.executable, "-S", site / "bin" / "sword", *arguments
    return run(*command, env=environment, cwd=site.parent)


def test_a_wheel_works_and_compiles_only_once(wheel, libraries, mail, tmp_path):
    site = install(wheel, tmp_path / "site")
    mail.to_csv(tmp_path / "mail.csv", index=False)
    command = "detect", "mail.csv", "--every", "1d", "--json"
    report = json.loads(sword(site, libraries, *command, "--plot", "plot.png"))
    assert (
        [alarm["index"] for alarm in report["alarms"]] == sw.detect(mail, every="1d").alarms != []
    )
    again = sword(site, libraries, *command, NUMBA_DEBUG_CACHE="1")
    assert "data loaded" in again and "data saved" not in again


def test_a_git_url_works_where_nothing_can_be_written(repository, libraries, mail, tmp_path):
    site = install(f"git+{repository.as_uri()}", tmp_path / "site")
    for folder in [path.parent for path in site.rglob("__init__.py")]:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()  # a file in the cache's place stops even root
    mail.to_csv(tmp_path / "mail.csv", index=False)
    nowhere = {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull}
    out = sword(
        site, libraries, "detect", "mail.csv", "--every", "1d", "--detector", "sword", **nowhere
    )
    assert "2024-02-2" in out and not list(tmp_path.rglob("*.nbi"))


def test_one_version_everywhere():
    assert sw.__version__ == SETTINGS["DEFAULT"]["version"]
    assert f"version: {sw.__version__}\n" in (ROOT / "CITATION.cff").read_text()
