"""PyMC's tools act on a built model's parameters, however it has to express them."""

from functools import cache

import numpy as np
import pymc as pm
import pytest
from margins import follows
from oracles import LAWS, MODELS_OF_FAILURES, interpreted, log_likelihood, model_log_likelihood, suited
from pytensor.compile.mode import Mode
from pytensor.graph.replace import vectorize_graph
from pytensor.tensor import dmatrix
from scipy import stats

import lifezoo as lz
from lifezoo.models.assembly.posing import pose
from lifezoo.models.factory.plain import plain_model
from lifezoo.models.zoo import MODELS

pytestmark = pytest.mark.filterwarnings("ignore:The effect of Potentials")

BEARINGS, LEUKEMIA, SHOCKS = map(lz.dataset, ("bearings", "leukemia", "shock_absorbers"))
FEW = lz.LifeData([3, 5, 9], event=[1, 1, 0])
INTERPRETED = Mode(linker="py", optimizer=None)
FORWARD = {"random_seed": 1, "compile_kwargs": {"mode": INTERPRETED}}
# The arguments of lz.build, the free variables that they give, and values to set.
CASES = {
    "shelf": ((BEARINGS, "poisson_exponential", "gamma"), ["z"], {"theta": 3.0, "lam": 0.5}),
    "funnel": ((FEW, "lognormal", "weak"), ["z"], {"mu": -1.0, "sigma": 0.2}),
    "life": (
        (SHOCKS, "weibull", {"shape": lz.between(1, 4), "B10": lz.between(2e3, 4e4)}),
        ["shape", "B10"],
        {"scale": 5e3, "shape": 1.5},
    ),
    "life in a funnel": (
        (FEW, "weibull", {"shape": lz.between(0.05, 20), "B10": lz.between(0.01, 100)}),
        ["z"],
        {"scale": 50.0, "shape": 1.5},
    ),
    "ratio": ((LEUKEMIA, "ordered_rates", "hard"), ["ratio", "rate_2"], {"rate_1": 2.0, "rate_2": 2.0}),
    "fixed": ((SHOCKS, "weibull", {"shape": 2}), ["scale"], {"shape": 0.7, "scale": 5e3}),
}
every_case = pytest.mark.parametrize("case", CASES)


@cache
def built(case):
    arguments, free, _ = CASES[case]
    model = lz.build(*arguments)
    assert [rv.name for rv in model.free_RVs] == free
    return model


@cache
def fitted(case):
    return lz.fit(*CASES[case][0], method="exact", seed=1, chains=1, draws=160)


def assert_lives_follow(lives, case, values):
    """The first unit's lives are draws from the law that each draw's own parameters give."""
    model = CASES[case][0][1]
    if model == "ordered_rates":
        first = fitted(case).data.group[0] == np.unique(LEUKEMIA.group)[0]
        model, values = "exponential", {"rate": values["rate_1" if first else "rate_2"]}
    with np.errstate(all="ignore"):
        law = LAWS[model](
            **{name: np.maximum(x, 1e-9) if name == "theta" else x for name, x in values.items()}
        )
        assert follows(law.sf(np.ravel(lives[..., 0])), "uniform")


def parameters(group, case):
    return {name: np.ravel(group[name]) for name in CASES[case][2] if name in group}


@every_case
def test_do_sets_a_parameter_in_the_likelihood(case):
    (data, name, _), _, settings = CASES[case]
    start = built(case).initial_point()
    for parameter, value in settings.items():
        model = pm.do(built(case), {parameter: value})
        outputs = [model.logp(model["time"]), *(1 * model[key] for key in settings)]
        point = {variable.name: start[variable.name] + 0.3 for variable in model.value_vars}
        total, *values = interpreted(model, outputs)(point)
        values = dict(zip(settings, map(float, values), strict=True))
        assert values[parameter] == value
        assert total == pytest.approx(model_log_likelihood(name, data, values), rel=1e-8)


