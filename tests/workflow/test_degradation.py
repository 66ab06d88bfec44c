"""The four models of degradation, against dense grids over their definitions."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from margins import FALSE_ALARM
from oracles import degradation as oracle
from oracles import interpreted
from oracles.degradation import MODELS, failed_by, log_likelihood, readings, simulated
from scipy import integrate, special, stats

import lifezoo as lz
from lifezoo import models
from lifezoo.models.assembly.posing import pose
from lifezoo.models.laws.degradation import GammaProcessLaw, RandomPath, ScatteredPath, WienerProcessLaw
from lifezoo.models.numerics.backend import NUMPY
from lifezoo.models.parts.law import SPREAD
from lifezoo.models.zoo import MODELS as ZOO

PROCESSES = MODELS[:2]
POINTS, LEVELS = ["median", "lower", "upper"], [0.5, 0.025, 0.975]
PRIOR, POOLED_PRIOR = "scale=LogNormal(5, 1), sigma=LogNormal(0, 1)", "intercept=Normal(5, 1), sigma=0.8"


@cache
def table(model, power=1.0, pooled=False):
    scales = [90, 150, 120, 105] if pooled or model == "degradation_path" else [120] * 4
    return simulated(
        model, np.random.default_rng(1), scales * (6 if model == "destructive" else 1), 0.8, power
    )


@cache
def fitted(model, power=1.0):
    return lz.fit(readings(table(model, power), power=power), model, PRIOR, method="exact", seed=1)


@cache
def pooled_fit(model):
    data = readings(table(model, pooled=True))
    return lz.fit(data, model, POOLED_PRIOR, formula="(1|unit)", method="exact", seed=1)


@cache
def grid(model, power=1.0):
    scale, sigma = np.meshgrid(np.geomspace(50, 400, 260), np.geomspace(0.25, 3, 120), indexing="ij")
    logs = log_likelihood(model, table(model, power), scale, sigma, power)
    logs += stats.norm.logpdf(np.log(scale), 5, 1) + stats.norm.logpdf(np.log(sigma))
    return scale, sigma, special.softmax(logs)


@cache
def pooled_grid(model):
    """Each unit's likelihood over log scales, its prior over them at each intercept and sd, and weights."""
    own, centre, sd = np.linspace(3, 7, 1601), np.linspace(3.5, 6.2, 91), np.linspace(0.01, 1.99, 100)
    each = table(model, pooled=True).groupby("unit")
    likelihoods = np.array([np.exp(log_likelihood(model, rows, np.exp(own), 0.8)) for _, rows in each])
    centre, sd = map(np.ravel, np.meshgrid(centre, sd))
    priors = stats.norm.pdf(own, centre[:, None], sd[:, None])
    weights = (priors @ likelihoods.T).prod(axis=1) * stats.norm.pdf(centre, 5, 1) * np.exp(-sd)
    return own, likelihoods, priors, (centre, sd), weights / weights.sum()


@pytest.mark.parametrize("sigma", [0.1, 1.5, 12.0])
@pytest.mark.parametrize(
    ("model", "law"),
    [
        ("gamma_process", GammaProcessLaw),
        ("wiener_process", WienerProcessLaw),
        ("destructive", ScatteredPath),
    ],
)
def test_lives_follow_their_definitions(model, law, sigma):
    law, args = law(threshold=-8.0, initial=2.0, power=0.7), {"log_scale": 3.0, "log_sigma": np.log(sigma)}

    def cdf(t):
        return failed_by(model, (t / np.exp(3)) ** 0.7, sigma)

    p = np.array([0.25, 0.5, 0.99] if sigma > 2 else [1e-6, 0.5, 0.99])
    with np.errstate(all="ignore"):
        t = np.exp(law.life(-np.log1p(-p), args))
        assert cdf(t) == pytest.approx(p, rel=1e-7)
        assert np.exp(law.log_sf(t, args, NUMPY)) == pytest.approx(1 - p, rel=1e-7)
        slope = (cdf(t * (1 + 1e-6)) - cdf(t * (1 - 1e-6))) / (2e-6 * t)
        assert np.exp(law.log_hazard(t, args)) == pytest.approx(slope / (1 - p), rel=1e-4)
        mean = integrate.quad(lambda x: 1 - cdf(x), 0, 50 * t[-1], points=t, limit=200)[0]
        assert np.exp(law.moment(1, args)) == pytest.approx(mean, rel=1e-4)


