"""The manual's examples must print what it shows, and its links must lead somewhere."""

import os
import re

import pytest
from manual import EXAMPLE, PAGES, ROOT, matches, refreshed

import lifezoo as lz
from lifezoo.models.zoo import MODELS


def text(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(text(page))], ids=lambda p: p.name)
def test_examples_run_and_print_what_is_shown(page):
    examples = zip(EXAMPLE.findall(text(page)), EXAMPLE.findall(refreshed(text(page))), strict=True)
    for (code, shown), (_, printed) in examples:
        if os.environ.get("TEST_STREAMS") and "lz.simulate(" in code:
            continue  # a study shows the figures of its own seed, which are the same on every stack
        assert shown == printed, f"If the new output is right, run tests/manual.py on the page:\n{code}"


@pytest.mark.parametrize("shown", ["", "\n```text\n5\n```\n", "\n```text\n...\n```\n"])
def test_an_output_that_is_missing_or_wrong_is_noticed(shown):
    example = "```python\nprint(2 + 2)\n```\n"
    assert refreshed(f"{example}{shown}\nMore.\n") == f"{example}\n```text\n4\n```\n\nMore.\n"


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("a  0.35", "a 0.36", True),
        ("a 0.35", "a 0.37", False),
        ("a 0.35", "a -0.35", False),
        ("a 0.35", "b 0.35", False),
        ("1234.5678", "1234.6", True),
        ("1.2e-05", "1.2e-06", False),
        ("6 failed", "7 failed", False),
        ("inf", "3.0", False),
        ("z is ... at 0.5", "z is -1.3 at 0.5", True),
        ("... 0.5", "a 10.5", False),
        ("a ...", "a 1\nb 2", False),
        ("a\n...\nd", "a\nb\nc\nd", True),
        ("a\n...\nd", "a\nb\nc", False),
        ("a", "", False),
    ],
)
def test_what_counts_as_the_same_output(shown, printed, same):
    assert matches(shown, printed) == same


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
