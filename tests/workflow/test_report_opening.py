"""A report opens with the answer and whether to trust it, in numbers that people read."""

import re
from html import unescape
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifezoo as lz
from lifezoo.workflow.display import report, report_answers
from lifezoo.workflow.display.report_html import for_people
from lifezoo.workflow.display.report_opening import percentage, unit_name

HOURS = stats.expon(scale=500).ppf((np.arange(40) + 0.5) / 40)
RATE = stats.gamma(HOURS.size, scale=1 / HOURS.sum())


@pytest.fixture
def page(tmp_path, monkeypatch):
    """A report's opening and the rest, as plain text. Other tests draw its plots."""
    for module in (report, report_answers):
        monkeypatch.setattr(module, "figure_html", lambda *_, **__: "")

    def written(fit, **options):
        fit.report(tmp_path / "fit.html", **options)
        body = (tmp_path / "fit.html").read_text("utf-8").partition("<body>")[2]
        return [" ".join(unescape(re.sub("<.*?>", " ", part)).split()) for part in body.split("</header>")]

    return written


def numbers(pattern, text):
    return [float(found.replace(",", "")) for found in re.search(pattern, text).groups()]


def exponential(prior=None):
    return lz.fit(pd.DataFrame({"hours": HOURS}), "exponential", prior, method="exact")


def test_the_answer_is_first_and_the_method_last(page):
    opening, rest = page(exponential(), title="Pumps <A&B>", questions={"Half": "log(2)/rate"})
    found = numbers(
        r"^Pumps <A&B> 10% of units fail by about (\S+) hours.* (\S+) and (\S+) hours\. Can", opening
    )
    assert found == pytest.approx(-np.log(0.9) / RATE.ppf([0.5, 0.975, 0.025]), rel=5e-3)
    assert re.search(r"nothing against it\. Computation\..* Model\. No misfit.* Prior\.", opening)
    assert numbers(r"^Your questions .*? Half (\S+)", rest) == pytest.approx(
        [np.log(2) / RATE.median()], rel=1e-3
    )
    assert rest.index("Answers") < rest.index("Prior sensitivity") < rest.index("Method")


def test_a_reliability_that_was_asked_for_leads(page):
    opening, rest = page(exponential(), reliability=[100, 2e5], prob=0.9, interval="lower")
    found = numbers(r"last 100 hours is about (\S+)%\. With 90% probability it is at least (\S+)%", opening)
    assert found == pytest.approx(100 * np.exp(-100 * RATE.ppf([0.5, 0.9])), abs=0.05)
    assert "200,000 under 0.000001" in rest and not re.search(r"\de[+-]\d", rest)


@pytest.mark.slow
def test_each_reason_for_distrust_is_in_the_opening(page):
    two_kinds = lz.fit(np.append(HOURS / 500, 1000 + HOURS / 10), "weibull", method="exact")
    assert re.search("Do not rely.*The model does not fit", page(two_kinds)[0])
    assert re.search("with care.*The answer depends on", page(exponential("gamma(a=20, b=6000)"))[0])
    assert re.search("Do not rely.*conflict with your prior", page(exponential("rate=LogNormal(0, 0.1)"))[0])
    volts = lz.LifeData(HOURS, covariates={"volts": [1, 2, 2, 1] * 10})
    opening = page(lz.fit(volts, "exponential", formula="volts", method="exact"), at={"volts": 9})[0]
    assert re.search("At volts=9, 10% of units.*with care.*extrapolation", opening)


@pytest.mark.parametrize(("minor", "clear"), [(4, True), (18, False)])
def test_the_mode_to_fix_is_named_and_its_priors_are_varied(page, minor, clear):
    data = lz.LifeData(HOURS, mode=["axle"] * minor + ["seal"] * (40 - minor))
    opening, rest = page(lz.fit_modes(data, "exponential", method="exact"))
    found = numbers(
        r"fix first is seal\. .* from (\S+) to (\S+) units of time\. It causes an estimated (\S+)%", opening
    )
    lives = -np.log(0.9) * HOURS.sum() / stats.gamma([40, minor]).median()
    assert found == pytest.approx([*lives, 100 * stats.beta(40 - minor, minor).median()], rel=0.01)
    assert ("do not rule out that axle" not in opening) == clear
    assert re.search(r"Prior sensitivity The choice of prior .* each mode's own \(used here\)", rest)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("3.668e-186", "under 10⁻²⁰"),
        ("from 2.000e-04 to 1.5e+10.", "from 0.0002 to 15,000,000,000."),
        ("-2.500e-09", "−2.5×10⁻⁹"),
        ("lot=1e-05 of B1e+3", "lot=1e-05 of B1e+3"),
    ],
)
def test_numbers_for_people(text, shown):
    assert for_people(text) == shown


def test_a_chance_is_never_rounded_to_certainty():
    assert list(map(percentage, [0.99999, 1.0, 0.0])) == ["99.999%", "over 99.9999999%", "under 0.0001%"]


@pytest.mark.parametrize(
    ("column", "unit"), [("Hours to failure", "hours"), ("life (km)", "km"), ("time", "units of time")]
)
def test_the_unit_comes_from_the_column(column, unit):
    assert unit_name(lz.read(pd.DataFrame({column: HOURS}))) == unit


@pytest.mark.parametrize("options", [{"questions": 3}, {"questions": [0.1]}, {"title": 7}])
def test_bad_requests(page, options):
    with pytest.raises(TypeError, match="must be text"):
        page(exponential(), **options)


@pytest.mark.filterwarnings("error:Glyph")
def test_a_plot_falls_back_cleanly_where_no_font_has_a_letter():
    label = "Ж $x^$ \U0010fff0"  # the last is for private use
    fit = lz.fit(
        lz.LifeData(HOURS, covariates={"lot": [label, "b"] * 20}),
        "exponential",
        formula="(1|lot)",
        method="exact",
    )
    ax = fit.plot("forest")
    ax.figure.savefig(BytesIO())
    assert r"Ж \$x^\$ [10FFF0] (20/20)" in [text.get_text() for text in ax.get_yticklabels()]
