"""Priors side by side, and models by leave-one-out."""

import numpy as np
import pytest
from scipy import stats

import lifezoo as lz

SHOCKS, LEUKEMIA = lz.dataset("shock_absorbers"), lz.dataset("leukemia")


def test_each_row_is_that_prior_s_fit():
    table = lz.compare_priors(SHOCKS, "weibull", quantity="reliability(10000)")
    assert table.index.get_level_values("quantity").unique().tolist() == [
        "shape",
        "scale",
        "reliability(10000)",
    ]
    expected = lz.fit(SHOCKS, "weibull", "jeffreys", method="exact").reliability(10000).iloc[0]
    assert table.loc[("reliability(10000)", "jeffreys"), expected.index].tolist() == expected.tolist()
    assert table.conclusion in " ".join(repr(table).split())


def test_the_conclusion_says_whether_the_choice_matters():
    many = lz.LifeData([1.0], count=[2000])
    assert "makes little difference" in lz.compare_priors(many, "exponential").conclusion
    assert "matters" in lz.compare_priors([1.0, 3.0], "exponential").conclusion


def test_an_improper_prior_gets_its_reason_and_the_rest_go_on():
    table = lz.compare_priors([100, 105, 110, 120], "poisson_exponential", ["mdip", "reference"]).loc["lam"]
    assert np.isnan(table.loc["mdip", "median"]) and "tightly bunched" in table.loc["mdip", "note"]
    assert table.loc["reference", "median"] > 0


def lomax_scores(data):
    """Each row's exact leave-one-out score under the exponential's Jeffreys prior."""
    others = stats.lomax(data.n_failed - data.event, scale=data.time @ data.count - data.time)
    return np.where(data.event, others.logpdf(data.time), others.logsf(data.time))


def test_one_unit_is_left_out_of_a_row_with_a_count():
    data = lz.LifeData([1, 2, 3, 4], [1, 1, 1, 0], count=[5, 1, 2, 30])
    repeated = lz.LifeData(*(np.repeat(column, data.count) for column in (data.time, data.event)))
    rows = [lz.compare_models(one, "exponential").iloc[0] for one in (data, repeated)]
    scores = np.repeat(lomax_scores(data), data.count)
    assert rows[0]["elpd_loo"] == rows[1]["elpd_loo"] == pytest.approx(scores.sum(), abs=0.1)
    assert rows[0]["se"] == pytest.approx(scores.std() * np.sqrt(scores.size), rel=0.01)


def test_only_lifetimes_are_scored():
    models = {"random_censoring": "inverse_gamma(0, 0, 0, 0)"}
    found = lz.compare_models(LEUKEMIA, models).iloc[0]["elpd_loo"]
    assert found == pytest.approx(lomax_scores(LEUKEMIA).sum(), abs=0.1)


def test_a_support_that_depends_on_the_data_is_refitted():
    times = lz.dataset("carriers").time
    row = lz.compare_models(times, "shifted_exponential").iloc[0]

    def left_out(t, rest):
        """The predictive density under 1/scale, from the closed form."""
        n, first, total = rest.size, rest.min(), (rest - rest.min()).sum()
        gap = t - first if t >= first else n * (first - t)
        return np.log(n * (n - 1) / (n + 1)) + (n - 1) * np.log(total) - n * np.log(total + gap)

    expected = sum(left_out(t, np.delete(times, i)) for i, t in enumerate(times))
    assert row["elpd_loo"] == pytest.approx(expected, abs=0.1)
    assert row["refits"] >= 1


def test_models_are_ranked_and_the_unfit_get_a_reason():
    table = lz.compare_models(SHOCKS)
    scored = table.dropna(subset="elpd_loo")
    assert scored["elpd_loo"].is_monotonic_decreasing and scored["elpd_diff"].iloc[0] == 0
    assert table.loc["weibull", "elpd_loo"] > table.loc["exponential", "elpd_loo"] + 4
    assert "two groups" in table.loc["ordered_rates", "note"]
    assert f"{table.index[0]} predicts best" in table.conclusion


def test_an_improper_left_out_posterior_has_no_score():
    table = lz.compare_models(lz.LifeData([3, 5, 9], [1, 1, 0]), ["weibull", "exponential"])
    assert table.index.tolist() == ["exponential", "weibull"]
    assert np.isnan(table.loc["weibull", "elpd_loo"])
    assert (
        "Without the failure at 3 the posterior under reference is improper" in table.loc["weibull", "note"]
    )
