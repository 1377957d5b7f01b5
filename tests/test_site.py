"""What can be checked of the site, and of the book's order, without Quarto."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from nbdev.doclinks import _nbpath2html

ROOT = Path(__file__).parent.parent
NBS = ROOT / "nbs"
PAGES = sorted(p for p in NBS.rglob("*.ipynb") if "_checkpoints" not in p.parent.name)


def cells(page):
    return json.loads(page.read_text(encoding="utf-8"))["cells"]


def outputs(page):
    return [output for cell in cells(page) for output in cell.get("outputs", [])]


def prose(page):
    """The Markdown of a page, its outputs' included, without code."""
    if page.suffix == ".md":
        text = page.read_text(encoding="utf-8")
    else:
        parts = [cell["source"] for cell in cells(page) if cell["cell_type"] == "markdown"]
        parts += [output.get("data", {}).get("text/markdown", "") for output in outputs(page)]
        text = "\n\n".join(map("".join, parts))
    return re.sub(r"```.*?```|`[^`\n]*`", "code", text, flags=re.DOTALL)


def test_the_sidebar_lists_each_page_once():
    contents = yaml.safe_load((NBS / "sidebar.yml").read_text())["website"]["sidebar"]["contents"]
    listed = [
        page
        for item in contents
        for page in (item["contents"] if isinstance(item, dict) else [item])
    ]
    assert sorted(NBS / page for page in listed) == PAGES
    assert len({_nbpath2html(page) for page in PAGES}) == len(PAGES)  # numbers are dropped


def test_the_settings_files_parse():
    site = yaml.safe_load((NBS / "_quarto.yml").read_text())
    assert all(yaml.safe_load((NBS / name).read_text()) for name in site["metadata-files"])
    assert all("jobs" in yaml.safe_load(path.read_text()) for path in ROOT.glob(".github/*/*.yml"))
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["references"]


def test_links_lead_somewhere():
    broken = [
        f"{page.name}: {link}"
        for page in [*PAGES, *ROOT.glob("*.md")]
        for link in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose(page))
        if not (page.parent / link).exists()
    ]
    assert broken == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_is_fit_to_read(page):
    # nbdev replaces the whole first cell by its title and description.
    assert re.fullmatch(r"# .+\n\n> .+", "".join(cells(page)[0]["source"]))
    text = prose(page).replace(r"\$", "")
    assert text.count("$") % 2 == 0
    for formula in re.findall(r"\$\$?([^$]+)\$", text):
        assert formula.count("{") - formula.count(r"\{") == formula.count("}") - formula.count(
            r"\}"
        )
    source = "".join(line for cell in cells(page) for line in cell["source"])
    assert outputs(page) or re.search(r"assert|test_fail", source)
    for output in outputs(page):
        assert output["output_type"] != "error" and output.get("name") != "stderr"
        shown = str([output.get("text"), output.get("data", {}).get("text/plain")])
        assert not re.search(r"/(home|root|tmp|work|Users)/|\d+%\|", shown)


def test_exported_code_imports_only_from_earlier_pages():
    order = {page.stem.partition("_")[2]: i for i, page in enumerate(PAGES) if page.parent == NBS}
    late = []
    for page in PAGES:
        for cell in cells(page):
            if re.match(r"#\s*\|\s*export", source := "".join(cell["source"])):
                imports = [
                    n.module for n in ast.walk(ast.parse(source)) if isinstance(n, ast.ImportFrom)
                ]
                names = [
                    name.removeprefix("sword_nb.")
                    for name in imports
                    if name.startswith("sword_nb.")
                ]
                late += [
                    (page.name, name) for name in names if order.get(name, -1) >= PAGES.index(page)
                ]
    assert late == []


def test_the_prepared_pages_keep_their_code_and_link_to_it(tmp_path):
    site = tmp_path / "site"
    done = subprocess.run(
        [sys.executable, "tools/website.py", site], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    texts = {}
    for page in PAGES:
        prepared = ["".join(cell["source"]) for cell in cells(site / page.relative_to(NBS))]
        assert "title:" in prepared[0]
        text = texts[_nbpath2html(page).name] = "\n".join(prepared)
        for source in ("".join(cell["source"]) for cell in cells(page)):
            if source.startswith("#| export"):
                assert source.partition("\n")[2] in text
    links = set(re.findall(r"\]\(/([\w.]+\.html)#([\w.]+)\)", "\n".join(texts.values())))
    assert ("detection.html", "detect") in links
    assert ", [`detect`](56_detection.ipynb)" in texts["index.html"]  # no link within a link
    assert ("experiments.runs.html", "size") not in links  # elsewhere `size` is an argument
    assert [(page, name) for page, name in links if f'id="{name}"' not in texts[page]] == []