def test_lives_of_paths_are_lognormal():
    law, args = RandomPath(power=0.7), {"log_scale": 3.0, "log_sigma": 0.0, SPREAD: np.log(0.4)}
    truth, p = stats.lognorm(0.4, scale=np.exp(3)), np.array([1e-6, 0.5, 0.99])
    assert np.exp(law.life(-np.log1p(-p), args)) == pytest.approx(t := truth.ppf(p))
    assert law.log_pdf(t, args, NUMPY) == pytest.approx(truth.logpdf(t))
    assert np.exp(law.moment(2, args)) == pytest.approx(truth.moment(2))


@pytest.mark.parametrize("model", [*PROCESSES, "destructive"])
def test_the_posterior_and_the_maximum_are_the_grids(model):
    fit, (scale, sigma, weights) = fitted(model, 0.7), grid(model, 0.7)
    assert fit.summary().loc["sigma", "mean"] == pytest.approx((weights * sigma).sum(), rel=1e-3)
    survives = 1 - failed_by(model, (110 / scale) ** 0.7, sigma)
    assert fit.reliability(110)["mean"].iloc[0] == pytest.approx((weights * survives).sum(), rel=1e-3)
    best, frame = fit.mle(), table(model, 0.7)
    height = log_likelihood(model, frame, best["scale"], best["sigma"], 0.7)
    assert best["log_likelihood"] == pytest.approx(height)
    assert height >= log_likelihood(model, frame, scale, sigma, 0.7).max()


@pytest.mark.parametrize("model", [*PROCESSES, "destructive"])
def test_overflow_makes_no_false_peak(model):
    problem = pose(ZOO[model].for_data(data := readings(table(model), power=None)), data)
    far = np.concatenate([-(steps := np.geomspace(1, 1e5, 61)), steps])
    axes = np.meshgrid(far, far, np.log([0.05, 1, 10]))
    with np.errstate(all="ignore"):
        heights = problem.likelihood(dict(zip(("scale", "sigma", "power"), axes, strict=True)))
    assert np.nanmax(heights) < fitted(model).mle()["log_likelihood"] + 10


@pytest.mark.parametrize("model", PROCESSES)
def test_a_process_runs_on_from_each_last_reading(model):
    fit, (scale, sigma, weights) = fitted(model, 0.7), grid(model, 0.7)
    last = table(model, 0.7).groupby("unit").last()

    def chance(unit, span):
        age, value = last.loc[unit]
        return failed_by(model, ((age + span) ** 0.7 - age**0.7) / scale**0.7, sigma, left=12 - value)

    found = fit.remaining_life(within=55)
    assert found.index.name == "id" and list(found.index) == [0, 1, 2, 3]
    reached = [(weights * chance(2, span)).sum() for span in found.loc[2, POINTS]]
    assert reached == pytest.approx(LEVELS, abs=1e-3)
    chances = np.array([chance(unit, 55) for unit in last.index])
    assert found["p_fail"].to_numpy() == pytest.approx((weights * chances).sum(axis=(1, 2)), abs=1e-3)
    wanted = [(weights * x).sum() for x in (chances.sum(axis=0), (1 - chances).prod(axis=0))]
    assert fit.forecast(55).iloc[0][["mean", "p_none"]].tolist() == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("model", [*(pytest.param(x, marks=pytest.mark.slow) for x in PROCESSES), MODELS[2]])