@every_case
def test_do_sets_a_parameter_in_predictive_draws(case):
    parameter, value = next(iter(CASES[case][2].items()))
    idata = fitted(case).idata
    with pm.do(built(case), {parameter: value}):
        lives = pm.sample_posterior_predictive(idata, progressbar=False, **FORWARD).posterior_predictive
    assert_lives_follow(lives["time"], case, parameters(idata.posterior, case) | {parameter: value})


NONE_LOST = (lz.LifeData([3, 5, 9]), "random_censoring", "inverse_gamma(a1=1, b1=2, a2=0.02, b2=3)")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "held", "value", "other", "log_prior"),
    [
        ((FEW, "weibull", "jeffreys"), "shape", 0.8, "scale", lambda x: -np.log(x)),
        ((FEW, "weibull", "jeffreys"), "scale", 6.0, "shape", lambda x: 0 * x),
        (NONE_LOST, "mean_censoring", 9.0, "mean_life", stats.invgamma(1, scale=2).logpdf),
    ],
)
def test_after_do_the_other_parameter_has_its_conditional_posterior(arguments, held, value, other, log_prior):
    model = pm.do(lz.build(*arguments), {held: value})
    (z,), points = model.value_vars, dmatrix()
    outputs = vectorize_graph([model.logp(), *model.replace_rvs_by_values([model[other]])], {z: points})
    square = np.stack(np.meshgrid(*[np.linspace(-1, 1, 51)] * 2), -1).reshape(-1, 2)
    w = np.linspace(-6, 14, 401)
    with np.errstate(all="ignore"):
        evaluate = pm.compile([points], outputs, mode=INTERPRETED)
        logs, draws = evaluate(square * ([5, 5] if held == "scale" else [0.5, 8]))
        exact = [model_log_likelihood(arguments[1], arguments[0], {held: value, other: x}) for x in np.exp(w)]
    weights, exact = np.exp(logs - logs.max()), np.exp(exact + log_prior(np.exp(w)) + w)
    assert weights[np.abs(square).max(1) == 1].max() < 1e-3  # z does not drift away
    assert np.average(np.log(draws), weights=weights) == pytest.approx(np.average(w, weights=exact), abs=0.01)


def test_theta_beyond_doubles_keeps_its_density_and_gradient():
    model = lz.build(BEARINGS, "poisson_exponential", "gamma(a=0.001, b=0.01)")
    outputs = [model["log_theta"], model["theta"], model["lam"], model.logp(model["time"]), model.dlogp()]
    with np.errstate(all="ignore"):
        log_theta, theta, lam, total, slopes = interpreted(model, outputs)({"z": np.array([-4.0, 0.3])})
    assert log_theta < -800 and theta == 0
    assert total == pytest.approx(stats.expon(scale=1 / lam).logpdf(BEARINGS.time).sum())
    assert slopes == pytest.approx([4.0, -0.3], abs=0.2)  # the warped posterior is nearly a standard normal


@every_case
def test_posterior_predictive_uses_the_fits_draws(case):
    idata, names = fitted(case).idata, list(parameters(fitted(case).idata.posterior, case))
    with built(case):
        drawn = pm.sample_posterior_predictive(
            idata,
            var_names=["time", *(n for n in names if built(case)[n] in built(case).deterministics)],
            progressbar=False,
            **FORWARD,
        ).posterior_predictive
    values = parameters(idata.posterior, case)
    for name, again in parameters(drawn, case).items():
        np.testing.assert_allclose(again, values[name], rtol=1e-8)
    assert_lives_follow(drawn["time"], case, ({"shape": 2} if case == "fixed" else {}) | values)


