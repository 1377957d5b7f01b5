"""Prepare the notebooks for Quarto, in the new folder that is named.

nbdev replaces exported code by its signatures. These pages explain their code, so they keep it.
"""

import ast
import re
import shutil
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from execnb.nbio import mk_cell
from export import ROOT
from nbdev.processors import FilterDefaults, add_links, add_show_docs, exec_show_docs, rm_export
from nbdev.serve_drv import exec_nb

import sword_nb as sw
from sword_nb._modidx import d as modidx

DEFINITIONS = (ast.FunctionDef, ast.ClassDef)


def defined_names(body: list[ast.stmt], prefix: str = "") -> Iterator[str]:
    """The functions, classes and methods in `body`, as nbdev's links name them."""
    for node in body:
        if isinstance(node, DEFINITIONS):
            yield prefix + node.name
        if isinstance(node, ast.ClassDef):
            yield from defined_names(node.body, f"{prefix}{node.name}.")


def fold(cell: Any, summary: str, *, shown: bool = False) -> None:
    """Put a cell's code under a line that opens and closes it."""
    state = "show" if shown else "true"
    cell.source = f"#| code-fold: {state}\n#| code-summary: {summary}\n{cell.source}"


class ShowCode:
    """Keep exported code, with a link target for each name. Fold imports, and experiments' code."""

    def __init__(self, nb: Any) -> None:
        self.nb = nb
        exports = any("export" in cell.directives_ for cell in nb.cells)
        self.experiment = Path(nb.path_).name[0].isdigit() and not exports

    def begin(self) -> None:
        self.nb.cells = [shown for cell in self.nb.cells for shown in self.cells_for(cell)]

    def cells_for(self, cell: Any) -> Iterator[Any]:
        if cell.cell_type == "code" and cell.directives_.keys() <= {"export"}:
            exported, cell.directives_ = bool(cell.directives_), {}
            body = cell.parsed_() or []
            if body and all(isinstance(node, ast.Import | ast.ImportFrom) for node in body):
                fold(cell, "Imports in the package" if exported else "Imports")
            elif exported:
                targets = "".join(f'<a id="{name.lower()}"></a>' for name in defined_names(body))
                anchors = mk_cell(f"```{{=html}}\n{targets}\n```", "markdown")
                anchors.directives_ = {}
                yield anchors
                fold(cell, "In the package", shown=True)
            elif self.experiment:
                fold(cell, "Code")
        yield cell


@cache
def public_places() -> dict[str, str]:
    """Where each public name is defined. Internal ones, such as `size`, are often mere words."""
    index: Any = modidx["syms"]
    return {
        name: index[thing.__module__][f"{thing.__module__}.{name}"][0]
        for module in (sw, sw.baselines, sw.evaluation, sw.datasets, sw.synthetic)
        for name in module.__all__
        if callable(thing := getattr(module, name))
    }


def linked(text: str) -> str:
    """Markdown with its public names as links, except in code blocks and in other links."""

    def link(match: re.Match[str]) -> str:
        place = public_places().get(match[1])
        return f"[{match[0]}](/{place})" if place else match[0]

    return re.sub(r"(?s)```.*?```|\[[^\[\]]*\]\(|`(\w+)(?:\(\))?`|`[^`]*`", link, text)


def link_names(cell: Any) -> None:
    """Link the names in a cell's Markdown, and in that of its outputs."""
    if cell.cell_type == "markdown":
        cell.source = linked(cell.source)
    for output in cell.get("outputs", []):
        if text := output.get("data", {}).get("text/markdown"):
            output["data"]["text/markdown"] = linked("".join(text)).splitlines(keepends=True)


class Steps(FilterDefaults):  # type: ignore[misc]
    """nbdev's steps from a notebook to a page, with the code in place of the signatures."""

    def base_procs(self) -> list[Any]:
        steps = [
            step for step in super().base_procs() if step not in (add_show_docs, exec_show_docs)
        ]
        steps.insert(steps.index(rm_export), ShowCode)
        steps[steps.index(add_links)] = link_names
        return steps


def prepare(folder: Path) -> None:
    """Write the site's sources to a new `folder`."""
    shutil.copytree(ROOT / "nbs", folder, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    for page in folder.rglob("*.ipynb"):
        exec_nb(page, page, Steps)


if __name__ == "__main__":
    prepare(Path(sys.argv[1]))