@pytest.mark.parametrize("new", [False, True])
def test_a_units_own_speed_comes_from_its_own_readings(model, new):
    fit, (own, likelihoods, priors, (centre, _), weights) = pooled_fit(model), pooled_grid(model)
    assert fit.summary().loc["intercept", "mean"] == pytest.approx(weights @ centre, abs=0.005)
    rows, likelihood = table(model, pooled=True).query("unit == 1"), likelihoods[1]
    if new:
        rows = pd.DataFrame({"unit": 1, "time": [10.0, 25.0], "value": [3.1, 5.2]})
        likelihood = np.exp(log_likelihood(model, rows, np.exp(own), 0.8))
    mass = (weights / (priors @ likelihood)) @ priors * likelihood
    age, value = rows.time.iloc[-1], rows.value.iloc[-1]

    def chance(span):
        if model == "degradation_path":
            return np.interp(np.log(age + span), own, np.cumsum(mass) - mass / 2)
        return mass @ failed_by(model, span / np.exp(own), 0.8, left=12 - value)

    found = fit.remaining_life(within=70, fleet=readings(rows) if new else None).loc[1]
    # Each of 4,000 points has one draw of the effect, so these are 4 standard errors at the most.
    p = np.array([*LEVELS, chance(70)])
    gaps = np.array([*map(chance, found[POINTS]), found["p_fail"]]) - p
    assert (np.abs(gaps) < 4 * np.sqrt(p * (1 - p) / 4000) + 1e-4).all()


def test_the_life_of_paths_includes_the_spread_between_units():
    fit, (*_, (centre, sd), weights) = pooled_fit("degradation_path"), pooled_grid("degradation_path")
    wanted = weights @ stats.norm.sf(np.log(90), centre, sd)
    assert fit.reliability(90)["mean"].iloc[0] == pytest.approx(wanted, abs=0.003)
    for given in ({"fleet": [], "sales": {0: 2}}, {"fleet": lz.LifeData([1e-3] * 2, event=0)}):
        none = weights @ stats.norm.sf(np.log(90), centre, sd) ** 2
        assert fit.forecast(90, **given)["p_none"].iloc[0] == pytest.approx(none, abs=0.003)


def test_a_unit_that_has_passed_the_threshold_is_left_out():
    rows = pd.DataFrame(
        {"unit": list("aabbc"), "time": [50, 60, 50, 60, 70], "value": [12.1, 11.9, 9, 10, 13]}
    )
    found = fitted("wiener_process").remaining_life(fleet=readings(rows))
    assert list(found.index) == ["b"] and any("2 units" in note for note in found.attrs["notes"])
    with pytest.raises(lz.DataError, match="has passed the threshold"):
        fitted("wiener_process").remaining_life(fleet=readings(rows[4:], initial=None))


@pytest.mark.parametrize("model", MODELS)
def test_the_default_prior_is_free_of_units_and_of_direction(model):
    frame = table(model)
    other = frame.assign(time=frame.time * 1e6, value=5 - frame.value * 1e-4)
    both = readings(frame), readings(other, 5 - 12e-4, 5 - 2e-4)
    first, second = (lz.fit(data, model, method="exact", seed=1).life(0.1)[POINTS] for data in both)
    assert second.to_numpy() == pytest.approx(1e6 * first.to_numpy(), rel=0.005)


@pytest.mark.filterwarnings("ignore:Plain NUTS")  # so few readings leave a shelf in the power
@pytest.mark.parametrize("model", [*PROCESSES, "destructive"])
def test_the_factory_has_the_likelihood_with_a_formula_and_a_free_power(model):
    frame = table(model).assign(x=lambda rows: rows.unit % 2)
    built = getattr(models, model)(readings(frame, power=None), formula="x")
    (observed,) = built.observed_RVs
    names = "intercept", "x", "sigma", "power"
    evaluate = interpreted(built, [built.logp(observed), *(built[name] for name in names)])
    found, intercept, slope, sigma, power = evaluate({k: x + 0.1 for k, x in built.initial_point().items()})
    each = frame.groupby("x")
    wanted = sum(log_likelihood(model, rows, np.exp(intercept + slope * x), sigma, power) for x, rows in each)
    assert observed.name == "value" and found == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("model", "change", "words"),
    [
        ("gamma_process", {"value": [3, 4, 3.5, 3.5]}, "unit 'b' goes from 3.5 .*wiener_process"),
        ("gamma_process", {"value": [3, 2.9, 3.5, 5]}, "unit 'a' goes from 3 "),
        ("wiener_process", {"time": [1, 2, 2, 2]}, "unit 'b' has a second reading"),
        ("wiener_process", {"x": [0, 0, 1, 2]}, "those of unit 'b' change"),
        ("destructive", {}, "unit 'a' has several"),
        ("weibull", {}, "these are readings"),
    ],
)
def test_errors_name_the_unit(model, change, words):
    rows = {"unit": list("aabb"), "time": [1, 2, 1, 2], "value": [3, 4, 3.5, 5], "x": [0, 0, 1, 1]} | change
    with pytest.raises(lz.DataError, match=words):
        lz.fit(readings(pd.DataFrame(rows)), model, formula="x", method="exact")


