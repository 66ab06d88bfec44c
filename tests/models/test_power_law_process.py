"""Repairable systems, against the closed forms of one system and the process's own likelihood."""

import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from oracles import process_log_likelihood
from scipy import stats

import lifezoo as lz
from lifezoo.models.observations.repairs import gaps, mean_cumulative
from lifezoo.workflow.cli import main

AGES, END = np.array([3.0, 8, 8, 21, 40, 66, 90]), 100.0
ONE = lz.LifeData([*AGES, END], [1] * 7 + [0])
SHAPE = stats.gamma(6, scale=1 / np.log(END / AGES).sum())  # and the mean count by END is Gamma(7) apart
FLEET = lz.LifeData([9, 2, 5, 5, 4, 7, 3], [0, 1, 1, 1, 0, 1, 1], group=list("aaaabcc"))


def exact(data, prior=None):
    return lz.fit(data, "power_law_process", prior, method="exact")


def test_one_system_s_shape_is_a_gamma():
    fit, p = exact(ONE), np.array([0.025, 0.5, 0.975])
    assert fit.marginal("shape").quantile(p) == pytest.approx(SHAPE.ppf(p), rel=1e-5)
    assert f"P(shape < 1) = {SHAPE.cdf(1):.4g}." in fit.notes[0]
    assert fit.mle()["shape"] == pytest.approx(7 / np.log(END / AGES).sum(), rel=1e-6)
    assert fit.hazard(END)["mean"].iloc[0] == pytest.approx(SHAPE.mean() * 7 / END, rel=1e-5)
    assert fit.mtbf().loc[END, "mean"] == pytest.approx(END * SHAPE.expect(lambda b: 1 / b) / 6, rel=1e-5)


@pytest.mark.parametrize("horizon", [20.0, 400.0])
def test_the_forecast_is_a_mixture_of_negative_binomials(horizon):
    def given(shape):
        return stats.nbinom(7, (1 + horizon / END) ** -shape)

    def average(f):
        return SHAPE.expect(lambda shape: f(given(shape)), ub=40)

    found = exact(ONE).forecast(horizon).iloc[0]
    assert found["mean"] == pytest.approx(average(lambda law: law.mean()), rel=1e-4)
    assert found["p_none"] == pytest.approx(average(lambda law: law.pmf(0)), rel=1e-4)
    square = average(lambda law: law.var() + law.mean() ** 2)
    assert found["sd"] == pytest.approx(np.sqrt(square - found["mean"] ** 2), rel=1e-4)
    k = found["upper"]
    assert average(lambda law: law.cdf(k - 1)) < 0.975 <= average(lambda law: law.cdf(k))


def test_a_far_forecast_has_no_mean():
    far = END * np.exp(np.log(END / AGES).sum())
    table = exact(ONE).forecast(1.1 * far)
    assert table["mean"].iloc[0] == np.inf and "do not exist" in table.attrs["notes"][0]


def test_counts_start_stop_rows_and_order_describe_the_same_fleet():
    counted = lz.LifeData(
        [3, 7, 4, 5, 2, 9], [1, 1, 0, 1, 1, 0], count=[1, 1, 1, 2, 1, 1], group=list("ccbaaa")
    )
    spells = lz.LifeData(FLEET.time, FLEET.event, entry=[5, 0, 2, 5, 0, 3, 0], group=FLEET.group)
    for fit in map(exact, (counted, spells)):
        assert fit.summary().to_numpy() == pytest.approx(exact(FLEET).summary().to_numpy(), rel=1e-9)
        values = {name: float(fit.idata.posterior[name][0, 0]) for name in ("shape", "scale")}
        total = fit.idata.log_likelihood["time"][0, 0].sum()
        assert float(total) == pytest.approx(process_log_likelihood(FLEET, values["shape"], values["scale"]))


def test_only_the_time_that_was_watched_counts():
    late = lz.LifeData([12, 15, 20, 34, 40], [1, 1, 0, 1, 0], entry=[10, 10, 10, 30, 30])
    assert exact(late, {"shape": 1.0}).hazard(1)["mean"].iloc[0] == pytest.approx(3 / 20)


