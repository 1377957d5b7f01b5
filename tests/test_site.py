"""What can be checked of the book, its site and its README without Quarto."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from execnb.nbio import read_nb
from nbdev.doclinks import _nbpath2html
from nbdev.processors import FilterDefaults

ROOT = Path(__file__).parent.parent
NBS = ROOT / "nbs"
INTERNALS = NBS / "6-internals"
PAGES = sorted(p for p in NBS.rglob("*.ipynb") if "_checkpoints" not in p.parent.name)


def name_of(page):
    return page.relative_to(NBS).with_suffix("").as_posix()


def cells(page):
    return json.loads(page.read_text(encoding="utf-8"))["cells"]


def code(page):
    return ["".join(cell["source"]) for cell in cells(page) if cell["cell_type"] == "code"]


def exports(page):
    return [source for source in code(page) if re.match(r"#\s*\|\s*export", source)]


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
    listed = []
    for item in contents:
        if isinstance(item, str):
            listed.append(NBS / item)
        elif "auto" in item:
            listed += [page for page in PAGES if NBS / item["auto"] in page.parents]
        else:
            listed += [NBS / name for name in item["contents"]]
    assert sorted(listed) == PAGES
    assert len({_nbpath2html(page) for page in PAGES}) == len(PAGES)  # numbers are dropped


@pytest.mark.parametrize(
    "folder", sorted({p.parent for p in PAGES} - {NBS, NBS / "guides"}), ids=name_of
)
def test_a_chapter_is_numbered_in_order_and_opens_with_a_page_that_lists_it(folder):
    pages = [page.name for page in PAGES if page.parent == folder and page.stem != "index"]
    assert [name[:3] for name in pages] == [f"{i:02}_" for i in range(1, len(pages) + 1)]
    home = INTERNALS if folder.parent == INTERNALS else folder
    opening = prose(home / "index.ipynb")
    links = [(folder / name).relative_to(home).as_posix() for name in pages]
    assert [link for link in links if f"({link}" not in opening] == []


def test_a_page_of_chapter_6_has_its_modules_name_and_opens_with_a_use():
    for page in INTERNALS.rglob("[0-9]*.ipynb"):
        if page in PAGES:
            module = ".".join([*page.relative_to(INTERNALS).parent.parts, page.stem[3:]])
            assert f"#| default_exp {module}" in code(page)
            assert "```" in "".join(cells(page)[1]["source"]), name_of(page)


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


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_page_is_fit_to_read(page):
    # nbdev replaces the whole first cell by its title and description.
    assert re.fullmatch(r"# .+\n\n> .+", "".join(cells(page)[0]["source"]))
    text = prose(page).replace(r"\$", "")
    assert text.count("$") % 2 == 0
    for formula in re.findall(r"\$\$?([^$]+)\$", text):
        assert formula.count("{") - formula.count(r"\{") == formula.count("}") - formula.count(
            r"\}"
        )
    assert not code(page) or outputs(page) or re.search(r"assert|test_fail", "".join(code(page)))
    for output in outputs(page):
        assert output["output_type"] != "error" and output.get("name") != "stderr"
        shown = str([output.get("text"), output.get("data", {}).get("text/plain")])
        assert not re.search(r"/(home|root|tmp|work|Users)/|\d+%\|", shown)


def test_no_module_imports_anothers_private_name():
    private = re.compile(r"from sword_nb[\w.]* import (?:\([^)]*|[^\n]*)\b_[a-z]", re.IGNORECASE)
    assert [name_of(page) for page in PAGES if any(map(private.search, exports(page)))] == []


def generated_modules(root):
    modules = [path for path in root.glob("sword_nb/**/*.py") if path.name != "__init__.py"]
    return {path.relative_to(root): path.read_text(encoding="utf-8") for path in modules}


def test_the_package_is_what_the_notebooks_export(tmp_path):
    """On a copy, since `nbdev_export` leaves the module of a deleted notebook behind."""
    shutil.copytree(NBS, tmp_path / "nbs", ignore=shutil.ignore_patterns(".*", "*.yml"))
    shutil.copy(ROOT / "settings.ini", tmp_path)
    subprocess.run([Path(sys.executable).with_name("nbdev_export")], cwd=tmp_path, check=True)
    have, want = generated_modules(ROOT), generated_modules(tmp_path)
    stale = [str(path) for path in have | want if have.get(path) != want.get(path)]
    assert stale == [], "run nbdev_export, and delete the modules that no notebook defines"


def words(markdown):
    return re.findall(r"[^\W_]+", markdown)


def test_the_readme_says_what_the_index_says():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    index = prose(NBS / "index.ipynb").split("\n\n", 2)[2]  # after the title and its line
    assert set(words(index)) - {"code"} <= set(words(readme)), "run make readme"
    for link in re.findall(r"\]\(([^)]+\.ipynb)", index):
        assert f"](nbs/{link}" in readme


def test_the_prepared_pages_keep_their_code_and_link_to_it():
    texts = {}
    for page in PAGES:
        prepared = read_nb(page)
        FilterDefaults()(prepared)
        assert "title:" in prepared.cells[0].source
        text = "\n".join(cell.source for cell in prepared.cells)
        texts[_nbpath2html(page.relative_to(NBS)).as_posix()] = text
        assert [source for source in exports(page) if source.partition("\n")[2] not in text] == []
    links = set(re.findall(r"\]\(/([\w./-]+\.html)#([\w.]+)\)", "\n".join(texts.values())))
    assert ("6-internals/pipeline/detection.html", "detect") in links
    assert [(page, name) for page, name in links if f'id="{name}"' not in texts[page]] == []


def test_the_check_of_a_built_site_finds_each_kind_of_fault(tmp_path):
    def check(html):
        (tmp_path / "index.html").write_text(f'<p id="here"></p>{html}')
        command = [sys.executable, ROOT / "tools" / "check_site.py", tmp_path]
        return subprocess.run(command, capture_output=True, text=True).stderr

    assert check('<a href="/index.html#here"></a><a href="https://example.org"></a>') == ""
    assert "broken link gone.html" in check('<a href="gone.html"></a>')
    assert "broken link #there" in check('<a href="#there"></a>')
    assert "loads https://example.org" in check('<script src="https://example.org"></script>')
