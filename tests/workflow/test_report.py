"""The HTML report: complete, self-contained, escaped, and written whole or not at all."""

from base64 import b64decode
from html.parser import HTMLParser
from io import BytesIO

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

import lifezoo as lz
from lifezoo.models.data.life_data import data_from_table
from lifezoo.workflow.display import report as _report

MICE = lz.dataset("mice")


class Page(HTMLParser):
    """A report's tags, and its text by heading."""

    def __init__(self, fit, folder):
        super().__init__()
        self.tags, self.sections, self._heading = [], {"": []}, ""
        fit.report(folder / "fit.html")
        self.source = (folder / "fit.html").read_text("utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        if not text.strip():
            return
        if self.tags[-1][0] == "h2":
            self._heading = text
        self.sections.setdefault(self._heading, []).append(text.strip())

    def row(self, heading, name, cells=3):
        start = self.sections[heading].index(name) + 1
        return [float(cell.replace(",", "")) for cell in self.sections[heading][start : start + cells]]

    def text(self, heading):
        return " ".join(self.sections[heading])


def test_report_has_the_right_numbers_and_needs_nothing_else(tmp_path):
    page = Page(lz.fit(MICE, "exponential", "gamma(a=11, b=4)", method="exact"), tmp_path)
    law = stats.gamma(33, scale=1 / (MICE.time.sum() + 4))
    rates = law.ppf([0.5, 0.025, 0.975])
    assert page.row("Parameters", "rate") == pytest.approx(rates, rel=1e-3)
    b10 = -np.log(0.9) / rates[[0, 2, 1]]
    assert page.row("Answers", "B10 life (10% have failed)") == pytest.approx(b10, rel=1e-3)
    assert page.row("Prior sensitivity", "gamma(a=11, b=4) (used here)") == pytest.approx(rates, rel=1e-3)
    jeffreys = stats.gamma(22, scale=1 / MICE.time.sum()).median()
    assert page.row("Prior sensitivity", "jeffreys", 1) == pytest.approx([jeffreys], rel=1e-3)
    assert "Kalbfleisch" in page.text("Data") and f"{MICE.time[0]:g}" in page.sections["Data"]
    assert "nothing was sampled" in page.text("Check") and "Forecast" not in page.sections

    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in page.tags} and "url(" not in page.source
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 7
    for source in sources:
        assert imread(BytesIO(b64decode(source.removeprefix("data:image/png;base64,")))).std() > 0


def test_a_failed_check_is_said_at_the_top(tmp_path):
    with pytest.warns(lz.PosteriorWarning):
        fit = lz.fit(lz.dataset("bearings"), "poisson_exponential", "gamma", draws=30, seed=1, progress=False)
    page = Page(fit, tmp_path)
    assert "Check FAILED" in page.text("") and "share_below" in page.text("Check")
    assert "shelf" in page.text("Notes")


def test_labels_are_escaped_in_the_page_and_in_its_plots(tmp_path):
    label = '<script>alert("x")</script> {0} $\\oops{$ µ'
    data = data_from_table(
        [1, 2, 3, 9], [1, 2, 3, np.inf], group=[label, label, "b", "b"], notes=(label,), time_label=label
    )
    page = Page(lz.fit(data, "ordered_rates", method="exact"), tmp_path)
    assert "script" not in {tag for tag, _ in page.tags}
    assert all(
        label in page.text(heading) for heading in ("Answers", "Forecast", "Prior sensitivity", "Data")
    )


def test_no_failures_with_many_rows(tmp_path):
    data = lz.LifeData(np.arange(1.0, 301), event=np.zeros(300))
    page = Page(lz.fit(data, "weibull", "weibayes(shape=2)", method="exact"), tmp_path)
    assert "No unit has failed" in page.text("Notes")
    assert "improper" in page.text("Prior sensitivity")
    assert "The first 200 of 300 rows" in page.text("Data")


def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch):
    def broken(*_):
        raise OSError("disk full")

    path = tmp_path / "fit.html"
    path.write_text("old")
    monkeypatch.setattr(_report, "_page", lambda *_: "new")
    monkeypatch.setattr("os.fsync", broken)
    with pytest.raises(OSError, match="disk full"):
        lz.fit(MICE, "exponential", method="exact").report(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        lz.fit(MICE, "exponential", method="exact").report(tmp_path / "nowhere" / "fit.html")
