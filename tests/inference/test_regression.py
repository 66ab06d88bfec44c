"""Regression's answers, against closed forms, a brute-force grid and direct simulation."""

import numpy as np
import pytest
from margins import FALSE_ALARM
from oracles import MIXED, unit_likelihood
from oracles.calibration import p_value
from scipy import optimize, stats

import lifezoo as lz
from lifezoo.inference.sampling import nuts

pytestmark = pytest.mark.slow

X = np.array([0, 1, 2, 2, 1, 0, 1, 0, 2, 0.0])
DATA = lz.LifeData.from_intervals(MIXED.lower, MIXED.upper, MIXED.entry, MIXED.count, covariates={"x": X})
LAWS = {
    "exponential": lambda mu, sigma: stats.expon(scale=np.exp(mu)),
    "weibull": lambda mu, sigma: stats.weibull_min(1 / sigma, scale=np.exp(mu)),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda mu, sigma: stats.fisk(1 / sigma, scale=np.exp(mu)),
}
ENDS, LEVELS = ["lower", "median", "upper"], [0.025, 0.5, 0.975]


def exact(data, model, formula, prior=None):
    return lz.fit(data, model, prior, formula=formula, method="exact", seed=0)


def assert_close(row, right, scale=np.asarray):
    """To 1% of the interval's width, on the scale on which the engine states its error."""
    found, right = scale(row[ENDS].to_numpy(float).ravel()), scale(right)
    assert found == pytest.approx(right, abs=0.01 * (right[2] - right[0]))


@np.errstate(all="ignore")
def log_likelihood(model, intercept, slope, sigma):
    rows = zip(X, DATA.count, DATA.lower, DATA.upper, DATA.entry, strict=True)
    total = sum(
        n * np.log(unit_likelihood(LAWS[model](intercept + slope * x, sigma), *r)) for x, n, *r in rows
    )
    return np.where(np.isfinite(total), total, -np.inf)


def lognormal_lives(x, seed=1):
    logs = 5 + (x - x.mean()) / x.std() + 0.4 * np.random.default_rng(seed).standard_normal(x.size)
    return np.exp(logs)


@pytest.mark.parametrize(("prior", "freedom"), [("reference", 12 - 3), ("jeffreys", 12)])
@pytest.mark.parametrize("columns", ["years", "timestamps", "nearly collinear"])
def test_complete_lognormal_data_give_students_t(prior, freedom, columns):
    steps, other = np.arange(12.0), np.cos(np.arange(12))
    a, b = {
        "years": (2010 + steps, (2010 + steps) ** 2),
        "timestamps": (1.7e9 + 3600 * steps, 1e-9 * other),
        "nearly collinear": (steps, steps + 1e-4 * other),
    }[columns]
    times = lognormal_lives(a)
    table = exact(lz.LifeData(times, covariates={"a": a, "b": b}), "lognormal", "a + b", prior).summary()
    design = np.column_stack([np.ones(12), stats.zscore(a), stats.zscore(b)])
    best, (squares,), *_ = np.linalg.lstsq(design, np.log(times), rcond=None)
    errors = np.linalg.norm(np.linalg.pinv(design), axis=1) * np.sqrt(squares / freedom)
    for i, (name, column) in enumerate({"a": a, "b": b}.items(), start=1):
        assert_close(table.loc[name], stats.t(freedom, best[i], errors[i]).ppf(LEVELS) / column.std())
    assert_close(table.loc["sigma"], np.sqrt(squares / stats.chi2(freedom).isf(LEVELS)))


