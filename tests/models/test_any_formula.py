"""Formulas on any law and any parameter, against likelihoods and posteriors written out with SciPy."""

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import optimize, special, stats

import lifezoo as lz
from lifezoo.models.numerics.backend import NUMPY
from lifezoo.workflow.support.inputs import as_problem

X = np.tile([1.0, 2.0, 4.0], 20)
# Evenly spaced quantiles, so that no test depends on lucky data.
UNIFORM = (np.arange(60) * 0.381966 + 0.01) % 1
LIVES = 0.4 + np.exp(3 - 0.4 * X) * (-np.log(UNIFORM)) ** (0.4 + 0.05 * X)
TIME, FAILED = np.minimum(LIVES, 13.0), LIVES < 13
DATA = lz.LifeData(TIME, event=FAILED, covariates={"x": X})
FRECHET = lz.define(cdf="exp(-(s/t)**k)")
law, exp = oracles.LAWS, np.exp


# A model and a formula, the rows of the summary, and the law at x in terms of those.
CASES = {
    "poisson-exponential": (
        "poisson_exponential",
        "log(x)",
        ["intercept", "log(x)", "theta"],
        lambda x, a, b, theta: law["poisson_exponential"](theta, exp(-a) * x**-b),
    ),
    "reciprocal": (
        "gamma",
        "1/x",
        ["intercept", "1/x", "shape"],
        lambda x, a, b, shape: stats.gamma(shape, scale=exp(a + b / x)),
    ),
    "defined": (
        FRECHET,
        "s ~ x",
        ["intercept", "x", "k"],
        lambda x, a, b, k: stats.invweibull(k, scale=exp(a + b * x)),
    ),
    "varying sigma": (
        "lognormal",
        "x; sigma ~ x",
        ["intercept", "x", "sigma_intercept", "sigma_x"],
        lambda x, a, b, c, d: stats.lognorm(exp(c + d * x), scale=exp(a + b * x)),
    ),
    "hazard": (
        "loglogistic",
        "hazard ~ x",
        ["shape", "scale", "hazard_x"],
        lambda x, shape, scale, b: oracles.Proportional(
            stats.fisk(shape, scale=scale), exp(b * (x - X.mean()))
        ),
    ),
    "fraction": (
        "limited_failure",
        "fraction ~ x",
        ["shape", "scale", "fraction_intercept", "fraction_x"],
        lambda x, shape, scale, a, b: law["limited_failure"](shape, scale, special.expit(a + b * x)),
    ),
}


def log_likelihood(at_x):
    return np.log(np.where(FAILED, at_x.pdf(TIME), at_x.sf(TIME))).sum(axis=-1)


@pytest.mark.parametrize("case", CASES)
def test_the_rows_mean_what_the_manual_says(case):
    """The maximum is the oracle's, and so are the posterior's answers at a condition."""
    model, formula, rows, oracle = CASES[case]
    fit = lz.fit(DATA, model, formula=formula, method="exact", seed=1)
    mle = fit.mle()
    assert list(mle.index) == [*rows, "log_likelihood"]
    assert mle["log_likelihood"] == pytest.approx(log_likelihood(oracle(X, *mle[rows])), abs=1e-7)
    with np.errstate(all="ignore"):
        best = optimize.minimize(lambda v: -log_likelihood(oracle(X, *v)), mle[rows], method="Nelder-Mead")
    assert -best.fun < mle["log_likelihood"] + 1e-5
    draws = [fit.idata.posterior[name.replace("/", "\N{DIVISION SLASH}")].to_numpy().ravel() for name in rows]
    for x in (0.8, 3.0):
        chances, found = oracle(x, *draws).sf(5.0), fit.reliability(5.0, at={"x": x})["mean"].item()
        assert found == pytest.approx(chances.mean(), abs=5.5 * chances.std() / np.sqrt(chances.size))


