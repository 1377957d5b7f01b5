"""Export the notebooks to `sword_nb/`, or with `--check` report where the two differ.

`nbdev_export` alone rewrites every module, which empties numba's cache, and it leaves the module of
a deleted notebook behind. So it runs on a copy, and only the differences are brought over.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "sword_nb"


def modules(package: Path) -> dict[Path, str]:
    """The text of each generated module. `__init__.py` files are written by hand."""
    return {
        path.relative_to(package): path.read_text(encoding="utf-8")
        for path in package.rglob("*.py")
        if path.name != "__init__.py"
    }


def exported() -> dict[Path, str]:
    """The modules that the notebooks define."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copytree(ROOT / "nbs", copy / "nbs", ignore=shutil.ignore_patterns(".*", "*.yml"))
        shutil.copy(ROOT / "settings.ini", copy)
        subprocess.run([Path(sys.executable).with_name("nbdev_export")], cwd=copy, check=True)
        return modules(copy / "sword_nb")


def differences() -> dict[Path, str | None]:
    """Each module that is out of date, with its right text, or None if it should not exist."""
    have, want = modules(PACKAGE), exported()
    return {path: want.get(path) for path in have | want if have.get(path) != want.get(path)}


def export() -> None:
    """Bring `sword_nb/` up to date."""
    for path, text in differences().items():
        target = PACKAGE / path
        if text is None:
            target.unlink()
            continue
        target.parent.mkdir(exist_ok=True)
        (target.parent / "__init__.py").touch()
        target.write_text(text, encoding="utf-8")
        if "@jit" in text or "intrinsic(" in text:
            # numba's cache does not notice a change to a kernel that another module calls.
            for other, source in modules(PACKAGE).items():
                if re.search(rf"from [\w.]*\b{path.stem} import", source):
                    (PACKAGE / other).touch()


if __name__ == "__main__":
    if "--check" not in sys.argv:
        export()
    elif stale := differences():
        names = ", ".join(sorted(map(str, stale)))
        sys.exit(f"sword_nb/ does not match the notebooks ({names}); run `make nb`.")