@pytest.mark.parametrize("model", LAWS)
def test_every_kind_of_row_against_a_grid(model):
    known = model == "exponential"
    u, v, w = stats.qmc.Sobol(3, scramble=False).random_base2(18).T  # a lattice would put steps in quantiles
    sigma = np.ones(w.size) if known else np.exp(-1.7 + 2.9 * w)
    slope = sigma * (5 * v - 2.5)
    intercept = 1 + sigma * (5 * u - 2.3) - slope
    weights = np.exp(log_likelihood(model, intercept, slope, sigma)) * sigma**2
    weights /= weights.sum()

    def quantiles(values):
        order = np.argsort(values)
        return np.interp(LEVELS, np.cumsum(weights[order]), values[order])

    fit = exact(DATA, model, "x")
    assert_close(fit.summary().loc["x"], quantiles(slope))
    assert_close(
        fit.life(0.1, at={"x": 3}), quantiles(LAWS[model](intercept + 3 * slope, sigma).ppf(0.1)), np.log
    )
    assert_close(fit.acceleration({"x": 0}, {"x": 2}), quantiles(np.exp(-2 * slope)), np.log)
    held, mean, variance, none = weights > 1e-15, 0, 0, 1
    for x, age, units in zip(*(c[DATA.upper == np.inf] for c in (X, DATA.lower, DATA.count)), strict=True):
        law = LAWS[model](intercept[held] + slope[held] * x, sigma[held])
        lasts = law.sf(age + 1) / law.sf(age)
        mean += units * (1 - lasts)
        variance += units * lasts * (1 - lasts)
        none *= lasts**units
    first, second, p_none = np.array([mean, variance + mean**2, none]) @ weights[held]
    found, right = fit.forecast(1).iloc[0], [first, np.sqrt(second - first**2), p_none]
    assert found[["mean", "sd", "p_none"]].tolist() == pytest.approx(right, abs=0.02)


def test_only_reference_intervals_cover_exactly():
    """The posterior probability below the truth is uniform over repeated tests, even with five units."""
    rng, x = np.random.default_rng(0), np.array([0, 0, 1, 2, 2.0])
    tests = [lz.LifeData(np.exp(3 - x) * rng.weibull(2, x.size), covariates={"x": x}) for _ in range(120)]

    def below(data, prior):
        fit = exact(data, "weibull", "x", prior)
        return fit.marginal("x").cdf(-1), fit.marginal("shape").cdf(2)

    ranks = np.array([below(data, "reference") for data in tests])
    assert p_value(ranks.T).min() > FALSE_ALARM
    # Jeffreys' prior is shape² times as high. That lowers the shape's rank in any test, so it is not uniform.
    for middling in np.argsort(np.abs(ranks[:, 1] - 0.5))[:3]:
        assert below(tests[middling], "jeffreys")[1] < ranks[middling, 1] - 0.1


@pytest.mark.parametrize("model", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("slope", [None, 0.3])
def test_maximum_likelihood(model, slope):
    def depth(v):
        return -log_likelihood(model, v[0], slope or v[1], np.exp(v[2]))

    best = optimize.minimize(depth, [1, 0, -0.5])
    found = exact(DATA, model, "x", slope and {"x": slope}).mle()
    right = [
        best.x[0],
        slope or best.x[1],
        np.exp(best.x[2] * (1 if model == "lognormal" else -1)),
        -best.fun,
    ]
    assert found.tolist() == pytest.approx(right, abs=1e-4)


@pytest.mark.parametrize(
    ("lower", "upper", "reason"),
    [
        ([5, 5, 2, 3], [np.inf, np.inf, 2, 3], "no unit failed at x = 0"),
        ([1, 2, 1, 2], [4, 5, 4, 5], "no scatter"),
        ([0, 5, 0, 5], [1, np.inf, 1, np.inf], "spread of lives widens"),
    ],
)
def test_no_maximum(lower, upper, reason):
    data = lz.LifeData.from_intervals(lower, upper, covariates={"x": [0, 0, 1, 1]})
    with pytest.raises(ValueError, match=reason):
        exact(data, "weibull", "x", "weak").mle()


@pytest.mark.parametrize("prior", ["reference", "weak"])
def test_units_change_nothing(prior):
    rescaled = lz.LifeData.from_intervals(
        *(3600 * t for t in (DATA.lower, DATA.upper, DATA.entry)), DATA.count, covariates={"x": 1e6 * X + 1e9}
    )
    right = exact(DATA, "weibull", "x", prior).life(at={"x": 1})[ENDS].to_numpy()[0]
    assert_close(exact(rescaled, "weibull", "x", prior).life(at={"x": 1.001e9}), 3600 * right)


def test_nuts_compiles_once_for_a_structure():
    def sampled(years, seed):
        data = lz.LifeData(lognormal_lives(years, seed), covariates={"year": years})
        assert lz.fit(data, "lognormal", formula="year + square(year)", seed=0).check().ok
        return set(nuts._compiled)

    assert sampled(np.arange(2000.0, 2015), 1) == sampled(np.repeat(np.arange(1990.0, 2020), 2), 2)
