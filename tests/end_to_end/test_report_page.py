"""The report as its reader meets it: in a real browser, on a phone and on a desk."""

from base64 import b64decode
from xml.etree import ElementTree

import numpy as np
import pytest
from test_browser import FLAGS, chromium, sync_api

import lifezoo as lz
from lifezoo.models.data.life_data import data_from_table

PHONE, NARROW_DESK = 390, 901
TITLE = "軸受の寿命 <b>$5 & $6</b>"
MODES = "摩耗 $x^$", "تآكل", "Износ_" + "long" * 12
LEAST_LETTERING = 10  # pixels
# The cells that cannot be read whole without scrolling sideways, or that nothing names.
UNREADABLE = """() => [...document.querySelectorAll('.table:not(.rows) td')].filter(cell => {
    const range = document.createRange();
    range.selectNodeContents(cell);
    const text = range.getBoundingClientRect(), box = cell.closest('.table').getBoundingClientRect();
    const head = cell.closest('table').tHead;
    const named = head.offsetHeight || getComputedStyle(cell, '::before').content != 'none';
    return cell.innerText && !(named && text.width && text.right <= Math.min(box.right, innerWidth) + 1);
}).map(cell => cell.innerText)"""


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("reports"), np.random.default_rng(1)
    lz.fit(lz.dataset("shock_absorbers"), "weibull", seed=1).report(
        folder / "plain.html",
        questions=["life(0.5)/life(0.1)"],
        reliability=[1e4, 2e5],
        replacement={"planned": 1, "unplanned": 5},
    )
    lives = 1e8 * rng.weibull(1, (60, 3))
    modes = lz.LifeData(lives.min(axis=1), mode=np.array(MODES)[lives.argmin(axis=1)])
    lz.fit_modes(modes, "exponential", method="exact").report(folder / "modes.html", title=TITLE)
    hours = data_from_table([1, 2, 3, 9], [1, 2, 3, np.inf], time_label="घंटे $")
    lz.fit(hours, "exponential", method="exact").report(folder / "hours.html")
    return folder


@pytest.fixture(scope="module")
def opened(reports):
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=FLAGS)

        def open_page(name, width):
            page = browser.new_page(viewport={"width": width, "height": 844})
            page.goto((reports / f"{name}.html").as_uri())
            page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
            return page

        yield open_page
        browser.close()


@pytest.mark.parametrize("width", [PHONE, NARROW_DESK])
@pytest.mark.parametrize("name", ["plain", "modes", "hours"])
def test_no_number_is_hidden_and_the_plots_are_legible(opened, name, width):
    page = opened(name, width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".stacks td").count() > 30 and page.evaluate(UNREADABLE) == []
    images = page.evaluate("[...document.images].map(one => [one.src, one.naturalWidth, one.width])")
    assert len(images) >= 3
    for source, natural, shown in images:
        inches = natural / (96 if source.startswith("data:image/svg") else 200)
        assert 9 / 72 * shown / inches >= LEAST_LETTERING  # ticks and legends are in 9 points


def test_a_table_that_is_cut_would_be_noticed(opened):
    page = opened("plain", PHONE)
    page.evaluate("document.querySelectorAll('.stacks').forEach(one => one.classList.remove('stacks'))")
    assert page.evaluate(UNREADABLE)


def test_the_answer_and_the_verdict_are_on_a_phones_first_screen(opened):
    page = opened("plain", PHONE)
    answer, verdict = (page.locator(name).first for name in (".answer", ".verdict"))
    assert "10,000 km" in answer.inner_text()
    assert answer.bounding_box()["y"] < verdict.bounding_box()["y"] < 600


def test_labels_show_as_typed(opened):
    page = opened("modes", PHONE)
    assert page.title() == page.locator("h1").inner_text() == TITLE
    assert all(label in page.locator("main").inner_text() for label in MODES)
    # The plot's labels are text, which the browser sets in its own fonts.
    image = b64decode(page.get_by_alt_text("probability plot").get_attribute("src").partition(",")[2])
    texts = [one.text for one in ElementTree.fromstring(image).iter("{http://www.w3.org/2000/svg}text")]
    assert set(MODES[:2]) <= set(texts)
