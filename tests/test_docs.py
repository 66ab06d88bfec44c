"""The manual's examples must run, and its links must lead somewhere."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot

import lifezoo as lz
from lifezoo.models.zoo import MODELS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


def text(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(text(page))], ids=lambda p: p.name)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in EXAMPLE.findall(text(page)):
        exec(compile(code, page.name, "exec"), names)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split()
    pyplot.close("all")
    assert names["lz"] is lz


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_manual_names_everything_public():
    interface, models = text(ROOT / "docs" / "interface.md"), text(ROOT / "docs" / "models.md")
    assert [name for name in lz.__all__ if f"lz.{name}" not in interface] == []
    assert [name for name in dir(lz.Fit) if name[0] != "_" and f"fit.{name}" not in interface] == []
    assert [p.signature for m in MODELS.values() for p in m.priors if f"`{p.signature}`" not in models] == []