def test_a_varying_shape_has_the_posterior_of_a_dense_grid():
    """Flat in the intercept and the log of the shape at the mean row, and Normal(0, 1 / sd) in the slope."""
    a, c, d = np.meshgrid(*map(np.linspace, (1.5, -0.3, -0.7), (2.9, 1.0, 0.4), [45] * 3), indexing="ij")
    shape = exp(c[..., None] + d[..., None] * (X - X.mean()))
    with np.errstate(all="ignore"):
        logs = log_likelihood(stats.weibull_min(shape, scale=exp(a[..., None]))) - (d * X.std()) ** 2 / 2
    weights = exp(logs - special.logsumexp(logs))
    summary = lz.fit(DATA, "weibull", formula="shape ~ x", method="exact").summary()
    for name, values in (("shape_x", d), ("shape_intercept", c - d * X.mean())):
        mean = (weights * values).sum()
        sd = np.sqrt((weights * (values - mean) ** 2).sum())
        assert summary.loc[name, ["mean", "sd"]].tolist() == pytest.approx([mean, sd], abs=0.02 * sd)


@pytest.mark.parametrize(
    ("model", "prior", "formula"),
    [
        *(("poisson_exponential", prior, "1") for prior in ("reference", "jeffreys", "mdip", "gamma")),
        ("poisson_exponential", "jeffreys", "theta ~ 1"),
        ("shifted_exponential", "jeffreys", "1"),
        ("exponential", "gamma(3, 20)", "1"),
        ("gamma", "jeffreys", "1"),
        ("gompertz", "weak", "1; shape ~ 1"),
        ("birnbaum_saunders", "weak", "1"),
    ],
)
def test_intercepts_alone_give_the_one_sample_posterior(model, prior, formula):
    one, other = (lz.fit(DATA, model, prior, formula=text, method="exact") for text in (None, formula))
    pd.testing.assert_frame_equal(*(fit.reliability([2, 9]) for fit in (one, other)), rtol=1e-3)


def test_jeffreys_prior_is_the_root_of_the_regressions_information():
    """A gamma's information is a XᵀX in the coefficients, a Xᵀ1 across, and n a² ψ'(a) in log a."""
    x, shapes = np.column_stack([np.ones(60), X, X**2]), np.array([0.3, 2.0, 40.0])
    informations = [
        np.block([[a * x.T @ x, a * x.sum(axis=0)[:, None]], [a * x.sum(axis=0), 60 * a * a * trigamma]])
        for a, trigamma in zip(shapes, special.polygamma(1, shapes), strict=True)
    ]
    factor = as_problem(DATA, "gamma", "jeffreys", None, "x + square(x)").factors["shape"]
    found = factor.log_density(np.log(shapes), NUMPY)
    assert np.diff(found) == pytest.approx(np.diff(np.linalg.slogdet(informations)[1] / 2), abs=1e-6)


def test_a_weibulls_proportional_hazards_are_its_accelerated_lives():
    lives, hazards = (lz.fit(DATA, "weibull", formula=f, method="exact").mle() for f in ("x", "hazard ~ x"))
    assert hazards["hazard_x"] == pytest.approx(-lives["shape"] * lives["x"], rel=1e-5)


def test_a_threshold_is_common_and_at_the_first_failure():
    mle = lz.fit(DATA, "shifted_exponential", formula="C(x)", method="exact").mle()
    scales = [(TIME - TIME.min())[x == X].sum() / FAILED[x == X].sum() for x in (1, 2, 4)]
    wanted = [np.log(scales[0]), *np.log(scales[1:] / scales[0]), TIME.min()]
    assert mle[["intercept", "C(x)[2]", "C(x)[4]", "threshold"]].tolist() == pytest.approx(wanted, rel=1e-5)


def test_eyrings_term_also_divides_life_by_the_temperature():
    celsius = 40 * X
    fits = [
        lz.fit(
            lz.LifeData(time, event=FAILED, covariates={"c": celsius}), "weibull", formula=f, method="exact"
        )
        for time, f in ((TIME, "eyring(c)"), (TIME * (celsius + 273.15), "arrhenius(c)"))
    ]
    eyring, arrhenius = (fit.life(0.1, at={"c": 25})["median"].item() for fit in fits)
    assert eyring == pytest.approx(arrhenius / 298.15, rel=5e-3)
    assert fits[0].mle().iloc[:3].tolist() == pytest.approx(fits[1].mle().iloc[:3].tolist(), rel=1e-5)