@pytest.mark.parametrize("case", ["funnel", "life", "ratio"])
def test_pymc_computes_the_fits_log_likelihood(case):
    idata = fitted(case).idata
    computed = pm.compute_log_likelihood(
        idata,
        model=built(case),
        extend_inferencedata=False,
        progressbar=False,
        compile_kwargs={"mode": INTERPRETED},
    )
    np.testing.assert_allclose(computed["time"], idata.log_likelihood["time"], rtol=1e-7)


def prior_draws(model, draws=240):
    with np.errstate(all="ignore"):
        return pm.sample_prior_predictive(draws, model=model, **FORWARD)


def between(low, high):
    return stats.lognorm(np.log(high / low) / 2 / stats.norm.ppf(0.975), scale=np.sqrt(low * high))


@pytest.mark.parametrize("case", ["life", "life in a funnel"])
def test_prior_predictive_draws_from_a_proper_prior(case):
    idata = prior_draws(built(case))
    for name, belief in CASES[case][0][2].items():
        assert follows(np.ravel(idata.prior[name]), between(belief.lower, belief.upper).cdf)
    assert_lives_follow(idata.prior_predictive["time"], case, parameters(idata.prior, case))


def test_prior_predictive_reaches_beyond_doubles():
    logs = np.ravel(prior_draws(built("shelf")).prior["log_theta"])
    assert follows(logs, stats.loggamma(0.01, loc=-np.log(0.01)).cdf)


def test_prior_predictive_keeps_what_ties_the_parameters():
    prior = prior_draws(lz.build(LEUKEMIA, "ordered_rates", "hard(beta=2, gamma=30)")).prior
    gap = np.ravel(prior["rate_1"] - prior["rate_2"])
    assert follows(gap, stats.expon(scale=1 / 30).cdf)
    assert follows(np.ravel(prior["rate_2"]), stats.expon(scale=1 / 2).cdf)


def test_prior_predictive_of_a_prior_that_is_cut_at_zero():
    rates = prior_draws(lz.build(BEARINGS, "exponential", {"rate": pm.Normal.dist(0, 2)})).prior["rate"]
    assert follows(np.ravel(rates), stats.halfnorm(scale=2).cdf)


@pytest.mark.parametrize("data", [SHOCKS, FEW], ids=["plain", "warped"])
def test_an_improper_prior_has_a_graph_and_advice_in_place_of_draws(data):
    model = lz.build(data, "weibull")
    source = pm.model_to_graphviz(model).source
    assert "shape -> time" in source and "scale -> time" in source
    with pytest.raises(ValueError, match="improper.*Give every parameter a proper prior"):
        prior_draws(model)


@every_case
def test_the_graph_leads_from_each_parameter_to_the_lives(case):
    source = pm.model_to_graphviz(built(case)).source
    assert all(f"\t{name} -> time" in source for name in CASES[case][2])


def test_sub_models_of_different_sizes_stand_side_by_side():
    parts = {"field": SHOCKS, "rig": FEW, "lab": BEARINGS}
    prior, subs = {"shape": lz.between(0.05, 20), "scale": lz.between(0.1, 1e5)}, {}
    with pm.Model() as whole:
        for name, data in parts.items():
            with pm.Model(name):
                subs[name] = lz.build(data, "weibull", prior)
    lives, point = prior_draws(whole, 3).prior_predictive, whole.initial_point()
    for name, data in parts.items():
        sub = subs[name]
        assert lives[sub["time"].name].shape == (1, 3, data.n_units)
        total, shape, scale = interpreted(whole, [whole.logp(sub["time"]), sub["shape"], sub["scale"]])(point)
        assert total == pytest.approx(log_likelihood(LAWS["weibull"](shape=shape, scale=scale), data))
    assert "rig" in pm.model_to_graphviz(whole).source


@pytest.mark.parametrize("name", MODELS_OF_FAILURES)
def test_the_plain_model_starts_from_guesses_alone(name):
    model = plain_model(pose(MODELS[name], suited(LEUKEMIA, name)))
    assert np.isfinite(interpreted(model, [model.logp()])(model.initial_point())).all()