def test_what_has_no_meaning_is_refused():
    pooled, frame = pooled_fit("wiener_process"), table("wiener_process")
    assert any("own speed" in note for note in pooled.notes)
    for ask, words in [
        (lambda: pooled.replacement(1, 5), "each has its own speed"),
        (lambda: pooled.predict(rank=1, of=5), "each has its own speed"),
        (lambda: pooled.forecast(9, sales={0: 5}), "each has its own speed"),
        (lambda: pooled.forecast(9, replace=True), "by their ages alone"),
        (lambda: pooled.remaining_life(fleet=readings(frame, threshold=13)), "threshold is 13"),
        (lambda: pooled.remaining_life(fleet=readings(frame, initial=1)), "initial is 1"),
        (lambda: fitted("gamma_process").forecast(9, fleet=readings(frame.assign(value=3))), "every step"),
        (lambda: fitted("destructive").remaining_life(), "none runs on"),
        (lambda: lz.fit([1, 2, 4], "weibull", method="exact").forecast(1, fleet=pooled.data), "are readings"),
        (lambda: lz.simulate("gamma_process", {"scale": 1, "sigma": 1}, 10), "design=lz.Readings"),
    ]:
        with pytest.raises(ValueError, match=words):
            ask()


@pytest.mark.parametrize("model", ["wiener_process", "destructive"])
def test_a_prior_that_never_rules_out_a_level_path_is_refused(model):
    assert fitted(model)._problem.verdict.basis == "derived"
    with pytest.raises(lz.ImproperPosteriorError, match="stays level"):
        lz.fit(readings(table(model)), model, lz.prior(density="1/(scale*sigma)"), method="exact")


@pytest.mark.parametrize("model", MODELS)
def test_readings_with_no_scatter_are_refused(model):
    frame = table(model).assign(value=lambda rows: 2 + rows.time / 12)
    with pytest.raises(lz.ImproperPosteriorError, match="through every reading"):
        lz.fit(readings(frame), model, method="exact")


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_nuts_passes_its_check_with_a_formula_and_a_free_power(model):
    rng = np.random.default_rng(2)
    x = np.arange(60 if model == "destructive" else 10) % 2
    scales = rng.lognormal(4.8 - 0.5 * x, 0.2 * (model == "degradation_path"))
    data = readings(simulated(model, rng, scales, 0.5).assign(x=lambda rows: rows.unit % 2), power=None)
    fit = lz.fit(data, model, formula="x", seed=1)
    assert fit.check().ok
    assert abs(fit.summary().loc["power", "mean"] - 1) < 4.5 * fit.summary().loc["power", "sd"]


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_simulated_tests_cover_the_truth(model):
    truth = {"intercept": 4.8, "sd(unit)": 0.2} if model == "degradation_path" else {"scale": 120}
    design = readings(table(model))
    found = lz.simulate(model, truth | {"sigma": 0.8}, design=design, reps=16, workers=1).set_index(
        "parameter"
    )
    assert (found["failed"] == 0).all() and (found["coverage"] >= 10 / 16).all()
    assert abs(found.loc["sigma", "estimate"] - 0.8) < 0.2  # a standard error is 0.035


@pytest.mark.slow
@pytest.mark.parametrize("study", MODELS)
def test_calibration(study):
    assert min(oracle.p_values(study, "exact", 40)[0].values()) > FALSE_ALARM
