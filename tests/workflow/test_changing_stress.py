"""Covariates that change in steps, from the data to the answers."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lifezoo as lz
from lifezoo.models.parts.stepped import Stepped
from lifezoo.models.zoo import MODELS
from lifezoo.workflow.cli import main
from lifezoo.workflow.results.answers import state_of

UNTIL, VOLTS = np.array([2.0, 3.0, 4.0]), np.array([1.0, 2.0, 3.0])
TEST = lz.steps(until=UNTIL, volts=VOLTS)
KNOWN = {"shape": 2.0, "volts": -0.7}  # which leaves one parameter, so that fits are quick


def exposure(t, intercept, slope, until=UNTIL, volts=VOLTS):
    starts = np.append(0, until[:-1])
    spent = np.clip(np.asarray(t)[..., None] - starts, 0, np.append(np.diff(starts), np.inf))
    return spent @ np.exp(-intercept - slope * volts)


def lives(rng, size, shape=2.0, intercept=2.2, slope=-0.7):
    """Weibull lives under the test, which stops at 4."""
    knots = np.append(0, UNTIL)
    return np.interp(rng.weibull(shape, size), exposure(knots, intercept, slope), knots)


def as_pieces(times):
    rows = [
        (unit, start, min(t, end), t < end, volts)
        for unit, t in enumerate(times)
        for start, end, volts in zip([0, *UNTIL], UNTIL, VOLTS, strict=False)
        if t > start
    ]
    return pd.DataFrame(rows, columns=["unit", "start", "stop", "failed", "volts"])


def joined(f):
    return lz.LifeData(f.stop, event=f.failed, entry=f.start, id=f.unit, covariates=f[["volts"]])


TIMES = np.append(lives(np.random.default_rng(0), 29), 4.0)
DATA = lz.LifeData(TIMES, event=TIMES < 4, covariates=TEST)


@pytest.fixture(scope="module")
def fit():
    return lz.fit(DATA, "weibull", KNOWN, formula="volts", method="exact")


def test_pieces_in_any_order_a_file_and_a_profile_give_the_same_data(tmp_path):
    pieces = as_pieces(TIMES)
    pieces.to_csv(path := tmp_path / "pieces.csv", index=False)
    assert joined(pieces) == DATA == lz.read(DATA.to_frame())
    assert joined(pieces.sort_values(["unit", "start"], ascending=[True, False])) == DATA
    assert lz.read(path, time="stop", entry="start", id="unit", covariates="volts") == DATA
    assert lz.read(pd.DataFrame({"hours": TIMES, "failed": TIMES < 4}), covariates=TEST) == DATA


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"entry": [0, 0, 3]}, "unit 'b' has a gap"),
        ({"entry": [0, 0, 1]}, "unit 'b' has an overlap"),
        ({"event": [1, 1, 1]}, "unit 'b' fails by age 2, before its last row"),
        ({"count": [1, 1, 2]}, "the count of unit 'b' changes"),
        ({"id": ["a", None, "b"]}, "the id is missing"),
    ],
)
def test_faulty_pieces_name_their_unit(change, words):
    with pytest.raises(lz.DataError, match=words):
        lz.LifeData([1, 2, 5], **{"event": [1, 0, 1], "entry": [0, 0, 2], "id": list("abb")} | change)


def test_what_has_no_meaning_is_refused(fit):
    for model, formula, words in [
        ("weibull", "shape ~ volts", "not on shape"),
        ("threshold_weibull", "volts", "no threshold"),
        ("weibull", "(1|volts)", "cannot change"),
        ("power_law_process", "volts", "no meaning"),
    ]:
        with pytest.raises(ValueError, match=words):
            lz.fit(DATA, model, formula=formula, method="exact")
    with pytest.raises(ValueError, match="steady values"):
        fit.forecast(1, at=TEST)
    with pytest.raises(lz.DataError, match="step 2"):
        lz.steps(until=[2, 2], volts=[1, 2])


def test_inspected_pieces_with_counts_have_the_likelihood_of_cumulative_exposure():
    data = lz.LifeData.from_intervals(
        [2, 2.5, 1, 2, 3],
        [np.inf, 2.9, 1.5, np.inf, np.inf],
        entry=[0, 2, 0, 0.5, 2],
        count=[3, 3, 2, 4, 4],
        id=[0, 0, 1, 2, 2],
        covariates={"volts": [1, 2, 1, 1, 2]},
    )

    def cost(intercept):
        a, b, c, d, e, f = np.exp(-(exposure([2.5, 2.9, 1, 1.5, 3, 0.5], intercept, -0.7) ** 2))
        return -3 * np.log(a - b) - 2 * np.log(c - d) - 4 * np.log(e / f)

    wanted = optimize.minimize_scalar(cost, (1, 2))
    found = lz.fit(data, "weibull", KNOWN, formula="volts", method="exact").mle()
    assert [found["intercept"], found["log_likelihood"]] == pytest.approx([wanted.x, -wanted.fun], rel=1e-5)


def test_answers_under_a_duty_cycle_match_the_steps_written_out(fit):
    """Every answer is monotone in the one free parameter, and so has its median at that one's."""
    middle = fit.summary().loc["intercept", "median"]
    until, volts = np.cumsum([0.2, 0.5] * 60), np.array([3.0, 1.0] * 60)
    cycle = lz.steps(until=until[:2], volts=volts[:2], repeat=True)

    def survival(t):
        return np.exp(-(exposure(t, middle, -0.7, until, volts) ** 2))

    ages = np.linspace(0, 40, 40_001)
    assert survival(fit.life(0.6, at=cycle)["median"].item()) == pytest.approx(0.4, rel=1e-3)
    assert fit.reliability(1.5, at=cycle)["median"].item() == pytest.approx(survival(1.5), rel=1e-3)
    hazard = np.log(survival(1.5) / survival(1.5 + 1e-6)) / 1e-6
    assert fit.hazard(1.5, at=cycle)["median"].item() == pytest.approx(hazard, rel=1e-3)
    mean = integrate.trapezoid(survival(ages), ages)
    assert (found := fit.mean_life(at=cycle))["median"].item() == pytest.approx(mean, rel=1e-3)
    assert np.isfinite(found["sd"].item())