def test_the_mean_cumulative_function_divides_by_the_systems_watched():
    ages, counts = mean_cumulative(gaps(FLEET))
    assert ages.tolist() == [2, 3, 5, 7] and counts == pytest.approx(np.cumsum([1 / 3, 1 / 3, 2 / 2, 1 / 2]))


@pytest.mark.parametrize(
    ("data", "error", "words"),
    [
        (lz.LifeData.from_intervals([1, 2], [4, 3]), lz.DataError, "must not overlap"),
        (lz.LifeData([1, 2, 9], [1, 1, 0], count=[1, 1, 40]), lz.DataError, "a row and a group of its own"),
        ([0.0, 2, 3], lz.DataError, "moment its watch began"),
        ([4.0, 4.0], lz.ImproperPosteriorError, "endlessly large shape"),
        (lz.LifeData([4.0, 9], [1, 0]), lz.ImproperPosteriorError, "shape near zero.*weak works"),
    ],
)
def test_data_that_cannot_be_used(data, error, words):
    with pytest.raises(error, match=words):
        exact(data)


@pytest.mark.parametrize("data", [lz.LifeData([4.0, 9], [1, 0]), lz.LifeData([4.0, 9], [0, 0], group=[1, 2])])
def test_the_advised_prior_works(data):
    with pytest.raises(lz.ImproperPosteriorError) as refusal:
        exact(data)
    named = re.search(r'the prior (\w+) works|a prior like "(.+)" works', str(refusal.value))
    assert 1 < exact(data, named[1] or named[2]).mtbf()["median"].iloc[0] < 1000


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.life(),
        lambda fit: fit.reliability(3),
        lambda fit: fit.mean_life(),
        lambda fit: fit.predict(),
        lambda fit: fit.marginal("B10"),
        lambda fit: fit.marginal("predict()"),
        lambda fit: fit.replacement(1, 5),
        lambda fit: fit.plan_test(5, 0.9),
        lambda fit: fit.plot("survival"),
        lambda fit: fit.plot("probability"),
        lambda fit: lz.simulate(fit.model, {"shape": 1, "scale": 1}, 10),
    ],
)
def test_questions_about_lives_are_refused(ask):
    with pytest.raises(ValueError, match="systems that are repaired"):
        ask(exact(FLEET))


def test_it_is_compared_across_priors_and_groups_but_not_with_lives():
    assert "for mtbf" in lz.compare_priors(ONE, "power_law_process").conclusion
    assert "mtbf()" in lz.fit_groups(FLEET, "power_law_process", "weak").loc["a"].index
    table = lz.compare_models(ONE, ["exponential", "power_law_process"])
    assert list(table.fits) == ["exponential"] and "repaired" in table.loc["power_law_process", "note"]
    with pytest.raises(ValueError, match="mean_life"):
        lz.fit(ONE, "exponential", method="exact").mtbf()


def test_a_fleet_without_its_groups_is_noted():
    fleets = lz.LifeData(FLEET.time, FLEET.event), FLEET, ONE
    assert ["one system" in " ".join(exact(data).notes) for data in fleets] == [True, False, False]


def test_the_usual_plot_lies_over_the_failures_so_far():
    ax = exact(ONE).plot(ax=Figure().add_subplot())
    assert ax.patches[0].get_data().values.tolist() == [0, 1, 3, 4, 5, 6, 7]
    assert np.interp(END, *ax.lines[0].get_data()) == pytest.approx(stats.gamma.median(7), rel=0.01)


def test_the_command_line_reports_and_saves_it(tmp_path, capsys):
    file, page, saved = (tmp_path / name for name in ("one.csv", "one.html", "one.nc"))
    ONE.to_frame().to_csv(file, index=False)
    start = ["fit", str(file), "--model", "power_law_process", "--method", "exact"]
    assert main([*start, "--json", "--report", str(page), "--save", str(saved)]) == 0
    answers = json.loads(capsys.readouterr().out)["answers"]
    assert answers["intensity at 100"]["mean"] == pytest.approx(SHAPE.mean() * 7 / END, rel=1e-5)
    assert answers["mean time between failures at 100"]["median"] == lz.load(saved).mtbf()["median"].item()
    assert "Mean time between failures at 100" in page.read_text("utf-8")
    assert main([*start, "--life", "0.1"]) == 1 and "repaired" in capsys.readouterr().err
