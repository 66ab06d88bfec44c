"""Reports and notes say what was asked, and do not reassure about what was not examined."""

import json
import re
from contextlib import nullcontext

import numpy as np
import pytest
from scipy import stats

import lifezoo as lz
from lifezoo.workflow.cli import main

OVENS = "hours,failed,count,celsius\n3100,1,2,85\n5000,0,18,85\n900,1,3,105\n3000,0,4,105\n250,1,4,125\n"
SITES = "hours,failed,site\n10,1,a\n20,1,a\n30,0,a\n100,1,b\n200,1,b\n300,0,b\n"


@pytest.fixture
def run(tmp_path, capsys):
    """The JSON and the report of an exact exponential fit."""

    def ran(text, words, report=True):
        (tmp_path / "data.csv").write_text(text)
        page = tmp_path / "fit.html"
        usual = ["fit", str(tmp_path / "data.csv"), "--model", "exponential", "--method", "exact", "--json"]
        assert main([*usual, *words.split(), *["--report", str(page)] * report]) == 0
        return json.loads(capsys.readouterr().out), page.read_text("utf-8") if report else ""

    return ran


def cells(page, row, count=2):
    found = re.findall("<td>(.*?)</td>", page.split(f"<th>{row}</th>")[1])[:count]
    return [float(cell.replace(",", "")) for cell in found]


def test_a_report_answers_what_the_flags_ask(run):
    _, page = run(SITES, "--life 0.02 --reliability 77 --forecast 33 --prob 0.8 --interval lower")
    law = stats.gamma(4, scale=1 / 660)
    rates = law.ppf([0.5, 0.8])
    assert cells(page, "B2 life (2% have failed)") == pytest.approx(-np.log(0.98) / rates, rel=1e-3)
    assert cells(page, "Reliability at 77") == pytest.approx(np.exp(-77 * rates), rel=1e-3)
    assert cells(page, "rate") == pytest.approx(law.ppf([0.5, 0.2]), rel=1e-3)
    mean = 2 * (1 - (660 / 693) ** 4)
    assert cells(page, "Failures within a further 33", 4)[3] == pytest.approx(mean, rel=1e-3)
    assert "one-sided 80%" in page and "95%" not in re.sub('src=".*?"', "", page)


@pytest.mark.slow
def test_a_forecast_at_a_condition_counts_only_its_survivors(run):
    words = "--formula arrhenius(celsius) --at celsius=55 --at celsius=105 --acceleration celsius=125"
    result, page = run(OVENS, f"{words} --forecast 1e8")
    counts = {name: row["median"] for name, row in result["answers"].items() if name.startswith("failures")}
    assert counts == {"failures within 1e+08 at celsius=105": 4}
    assert page.count("Failures within") == 1 and cells(page, "Failures within a further 100,000,000", 1) == [
        4
    ]
    assert all("no forecast at celsius=55" in text for text in (page, " ".join(result["notes"])))
    factor = result["answers"]["acceleration of celsius=125 over celsius=55"]["median"]
    assert cells(page, "celsius=125 over celsius=55", 1) == pytest.approx([factor], rel=1e-3)


def test_groups_are_never_pooled_in_silence(run):
    result, page = run(SITES, "--group site")
    assert "pools their rows" in " ".join(result["notes"]) and "pools their rows" in page
    assert "pools their rows" not in str(run(SITES, "--group site --formula C(group)", report=False))
    leukemia = lz.dataset("leukemia")
    assert "The data have 2 groups" in repr(lz.fit(leukemia, "weibull", method="exact"))
    assert "The data have 2 groups" in lz.compare_models(leukemia, ["exponential"]).conclusion
    assert "The data have 2 groups" in lz.compare_priors(leukemia, "exponential").conclusion
    assert "The data have 2 groups" not in repr(lz.fit(leukemia, "ordered_rates", method="exact"))


@pytest.mark.parametrize(("volts", "changes"), [([1, 2, 2, 1, 1, 2], True), ([1, 1, 2, 1, 2, 2], False)])
def test_a_stress_that_changes_during_a_life_is_noted(volts, changes):
    rows = {"event": [0, 1, 1, 1, 1, 1], "entry": [0, 5, 0, 0, 0, 0], "covariates": {"volts": volts}}
    with pytest.warns(lz.DataWarning, match="id=") if changes else nullcontext():
        fit = lz.fit(lz.LifeData([5, 8, 3, 9, 7, 4], **rows), "weibull", formula="volts", method="exact")
    assert ("step-stress" in repr(fit)) == changes


@pytest.mark.slow
def test_sensitivity_varies_the_prior_of_the_lots_sd_or_says_that_it_did_not(run):
    rows = "hours,failed,count,lot\n100,1,30,A\n120,1,30,B\n140,1,30,C\n"
    _, page = run(rows, "--formula (1|lot)")
    assert "The choice of prior matters" in page and "sd(lot)=Exponential(lam=0.25)" in page
    data = lz.LifeData([100, 120, 140], count=[30] * 3, covariates={"lot": list("ABC")})
    same = lz.compare_priors(data, "exponential", ["reference", "weak"], formula="(1|lot)")
    assert "apart from that of sd(lot), which was not varied, makes little difference" in same.conclusion
    assert "prior matters" in lz.compare_priors(data, "exponential", formula="(1|lot)").conclusion


@pytest.mark.parametrize(("unit", "conflict"), [(1, False), (1e6, True)])
def test_a_vague_gamma_prior_conflicts_only_beyond_its_cut_off(unit, conflict):
    prior = "shape=Gamma(0.001, 0.001), scale=Gamma(0.001, 0.001)"
    fit = lz.fit([unit * t for t in (1.2, 3.4, 5.6, 2.2, 4.1)], "weibull", prior, method="exact")
    assert any("conflict" in note for note in fit.notes) == conflict
