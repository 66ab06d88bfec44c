"""Runs the manual's examples, and refreshes the output that is shown after them.

    python tests/manual.py [PAGE ...]

An example is a ```python block, and its output is the ```text block that follows it. Spacing does not
count, and a number with decimals may be off by one in its last digit or by the quadrature's 1e-4. In the
output, `...` stands for any text within a line, such as a sampled figure, and alone on a line for any lines.
A refresh leaves an output that still matches as it is, so its `...` stay.
"""

import contextlib
import io
import re
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib import pyplot

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
FRACTION = r"-?\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+)"


def _close(shown, printed):
    last_digit = Decimal(1).scaleb(Decimal(shown).as_tuple().exponent)
    return abs(Decimal(shown) - Decimal(printed)) <= max(last_digit, abs(Decimal(shown)) / 10_000)


def _lines(text):
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def _line_matches(shown, printed):
    parts = re.split(f"({FRACTION})", shown)
    words = (".*".join(map(re.escape, part.split("..."))) for part in parts[::2])
    found = re.fullmatch(rf"(?<![-\d])({FRACTION})".join(words), printed)
    return bool(found) and all(map(_close, parts[1::2], found.groups()))


def _lines_match(shown, printed):
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(_lines_match(shown[1:], printed[skip:]) for skip in range(len(printed) + 1))
    return bool(printed) and _line_matches(shown[0], printed[0]) and _lines_match(shown[1:], printed[1:])


def matches(shown, printed):
    """Whether the output shown stands for what was printed. Wildcards alone show nothing."""
    return _lines_match(_lines(shown), _lines(printed)) and bool(shown.strip(". \n")) == bool(printed.strip())


def refreshed(page):
    """The page's text, with each output that is missing or wrong replaced by what its example prints."""
    names = {}

    def run(example):
        with contextlib.redirect_stdout(io.StringIO()) as stream:
            exec(compile(example[1], "example", "exec"), names)
        printed = stream.getvalue()
        if matches(example[2] or "", printed):
            return example[0]
        output = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
        return f"```python\n{example[1]}```\n" + (f"\n```text\n{output}```\n" if output else "")

    layout = pd.option_context("display.width", 110, "display.max_columns", None)  # whatever the terminal
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), layout:
        try:
            return EXAMPLE.sub(run, page)
        finally:
            pyplot.close("all")


if __name__ == "__main__":
    matplotlib.use("agg")
    for path in [Path(name) for name in sys.argv[1:]] or PAGES:
        path.write_text(refreshed(path.read_text("utf-8")), "utf-8", newline="\n")
