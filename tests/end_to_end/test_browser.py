"""The explorer as a user meets it: in JupyterLab, in a real browser."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifezoo as lz

nbformat = pytest.importorskip("nbformat")
sync_api = pytest.importorskip("playwright.sync_api")
pytest.importorskip("jupyterlab")

PATIENCE = 120  # seconds, for a busy machine
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def chromium():
    names = [os.environ.get("LIFEZOO_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    found = next(filter(None, map(shutil.which, filter(None, names))), None)
    if not found:
        pytest.fail("No Chromium on PATH. Install it, or set LIFEZOO_CHROMIUM to the browser's path.")
    return found


@contextmanager
def jupyter_lab(folder):
    """Serve a folder on loopback, with no settings of the user's and no calls to the outside."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token, runtime = secrets.token_hex(16), folder / ".runtime"
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(folder / f".{name}") for name in homes}
    command = [
        *(
            sys.executable,
            "-m",
            "jupyterlab",
            "--no-browser",
            "--allow-root",
            "--ip=127.0.0.1",
            f"--port={port}",
        ),
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    log = folder / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            command,
            cwd=folder,
            env=environment | {"JUPYTER_RUNTIME_DIR": str(runtime)},
            stdout=output,
            stderr=output,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while not any(path.read_text().strip().endswith("}") for path in runtime.glob("jpserver-*.json")):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        (record,) = runtime.glob("jpserver-*.json")
        yield json.loads(record.read_text())["url"], token
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


@contextmanager
def explorer(folder, source, **page_options):
    """Run one cell in a new notebook, and yield the panel that it shows."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(notebook, folder / "explore.ipynb")
    sync_api.expect.set_options(timeout=1000 * PATIENCE)
    with jupyter_lab(folder) as (url, token), sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=FLAGS)
        page = browser.new_page(viewport={"width": 1400, "height": 1100}, **page_options)
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(f"{url}lab/tree/explore.ipynb?token={token}")
        page.locator(".jp-StatusBar-TextItem", has_text="Idle").wait_for()
        page.locator(".jp-Notebook .jp-CodeCell .cm-content").first.click()
        page.keyboard.press("Shift+Enter")
        yield page.locator(".lifezoo")
        browser.close()


def expect_rate(panel, shape, rate):
    """The first row must become the gamma posterior, to the four digits shown."""
    law = stats.gamma(shape, scale=1 / rate)
    figures = [*law.ppf([0.5, 0.025, 0.975]), law.mean(), law.std()]
    sync_api.expect(panel.locator("tbody tr").first.locator("td")).to_have_text([f"{x:.4g}" for x in figures])


def test_numbers_follow_the_prior_and_a_slider(tmp_path):
    expect, mice = sync_api.expect, lz.dataset("mice")
    failures, total = mice.n_failed, mice.time.sum()
    source = 'import lifezoo as lz; lz.explore(lz.dataset("mice"), "exponential")'
    with explorer(tmp_path, source) as panel:
        expect_rate(panel, failures, total)
        picture = panel.locator("img")
        first = picture.get_attribute("src")
        panel.get_by_role("button", name="Pin", exact=True).click()

        panel.get_by_label("Prior").select_option(label="gamma")
        b = float(f"{total / failures:.3g}")
        expect_rate(panel, failures + 1, total + b)

        # Twenty notches are a decade.
        handle = panel.locator(".noUi-handle").first
        for _ in range(20):
            handle.press("ArrowRight")
        expect_rate(panel, failures + 10, total + b)
        expect(panel.locator("code")).to_contain_text(f'lz.prior("gamma", a=10, b={b:g})')
        expect(panel.locator("tbody tr").nth(1)).to_contain_text("jeffreys")
        expect(picture).not_to_have_attribute("src", first)
        expect(picture).to_have_js_property("naturalWidth", 1400)

        panel.get_by_role("button", name="Run NUTS").click()
        expect(panel.get_by_role("status")).to_contain_text("Check passed")
        expect(panel.locator("code")).to_contain_text('method="nuts"')


def enter(box, text):
    """Type as a person does, since a box may treat single keys differently from pasted text."""
    box.clear()
    box.press_sequentially(text)
    box.press("Enter")


def set_range(panel, name, lower, upper):
    panel.get_by_label("Range").select_option(label=name)
    panel.get_by_label("from", exact=True).fill(lower)
    panel.get_by_label("to", exact=True).fill(upper)
    panel.get_by_role("button", name="Set range").click()


def run_cell(panel, source):
    """Run the empty cell at the notebook's end."""
    cell = panel.page.locator(".jp-Notebook .jp-CodeCell").last
    cell.locator(".cm-content").fill(source)
    panel.page.keyboard.press("Shift+Enter")


def expect_pasted_b10(panel, question):
    """Paste the panel's line into a cell, and hold the B10 life that it gives against the table's."""
    shown = panel.locator("tr", has_text="B10 life").locator("td").first.inner_text()
    run_cell(panel, f'print("B10", {panel.locator("code").inner_text()}{question}["median"].item())')
    printed = panel.page.locator(".jp-OutputArea-output pre", has_text="B10").last.inner_text().split()[-1]
    assert float(printed) == pytest.approx(float(shown.replace(",", "")), rel=5e-4)  # four digits are shown


def test_priors_are_typed_pinned_carried_and_pasted(tmp_path):
    expect = sync_api.expect
    source = (
        'import lifezoo as lz; data = lz.dataset("bearings"); prior = "flat"; mice = lz.dataset("mice")\n'
        'lz.explore(mice, "exponential")'
    )
    mice = lz.dataset("mice")
    with explorer(tmp_path, source) as panel:
        field, code, messages = panel.get_by_label("As text"), panel.locator("code"), panel.locator(".banner")
        enter(field, "gamma(a=11, b=4)")
        expect_rate(panel, mice.n_failed + 11, mice.time.sum() + 4)
        box = panel.locator(".widget-gridbox input[type=text]").first
        enter(box, "2,5")
        expect(messages).to_contain_text("Cannot read '2,5'")
        expect(box).to_have_value("2,5")
        expect_rate(panel, mice.n_failed + 11, mice.time.sum() + 4)
        enter(field, "rate=Gamma(2,5 4)")
        expect(messages).to_contain_text("Cannot read the prior")
        expect(field).to_have_value("rate=Gamma(2,5 4)")
        enter(field, "density(1/sqrt(rate))")
        expect_rate(panel, mice.n_failed + 0.5, mice.time.sum())
        enter(field, "rate=Gamma(2.5, 4)")
        expect_rate(panel, mice.n_failed + 2.5, mice.time.sum() + 4)

        panel.get_by_label("Model").select_option(label="weibull")
        expect(messages).to_contain_text(["Dropped rate=Gamma"])
        set_range(panel, "shape", "1.5", "3")
        expect(code).to_contain_text("shape=between(1.5, 3")
        panel.get_by_role("button", name="Pin", exact=True).click()
        set_range(panel, "B10", "1", "2")
        expect(code).to_contain_text('lz.fit(mice, "weibull", "shape=between(1.5, 3, prob=0.95), B10=')
        expect(panel.locator("tbody tr").nth(1)).to_contain_text("pinned")
        panel.get_by_label("Model").select_option(label="lognormal")
        expect(code).to_contain_text('"lognormal", "B10=between(1, 2, prob=0.95)"')
        expect(messages).to_contain_text(["Dropped shape=between(1.5, 3"])
        panel.screenshot(path=tmp_path / "beliefs.png")

        run_cell(panel, "mice = data")
        expect(code).to_contain_text('lz.fit(lz.dataset("mice"), ')
        expect_pasted_b10(panel, ".life(0.1)")


def test_a_file_with_a_formula_survives_an_interrupt(tmp_path):
    expect, rng = sync_api.expect, np.random.default_rng(1)
    celsius, lot = np.tile([80, 100, 120], 16), np.repeat(list("ABCD"), 12)
    hours = np.exp(12 - 0.04 * celsius + np.repeat(rng.normal(0, 0.3, 4), 12)) * rng.weibull(2, 48)
    pd.DataFrame({"time": hours, "oven_celsius": celsius, "lot": lot}).to_csv(tmp_path / "t.csv", index=False)
    source = (
        "import lifezoo as lz\n"
        'lz.explore("t.csv", "weibull", formula="arrhenius(oven_celsius) + (1|lot)", at={"oven_celsius": 50})'
    )
    with explorer(tmp_path, source) as panel:
        nuts, status = panel.get_by_role("button", name="Run NUTS"), panel.get_by_role("status")
        set_range(panel, "sd(lot)", "0.1", "0.5")
        expect(panel.locator("code")).to_contain_text("sd(lot)=between(0.1, 0.5")
        panel.get_by_role("button", name="Pin", exact=True).click()
        nuts.click()
        expect(status).to_contain_text("Sampling")
        panel.page.get_by_role("button", name="Interrupt the kernel").click()
        expect(status).to_contain_text("Interrupted")
        expect(panel.locator("code")).to_contain_text('method="exact"')
        nuts.click()
        expect(status).to_contain_text("Check passed")
        expect(panel.locator("tbody").first.locator(".tag")).to_have_text(["NUTS", "pinned"])
        panel.screenshot(path=tmp_path / "formula.png")
        expect_pasted_b10(panel, '.life(0.1, at={"oven_celsius": 50})')