def test_acceleration_needs_a_fraction_where_the_shape_varies():
    fit = lz.fit(DATA, "lognormal", formula="x; sigma ~ x", method="exact", seed=1)
    with pytest.raises(ValueError, match=r"p=0\.1"):
        fit.acceleration({"x": 1}, {"x": 4})
    draws = [fit.idata.posterior[name].to_numpy().ravel() for name in CASES["varying sigma"][2]]
    use, test = (CASES["varying sigma"][3](x, *draws).ppf(0.01) for x in (1, 4))
    median = fit.acceleration({"x": 1}, {"x": 4}, p=0.01)["median"].item()
    assert (use / test < median).mean() == pytest.approx(0.5, abs=5.5 * 0.5 / np.sqrt(use.size))


def labelled(formula, **columns):
    """The exponential's maximum likelihood estimates, which under labels are ratios of plain means."""
    data = lz.LifeData(LIVES, covariates=pd.DataFrame(columns))
    return lz.fit(data, "exponential", formula=formula, method="exact").mle().drop("log_likelihood")


def test_a_baseline_or_an_order_can_be_chosen():
    grade = pd.Categorical(np.tile(["low", "mid", "high"], 20), ["low", "mid", "high"], ordered=True)
    means = {name: np.log(LIVES[grade == name].mean()) for name in grade.categories}
    for term, first, rest in (
        ("grade", "high", ["low", "mid"]),
        ("C(grade, ordered)", "low", ["mid", "high"]),
        ("C(grade, baseline='mid')", "mid", ["high", "low"]),
    ):
        found = labelled(term, grade=grade)
        assert [name.partition("[")[2] for name in found.index[1:]] == [f"{name}]" for name in rest]
        assert found.tolist() == pytest.approx([means[first], *(means[n] - means[first] for n in rest)], 1e-5)


def test_two_columns_of_labels_give_a_mean_to_each_combination():
    a, b = np.tile(list("pqr"), 20), np.repeat(list("uv"), 30)
    means = np.log(pd.Series(LIVES).groupby([a, b]).mean().to_numpy())
    found = labelled("a:b", a=a, b=b)
    assert sorted(found["intercept"] + np.append(0, found.iloc[1:])) == pytest.approx(sorted(means), 1e-5)


def test_repairable_systems_take_covariates():
    ages = {0: [2, 5, 7, 8.5], 1: [1, 2.5, 3, 5, 6, 7.5, 9, 9.5], 2: [4, 9], 3: [2, 3, 6, 6.5, 8, 9.9]}
    rows = [(t, t < 10, system, system % 2) for system, own in ages.items() for t in (*own, 10)]
    time, failed, system, x = map(np.array, zip(*rows, strict=True))
    data = lz.LifeData(time, event=failed, group=system, covariates={"x": x})
    fit = lz.fit(data, "power_law_process", formula="x", method="exact")
    # With one end of watch, the shape has Crow's closed form, and each pair of systems its own count.
    shape = 20 / np.log(10 / time[failed]).sum()
    assert fit.mle()[["shape", "x"]].tolist() == pytest.approx([shape, np.log(6 / 14) / shape], rel=1e-5)
    total, *parts = (fit.forecast(2, at=at)["mean"].item() for at in (None, {"x": 0}, {"x": 1}))
    assert total == pytest.approx(sum(parts), rel=5e-3)
    assert fit.mtbf(at={"x": 0})["median"].item() > 1.5 * fit.mtbf(at={"x": 1})["median"].item()


@pytest.mark.slow
def test_each_mode_has_its_own_formula():
    first = FAILED & (np.arange(60) % 2 == 0)
    data = lz.LifeData(TIME, event=FAILED, mode=np.where(first, "a", "b"), covariates={"x": X})
    system = lz.fit_modes(data, {"a": "weibull", "b": "exponential"}, formula={"a": "x"}, method="exact")
    a = lz.fit(lz.LifeData(TIME, event=first, covariates={"x": X}), "weibull", formula="x", method="exact")
    exposure, failures = TIME.sum(), (FAILED & ~first).sum()
    wanted = a.reliability(4, at={"x": 3})["mean"].item() * (exposure / (exposure + 4)) ** failures
    assert system.reliability(4, at={"x": 3})["mean"].item() == pytest.approx(wanted, rel=3e-3)
    cool, hot = (system.shares(4, at={"x": x})["mean"].iloc[0] for x in (1, 4))
    assert hot > 2 * cool


