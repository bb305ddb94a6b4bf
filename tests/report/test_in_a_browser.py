"""The report of 120 subjects in headless Chromium."""

import os
import shutil

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from playwright.sync_api import sync_playwright

import eegjax
from eegjax.report.drawing import figures
from tests.helpers import TINY

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
in_a_browser = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")]
ODD_NAME = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    rng, labels = np.random.default_rng(0), np.arange(1440) % 2
    signals = rng.normal(0, 10, (1440, 4, 256)) * (1 + 0.12 * labels[:, None, None])
    subjects = np.repeat([ODD_NAME, *(f"p{number}" for number in range(1, 120))], 12)
    names = ["Fz", "Cz", "Pz", "O1"]
    trials = eegjax.load(signals, labels, subjects=subjects, sfreq=128, ch_names=names)
    config = TINY | {"method.name": "auto", "method.cohort": False, "split.folds": 2}
    run = eegjax.run(config, tmp_path_factory.mktemp("w"), data=trials, progress=False)
    return shutil.copy(run.workdir / "report.html", tmp_path_factory.mktemp("alone"))


@pytest.fixture(params=[pytest.param("Chromium", marks=in_a_browser)])
def page(report):
    """Also checks that the page fetches nothing, and raises neither an error nor a dialog."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, chromium_sandbox=os.getuid() > 0)
        page, faults, fetched = browser.new_context(offline=True).new_page(), [], []
        for event in ("pageerror", "dialog", "console"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(f"file://{report}")
        yield page
        assert faults == []
        assert [url for url in fetched if not url.startswith("data:")] == [f"file://{report}"]


def section(page, title):
    return page.locator("details", has=page.locator("summary", has_text=title))


def test_a_long_table_sorts_and_filters(page):
    scores = section(page, "Scores per subject")

    def column(number):
        return scores.locator(f"tbody tr:visible td:nth-child({number})").all_inner_texts()

    unsorted = column(2)
    assert len(unsorted) == 120
    for reverse in (False, True):
        scores.get_by_role("button", name="accuracy").first.click()
        assert column(2) == sorted(unsorted, key=float, reverse=reverse)
    scores.get_by_role("button", name="subject").click()
    assert column(1)[:4] == [ODD_NAME, "p1", "p2", "p3"]
    scores.get_by_label("Filter rows").fill("P11")
    assert column(1) == ["p11", *(f"p11{digit}" for digit in range(10))]


def test_the_page_fits_a_phone_with_legible_figures(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    sizes = page.evaluate("[...document.images].map(img => [img.width, img.naturalWidth])")
    assert len(sizes) >= 5
    for width, natural_width in sizes:
        assert width <= 360
        assert 12 * width / natural_width > 8  # pixels, for text of 9 points


def test_print_shows_every_row_within_the_paper(page):
    page.set_viewport_size({"width": 700, "height": 1000})
    page.emulate_media(media="print")
    hidden = "box => box.scrollHeight > box.clientHeight + 1 || box.scrollWidth > 700"
    assert not page.evaluate(f"[...document.querySelectorAll('[open] .scroll')].some({hidden})")
    assert page.locator("input:visible").count() == 0
    assert page.pdf(format="A4").startswith(b"%PDF")


# Viénot, Brettel and Mollon's projections of linear RGB, for red and green blindness.
@pytest.mark.parametrize("projection", [[[0.11, 0.89, 0]] * 2, [[0.29, 0.71, 0]] * 2])
def test_the_first_colours_stay_apart_without_red_or_green(projection):
    linear = np.array([to_rgb(colour) for colour in figures.COLOURS[:4]]) ** 2.2
    perceived = (linear @ np.array([*projection, [0, 0, 1]]).T) ** (1 / 2.2)
    assert (
        np.linalg.norm(perceived[:, None] - perceived, axis=-1)[np.triu_indices(4, 1)].min() > 0.15
    )
