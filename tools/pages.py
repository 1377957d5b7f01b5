"""Write `README.md` from `nbs/index.ipynb`, and the site's sidebar. `--check` only compares.

nbdev's own commands for this need Quarto, which the tests do without.
"""

import base64
import re
import sys
from pathlib import Path
from typing import Any

import nbformat
from export import ROOT

NBS = ROOT / "nbs"
GUIDES = [
    "your_own_data",
    "choosing_settings",
    "every_night",
    "clusters",
    "your_own_detector",
    "api",
]
CHAPTERS = {  # by a pattern for the notebook's number
    "The method": "0",
    "Data": "1",
    "Baselines": "2",
    "Evaluation": "3",
    "The monitor": "4",
    "Running it": "5",
    "Experiments": "6|7[0-6]",
    "Benchmarks": "7[7-9]",
}


def sidebar() -> str:
    """The guides, then every numbered notebook in its chapter."""
    names = sorted(path.name for path in NBS.glob("*.ipynb"))
    sections = {"Guides": [f"guides/{guide}.ipynb" for guide in GUIDES]} | {
        title: [name for name in names if re.match(pattern, name)]
        for title, pattern in CHAPTERS.items()
    }
    lines = ["# Written by tools/pages.py", "website:", "  sidebar:", "    contents:"]
    lines.append("      - index.ipynb")
    for title, pages in sections.items():
        lines += [f"      - section: {title}", "        contents:"]
        lines += [f"          - {page}" for page in pages]
    return "\n".join(lines) + "\n"


def output_markdown(output: Any, pictures: dict[Path, bytes]) -> str:
    """One output of a cell. A picture is added to `pictures`."""
    data = output.get("data", {})
    if "image/png" in data:
        path = Path(f"nbs/images/readme_{len(pictures) + 1}.png")
        pictures[ROOT / path] = base64.b64decode(data["image/png"])
        return f"![The alarms in the demo's message log]({path.as_posix()})"
    if "text/markdown" in data:
        return str(data["text/markdown"])
    return f"```text\n{(output.get('text') or data['text/plain']).rstrip()}\n```"


def generated() -> dict[Path, bytes]:
    """The content of each file that this program writes."""
    pictures: dict[Path, bytes] = {}
    blocks = ["<!-- Written by `make nb` from nbs/index.ipynb. Edit that notebook. -->"]
    for cell in nbformat.read(NBS / "index.ipynb", as_version=4).cells:
        if cell.cell_type == "markdown":
            blocks.append(cell.source)
        elif not re.match(r"#\| ?hide\b", cell.source):
            if not re.match(r"#\| ?echo: false", cell.source):
                blocks.append(f"```python\n{cell.source}\n```")
            blocks += [output_markdown(output, pictures) for output in cell.outputs]
    text = re.sub(r"\]\(([\w./]+\.ipynb)", r"](nbs/\1", "\n\n".join(blocks)) + "\n"
    return {ROOT / "README.md": text.encode(), NBS / "sidebar.yml": sidebar().encode()} | pictures


def write() -> None:
    """Bring the README and the sidebar up to date."""
    for path, content in generated().items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)


if __name__ == "__main__":
    if "--check" not in sys.argv:
        write()
    elif stale := [p.name for p, c in generated().items() if not p.exists() or p.read_bytes() != c]:
        sys.exit(f"out of date: {', '.join(stale)}; run `make nb`.")