@pytest.mark.parametrize(
    ("model", "formula", "words"),
    [
        ("weibull", "sigma ~ x", "no parameter.*shape, scale or hazard"),
        ("weibull", "x; scale ~ log(x)", "two parts"),
        ("weibull", "shape ~ (1|x)", "only on the time scale"),
        ("shifted_exponential", "threshold ~ x", "same at all conditions"),
        ("ordered_rates", "x", "Use exponential"),
        ("random_censoring", "x", "Use exponential"),
        (lz.define(cumulative_hazard="a/b*(exp(b*t) - 1)"), "x", "no pure scale.*a, b or hazard"),
        ("weibull", "C(x, baseline='7')", "7"),
        ("weibull", "C(x, ordered)", "ordered pandas Categorical"),
    ],
)
def test_a_refusal_says_what_is_possible(model, formula, words):
    with pytest.raises(ValueError, match=words):
        lz.fit(DATA, model, formula=formula, method="exact")


def test_a_level_with_no_failure_has_no_posterior_under_any_law():
    data = lz.LifeData(TIME, event=FAILED & (X > 1), covariates={"x": X})
    with pytest.raises(lz.ImproperPosteriorError, match="no unit failed at x = 1"):
        lz.fit(data, "gamma", formula="C(x)", method="exact")


def test_a_strong_effect_on_the_hazard_has_the_posterior_of_a_dense_grid():
    t, x = np.array([1772, 2641, 3255, 3827, 4460, 5418, 443, 660, 814, 957, 1115, 1354]), np.arange(12) // 6
    k, a, b = np.meshgrid(*map(np.linspace, (-0.6, 6.3, -2.5), (2.0, 8.7, 7.0), [50] * 3), indexing="ij")
    log_hazards = exp(k)[..., None] * (np.log(t) - a[..., None]) + b[..., None] * (x - 0.5)
    logs = (k[..., None] + log_hazards - exp(log_hazards)).sum(axis=-1) - (b * 0.5) ** 2 / 2
    weights = exp(logs - special.logsumexp(logs))
    fit = lz.fit(lz.LifeData(t, covariates={"x": x}), "weibull", formula="hazard ~ x", method="exact")
    wanted = [(weights * values).sum() for values in (exp(k), b)]
    assert fit.summary().loc[["shape", "hazard_x"], "mean"].tolist() == pytest.approx(wanted, rel=5e-3)
    by_default, named = (
        lz.compare_priors(fit.data, "weibull", priors, formula=fit.formula, at={"x": 0}).conclusion
        for priors in (None, ["reference", "jeffreys"])
    )
    assert "matters" in by_default and "hazard_x, which was not varied" in named


@pytest.mark.parametrize("seed", range(4))
def test_the_coefficients_of_a_varying_shape_have_moments_in_any_unit(seed):
    """With 15 failures at each level, every coefficient's tail index is above 10."""
    x = np.arange(30) // 15
    lives = exp(-0.7 * x) * np.random.default_rng(seed).weibull(2, 30)
    for unit in (1e-6, 1, 1000):
        data = lz.LifeData(unit * lives, covariates={"x": x})
        problem = as_problem(data, "weibull", None, None, "x; shape ~ x")
        assert min(problem.parameter(name).tail_index for name in problem.free) > 2


def test_a_part_that_names_a_rate_says_that_its_effects_are_on_life():
    named, plain = (lz.fit(DATA, "exponential", formula=f, method="exact") for f in ("rate ~ x", "x"))
    pd.testing.assert_frame_equal(named.summary(), plain.summary())
    assert ["lowers rate" in note for note in set(named.notes) - set(plain.notes)] == [True]
