"""The normal against Student's t, a plain grid, and the conditions for its posterior."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifezoo as lz

STRENGTHS = np.array([412.0, 398, 431, 405, 420, 389])


@pytest.mark.parametrize(
    ("prior", "c", "unit"), [("reference", 1, 1), ("jeffreys", 2, 1e6), ("flat", 0, 1e-6)]
)
def test_the_mean_of_complete_data_is_a_students_t(prior, c, unit):
    x, freedom = STRENGTHS * unit, STRENGTHS.size + c - 2
    right = stats.t(freedom, x.mean(), np.sqrt(x.var() / freedom))
    row = lz.fit(x, "normal", prior, method="exact").summary().loc["mu"]
    wanted = [*right.ppf([0.025, 0.975]), right.std()]
    assert row[["lower", "upper", "sd"]].to_numpy(float) == pytest.approx(wanted, rel=1e-4, abs=0)


def test_censored_data_agree_with_a_plain_grid():
    data = lz.LifeData.from_intervals([*STRENGTHS, 425, 0, 400], [*STRENGTHS, np.inf, 395, 410])
    law = stats.norm(np.linspace(200, 600, 801)[:, None], np.geomspace(2, 500, 300))
    weights = np.prod([law.pdf(x) for x in STRENGTHS], axis=0)
    weights *= law.sf(425) * law.cdf(395) * (law.cdf(410) - law.cdf(400))
    found = lz.fit(data, "normal", method="exact").reliability(380)["mean"].item()
    assert found == pytest.approx(np.average(law.sf(380), weights=weights), rel=1e-4)


@pytest.mark.parametrize("data", [[400.0], [400.0, 400.0], lz.LifeData([400, 410], event=[0, 0])])
def test_data_that_show_no_spread_have_no_posterior(data):
    with pytest.raises(lz.ImproperPosteriorError):
        lz.fit(data, "normal", method="exact")


def test_three_values_leave_a_mean_but_no_sd():
    row = lz.fit(STRENGTHS[:3], "normal", method="exact").summary().loc["mu"]
    assert (row["mean"], row["sd"]) == (pytest.approx(STRENGTHS[:3].mean(), rel=1e-4), np.inf)


def test_a_known_mean_is_held_against_the_data_in_their_own_unit():
    with pytest.raises(lz.ImproperPosteriorError):
        lz.fit([400.0], "normal", {"mu": 400}, method="exact")
    median = lz.fit([400.0], "normal", {"mu": 390}, method="exact").summary().loc["sigma", "median"]
    assert median == pytest.approx(10 / stats.norm.ppf(0.75), rel=1e-4)


def test_a_note_tells_of_negative_values():
    assert any("below zero" in note for note in lz.fit([0.0, 3, 9, 20, 4], "normal", method="exact").notes)
    assert not any("below zero" in note for note in lz.fit(STRENGTHS, "normal", method="exact").notes)


@pytest.mark.slow
@pytest.mark.parametrize(("prior", "freedom", "unit"), [("reference", 28, 1e6), ("jeffreys", 30, 1e-6)])
def test_a_formula_on_mu_is_least_squares_in_any_unit(prior, freedom, unit):
    x, noise = np.random.default_rng(0).normal(size=(2, 30))
    y = (400 + 30 * x + 10 * noise) * unit
    line = stats.linregress(x, y)
    right = stats.t(freedom, line.slope, line.stderr * np.sqrt(28 / freedom)).ppf([0.025, 0.975])
    fit = lz.fit(pd.DataFrame({"time": y, "x": x}), "normal", prior, formula="mu ~ x", method="exact")
    found = fit.summary().loc["mu_x", ["lower", "upper"]].to_numpy(float)
    assert found == pytest.approx(right, abs=0.01 * np.ptp(right))  # the engine's stated accuracy