@pytest.mark.parametrize("period", [1.0, 0.1, 0.01])
def test_the_mean_life_of_many_or_few_cycles_is_a_geometric_series(period):
    """An exponential life has the rate 1 for a quarter of each cycle, and then 5."""
    args = {"log_rate": 0.0, "step 2 age": period / 4, "step 2 speed": np.log(5), "step period": period}
    early, late = np.exp(-period / 4), np.exp(-5 * 3 * period / 4)
    wanted = (1 - early + early * (1 - late) / 5) / (1 - early * late)
    assert np.exp(Stepped(MODELS["exponential"].law).moment(1, args)) == pytest.approx(wanted, rel=2e-4)


def test_the_mean_life_holds_across_a_great_jump_in_stress():
    law, speed = Stepped(MODELS["weibull"].law), 100.0
    args = {"log_shape": 0.0, "log_scale": 0.0, "step 2 age": 0.8, "step 2 speed": np.log(speed)}
    assert np.exp(law.moment(1, args)) == pytest.approx(1 - np.exp(-0.8) * (1 - 1 / speed), rel=1e-5)


@pytest.mark.slow
def test_a_steady_fit_and_a_system_answer_about_a_profile():
    data = lz.LifeData([5, 8, 1, 2, 4, 3], mode=list("aaabbb"), covariates={"volts": [1, 1, 2, 3, 1, 2]})
    modes = lz.fit_modes(data, "exponential", {"volts": -0.7}, formula="volts", method="exact")
    steady_age = exposure(3.5, 0.7, -0.7)  # at 1 volt
    for one in (modes, modes.modes["a"]):
        wanted = one.reliability(steady_age, at={"volts": 1}).to_numpy()
        assert one.reliability(3.5, at=TEST).to_numpy() == pytest.approx(wanted, rel=1e-3)


def test_nothing_derived_for_steady_rows_is_used(fit):
    assert state_of(fit).problem.verdict.basis == "numerical"
    times = lives(np.random.default_rng(1), 2000)
    many = lz.LifeData(times, event=times < 4, covariates=TEST)
    likelihood = state_of(lz.fit(many, "weibull", KNOWN, formula="volts", method="exact")).problem.likelihood
    assert likelihood.condensed(1) is likelihood


@pytest.mark.slow
def test_saving_the_report_and_the_command_line_keep_the_steps(fit, tmp_path, capsys):
    fit.save(tmp_path / "fit.nc")
    wanted = fit.life(0.1, at=TEST)
    for again in (lz.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert again.data == DATA and again.life(0.1, at=TEST).equals(wanted)
    pd.DataFrame({"hours": TIMES, "failed": TIMES < 4}).to_csv(path := tmp_path / "test.csv", index=False)
    profile, page = "until=2,3,4 volts=1,2,3", tmp_path / "fit.html"
    words = f"--formula volts --method exact --prior shape=2,volts=-0.7 --steps {profile} --at {profile}"
    assert main(["fit", str(path), *words.split(), "--forecast", "1", "--json", "--report", str(page)]) == 0
    answers = json.loads(capsys.readouterr().out)["answers"]
    assert next(iter(answers.values()))["median"] == pytest.approx(wanted["median"].item())
    assert "volts 1/2/3 until 2/3/4" in page.read_text("utf-8")


@pytest.mark.slow
def test_intervals_are_calibrated_and_misfit_is_rarely_claimed():
    """With truths from the prior, each rank of a truth is uniform."""
    import pymc as pm

    rng, ranks, alarms = np.random.default_rng(2), [], 0
    prior = {"shape": 2.0, "intercept": 2.2, "volts": pm.Normal.dist(-0.7, 0.1)}
    for slope in rng.normal(-0.7, 0.1, 40):
        data = joined(as_pieces(lives(rng, 30, slope=slope)))
        fit = lz.fit(data, "weibull", prior, formula="volts", method="exact")
        ranks.append((state_of(fit).values["volts"] < slope).mean())
        alarms += fit.adequacy().ok is False
    assert stats.kstest(ranks, "uniform").pvalue > 1e-4
    assert alarms <= stats.binom.isf(1e-4, 40, 0.01)
