"""Format, export, rerun and clean notebooks: those named, or else those that changed."""

import os
import subprocess
import sys
import time
from pathlib import Path

import nbformat
from export import ROOT, export
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError


def changed() -> list[Path]:
    """The notebooks that differ from the last commit."""
    commands = (["diff", "--name-only", "HEAD"], ["ls-files", "--others", "--exclude-standard"])
    names = [
        name
        for command in commands
        for name in subprocess.check_output(["git", *command], cwd=ROOT, text=True).splitlines()
    ]
    return [ROOT / name for name in names if name.endswith(".ipynb") and (ROOT / name).exists()]


def tool(name: str, *arguments: str | Path) -> int:
    """Run a program of this environment and return its exit status."""
    return subprocess.run([Path(sys.executable).with_name(name), *arguments], cwd=ROOT).returncode


def rerun(path: Path) -> None:
    """Run a notebook in a new kernel and store its outputs, without warnings and progress bars."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=None,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": str(path.parent)}},
        extra_arguments=["--IPKernelApp.log_level=ERROR", "--InteractiveShell.colors=nocolor"],
    )
    try:
        client.execute()
    except CellExecutionError as error:
        sys.exit(f"{path.name} failed:\n{str(error)[-3000:]}")
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            widget = "application/vnd.jupyter.widget-view+json" in output.get("data", {})
            if widget or output.get("name") == "stderr":
                cell.outputs.remove(output)
                if "Warning" in output.get("text", ""):
                    print(f"{path.name}: {output.text[:500]}", file=sys.stderr)
    nbformat.write(notebook, path)


def main() -> int:
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    paths = [Path(name).resolve() for name in sys.argv[1:]] or changed()
    if paths:
        tool("ruff", "check", "--quiet", "--fix-only", *paths)
        tool("ruff", "format", "--quiet", *paths)
    export()
    for path in paths:
        start = time.monotonic()
        rerun(path)
        tool("nbdev_clean", "--fname", path)
        print(f"{path.relative_to(ROOT)}: {time.monotonic() - start:.0f} s", flush=True)
    return tool("ruff", "check", "--quiet", *paths) if paths else 0


if __name__ == "__main__":
    sys.exit(main())
