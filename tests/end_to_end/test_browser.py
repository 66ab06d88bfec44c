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
