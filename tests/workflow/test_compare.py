"""Priors side by side, and models by leave-one-out."""

import numpy as np
import pytest
from matplotlib.legend import Legend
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
    for row in rows:  # the two figures have Monte Carlo errors of 0.03 and 0.02
        assert row["elpd_loo"] == pytest.approx(scores.sum(), abs=5 * 0.03)
        assert row["se"] == pytest.approx(scores.std() * np.sqrt(scores.size), abs=5 * 0.02)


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
    assert row["elpd_loo"] == pytest.approx(expected, abs=5 * 0.034)  # five Monte Carlo errors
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


def verdict(*arguments, **options):
    return "matters" in lz.compare_priors(*arguments, **options).conclusion


def test_lives_are_judged_in_logs():
    few = lz.LifeData([100, 200, 300, 400], [1, 1, 1, 0], count=[1, 1, 1, 3])
    table = lz.compare_priors(few, "weibull")
    lower = table.loc["life(0.1)", "lower"].iloc[:3]
    assert "matters" in table.conclusion
    assert f"in logs: a factor of {lower.max() / lower.min():.3g}" in table.conclusion


@pytest.mark.parametrize("quantity", ["rate", "hazard(1)", "life(0.1)", "mean_life()"])
def test_the_shift_is_the_same_for_a_quantity_and_its_reciprocal(quantity):
    ends = np.log([stats.gamma(shape).ppf([0.025, 0.975]) for shape in (3, 4)])
    share = np.ptp(ends, axis=0).max() / np.diff(ends).mean()
    table = lz.compare_priors([1e3, 2e3, 4e3], "exponential", ["jeffreys", "flat"], quantity=quantity)
    assert f"{share:.0%} of a typical interval's width, in logs" in table.conclusion


@pytest.mark.parametrize("age", [1e-9, 1.0, 30.0])
def test_probabilities_are_judged_in_logits(age):
    hazards = age * np.array([stats.gamma(shape, scale=1 / 7).ppf([0.025, 0.5, 0.975]) for shape in (3, 4)])
    logits = np.log(np.expm1(hazards))
    share = np.ptp(logits, axis=0).max() / np.ptp(logits, axis=1).mean()
    table = lz.compare_priors([1, 2, 4], "exponential", ["jeffreys", "flat"], quantity=f"reliability({age})")
    assert f"{share:.0%} of a typical interval's width, in logits" in table.conclusion
    assert "from 1 to 1" not in table.conclusion


def test_a_large_factor_matters_however_wide_the_interval():
    assert verdict(lz.LifeData([5.0], [0]), "exponential", ["gamma(0.1, 1)", "gamma(0.11, 1)"])


def test_a_signed_life_is_judged_in_logs_only_while_it_is_positive():
    def conclusion(times):
        return lz.compare_priors(times, "shifted_exponential", ["reference", "jeffreys"]).conclusion

    assert "in logs" in conclusion([101, 102, 104, 109]) and "in logs" not in conclusion([1, 20, 40, 90])


def test_fixed_values_can_be_compared():
    assert verdict(SHOCKS, "weibull", [{"shape": 2}, {"shape": 3}], quantity="shape")
    assert not verdict(SHOCKS, "weibull", [{"shape": 2}, {"shape": 2}], quantity="shape")


def test_entries_that_print_alike_keep_their_rows():
    priors = [{"shape": 2.0}, {"shape": 2.0000001}, {"shape": 2.0}]
    labels = ["shape=2", "shape=2 (2)", "shape=2 (3)"]
    assert lz.compare_priors(SHOCKS, "weibull", priors).loc["scale"].index.tolist() == labels
    table = lz.compare_models(SHOCKS, [("weibull", prior) for prior in priors])
    assert sorted(table.index) == list(table.fits) == [f"weibull, {label}" for label in labels]
    assert len(lz.compare_models(SHOCKS, ["exponential", "exponential"])) == 2


@pytest.mark.parametrize("length", [20, 500])
def test_long_labels_stay_apart_in_a_legend(length):
    fit, stem = lz.fit(SHOCKS, "exponential", method="exact"), "very " * length
    drawn = lz.plot({stem + "old": fit, stem + "new": fit, stem + " new": fit}, "posterior")
    figure = np.ravel(drawn)[0].figure
    texts = [text for legend in figure.findobj(Legend) for text in legend.get_texts()]
    assert len({text.get_text() for text in texts if text.get_text().startswith("very")}) == 3
    figure.canvas.draw()
    assert all(text.get_window_extent().width < figure.bbox.width for text in texts)
