"""The HTML report is one small file, and a real browser shows it whole with no network."""

import shutil

import numpy as np
import pandas as pd
import pytest

import sword_nb as sw
from sword_nb.pictures import report

NAME = "<img src=x onerror=document.title='run'>{{7*7}}$東京$" + "w" * 80
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
FINDINGS = 400


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A report of 400 findings, with the limit on pictures lowered to keep the test quick."""
    rng = np.random.default_rng(0)
    names = [NAME, *(f"host {i}" for i in range(199))]
    days = list(pd.date_range("2020-01-01", periods=3 * FINDINGS + 10))
    graphs = [
        sw.Snapshot(*rng.integers(200, size=(2, 400)), n_nodes=200, names=names, time=day)
        for day in days
    ]
    found = list(range(10, len(days), 3))
    told = {"nodes": names[:3], "explanation": f"{NAME} fell silent."}
    result = sw.Result(
        scores=rng.uniform(size=len(days)),
        thresholds=np.ones(len(days)),
        alarms=found[:1],
        incidents=found[1:],
        times=days,
        method="Made up",
        explanations={index: told | {"began": index} for index in found},
        notes=[NAME],
        settings={"run_length": 500},
        snapshots=graphs,
    )
    path = tmp_path_factory.mktemp("report") / "report.html"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report, "_PICTURE_BYTES", 1)
        result.save_report(path)
    return path


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*QUIET, "--disable-gpu"])


def test_hundreds_of_findings_stay_within_a_few_megabytes(saved):
    page = saved.read_text(encoding="utf-8")
    assert page.count("<article") == FINDINGS and "drawn for 1 of the 400" in page
    assert page.count('class="panes"') + page.count('class="spark"') == FINDINGS
    assert saved.stat().st_size + report._PICTURE_BYTES < 5e6


@pytest.mark.parametrize(("width", "columns"), [(1280, 3), (375, 1)], ids=["laptop", "phone"])
def test_a_browser_shows_it_with_no_request_and_no_overflow(browser, saved, width, columns):
    address = saved.as_uri()
    page = browser.new_page(viewport={"width": width, "height": 800})
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(address)
    assert [url for url in requests if not url.startswith("data:")] == [address] and not errors
    assert page.title() == "What changed in the network"
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 300)") == [True] * 4
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    panes = page.locator(".panes img").all()
    assert len({pane.bounding_box()["x"] for pane in panes}) == columns
    assert page.locator("article p").first.inner_text() == f"{NAME} fell silent."
    severities = [float(text) for text in page.locator(".worst b").all_inner_texts()]
    assert len(severities) == 5 and severities == sorted(severities, reverse=True)
    assert severities[0] > 0.99 and page.locator(".worst li").first.bounding_box()["y"] < 400
    page.locator("#dates summary").click()
    page.locator("nav.scroll a").nth(5).click()
    assert "Sun 26 Jan 2020" in page.locator(":target h3").inner_text()
    page.close()


def test_a_result_with_no_snapshots_still_gives_a_report(tmp_path):
    sw.Monitor().run([]).save_report(tmp_path / "empty.html")
    assert "Nothing was found" in (tmp_path / "empty.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "message"), [("log.csv", r"\.html"), ("no/a.html", "folder")])
def test_a_bad_path_is_refused(tmp_path, name, message):
    with pytest.raises(ValueError, match=message):
        sw.Monitor().run([]).save_report(tmp_path / name)
    assert not list(tmp_path.iterdir())
