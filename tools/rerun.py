"""Rerun the notebooks that are named, store their outputs, and clean them.

`nbdev_test` runs notebooks too, but stores nothing.
"""

import os
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbdev.clean import nbdev_clean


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


def main() -> None:
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for name in sys.argv[1:]:
        start = time.monotonic()
        rerun(Path(name).resolve())
        nbdev_clean.__wrapped__(fname=name)
        print(f"{name}: {time.monotonic() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
