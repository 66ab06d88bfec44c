"""Stacking weights, Bayes factors and averages of models, against grids of SciPy's densities."""

import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import lifezoo as lz
from lifezoo.workflow.studies.average import Average

slow = pytest.mark.slow
TIMES = np.array([12.0, 31, 44, 52, 58, 67, 73, 88, 104, 121, 150, 230])
FAILED = np.array([1, 1, 1, 0, 1, 1, 1, 0, 1, 1, 0, 1], bool)
DATA = lz.LifeData(TIMES, event=FAILED)
PRIORS = {
    "weibull": "shape=Uniform(1, 4), scale=Uniform(40, 400)",
    "lognormal": "mu=Uniform(3, 6), sigma=Uniform(0.3, 1.5)",
    "shifted_exponential": "threshold=Uniform(-40, 12), scale=Uniform(30, 400)",
}
WEIGHTS = {"weibull": 0.5, "lognormal": 0.3, "shifted_exponential": 0.2}


class Grid:
    """One model's posterior at the midpoints of a grid over its uniform prior."""

    def __init__(self, law, first, second, size=200):
        steps = (np.arange(size) + 0.5) / size
        self.law = law(*np.meshgrid(*(low + (high - low) * steps for low, high in (first, second))))
        times = TIMES[:, None, None]
        self.terms = np.where(FAILED[:, None, None], self.law.logpdf(times), self.law.logsf(times))
        self.log_evidence = special.logsumexp(self.terms.sum(axis=0)) - 2 * np.log(size)
        self.weights = special.softmax(self.terms.sum(axis=0))


@pytest.fixture(scope="module")
def grids():
    return {
        "weibull": Grid(lambda a, b: stats.weibull_min(a, scale=b), (1, 4), (40, 400)),
        "lognormal": Grid(lambda m, s: stats.lognorm(s, scale=np.exp(m)), (3, 6), (0.3, 1.5)),
        "shifted_exponential": Grid(stats.expon, (-40, 12), (30, 400)),
    }


@pytest.fixture(scope="module")
def table():
    return lz.compare_models(DATA, PRIORS)


@pytest.fixture(scope="module", params=[2, pytest.param(3, marks=slow)], ids=["positive", "signed"])
def mixed(request, table, grids):
    """An average, and a function that gives the mean of any function of the law under it."""
    kept = dict(list(WEIGHTS.items())[: request.param])
    weights = {name: weight / sum(kept.values()) for name, weight in kept.items()}

    def mean(f):
        return sum(w * (grids[name].weights * f(grids[name].law)).sum() for name, w in weights.items())

    return Average(table.fits, weights), mean


def test_bayes_factors(table, grids):
    logs = np.array([grids[name].log_evidence for name in table.index])
    np.testing.assert_allclose(table["log_evidence"], logs, atol=1e-3)
    np.testing.assert_allclose(table["bayes_factor"], np.exp(logs - logs.max()), rtol=2e-3)


def test_bayes_factors_need_two_proper_priors_on_the_lives_alone():
    censoring = lz.prior("inverse_gamma", a1=2, b1=100, a2=2, b2=100)
    models = {"exponential": "rate=Gamma(2, 100)", "lognormal": None, "random_censoring": censoring}
    columns = ["prior", "elpd_loo", "se", "elpd_diff", "dse", "refits", "weight", "note"]
    assert list(lz.compare_models(DATA, models)) == columns


@slow
def test_stacking_weights_with_counts():
    # With fixed shapes the models disagree, and share the weight. Left-out densities are closed forms.
    times, counts, shapes = np.array([1.0, 3, 8, 90, 100, 110]), np.array([3, 2, 1, 4, 9, 5]), (0.5, 4.0)
    table = lz.compare_models(lz.LifeData(times, count=counts), [("weibull", {"shape": k}) for k in shapes])
    n, sums = counts.sum(), [counts @ times**k for k in shapes]
    first, second = (
        (n - 1) * k * times ** (k - 1) / s * (1 - times**k / s) ** (n - 1)
        for k, s in zip(shapes, sums, strict=True)
    )
    best = optimize.minimize_scalar(lambda w: -counts @ np.log(w * first + (1 - w) * second), bounds=(0, 1)).x
    average = table.average()
    # The scores of 4,000 draws are off by about 0.003 each, and the weight by less.
    assert average.weights == pytest.approx(
        {"weibull, shape=0.5": best, "weibull, shape=4": 1 - best}, abs=0.01
    )
    assert 0.1 < best < 0.9
    assert "weibull, shape=4: 0." in repr(average)
    assert pickle.loads(pickle.dumps(table)).average().life().equals(average.life())


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("life(0.01)", lambda law: law.ppf(0.01)),
        ("reliability(50, 20)", lambda law: law.sf(70) / law.sf(20)),
        ("hazard(200)", lambda law: law.pdf(200) / law.sf(200)),
        ("mean_life()", lambda law: law.mean()),
        ("life(0.9) - life(0.5)", lambda law: law.ppf(0.9) - law.ppf(0.5)),
    ],
)
def test_quantities(mixed, text, formula):
    average, mean = mixed
    row, values = average.ask(text).iloc[0], {}

    def of(law):
        return values[id(law)] if id(law) in values else values.setdefault(id(law), formula(law))

    levels = [mean(lambda law, x=x: of(law) <= x) for x in row[["median", "lower", "upper"]]]
    assert levels == pytest.approx([0.5, 0.025, 0.975], abs=3e-3)  # a row of the grid holds up to twice this
    assert row["mean"] == pytest.approx(mean(of), rel=2e-3)
    assert row["sd"] == pytest.approx(mean(lambda law: (of(law) - row["mean"]) ** 2) ** 0.5, rel=5e-3)


@slow
def test_predictions(mixed):
    average, mean = mixed
    row = average.predict().iloc[0]
    levels = [mean(lambda law, t=t: law.cdf(t)) for t in row[["median", "lower", "upper"]]]
    assert levels == pytest.approx([0.5, 0.025, 0.975], abs=1e-4)
    count, ages = average.forecast(40).iloc[0], TIMES[~FAILED, None, None]
    assert count["mean"] == pytest.approx(
        mean(lambda law: (1 - law.sf(ages + 40) / law.sf(ages)).sum(0)), rel=1e-3
    )
    assert count["p_none"] == pytest.approx(
        mean(lambda law: (law.sf(ages + 40) / law.sf(ages)).prod(0)), rel=1e-3
    )


@slow
@pytest.mark.parametrize("mixed", [2], indirect=True)
def test_decisions(mixed):
    average, mean = mixed
    plan = average.plan_test(20, 0.9, prob=0.8).iloc[0]

    def shown(units):
        return mean(lambda law: law.sf(20) ** units * (law.sf(20) > 0.9)) / mean(
            lambda law: law.sf(20) ** units
        )

    assert shown(plan["units"] - 1) < 0.8 < shown(plan["units"])
    assert plan["p_pass"] == pytest.approx(mean(lambda law: law.sf(20) ** plan["units"]), rel=1e-3)
    choice, (nodes, shares) = average.replacement(1, 10).iloc[0], special.roots_sh_legendre(20)

    def cost(age):
        return mean(
            lambda law: (1 + 9 * law.cdf(age)) / (age * law.sf(age * nodes[:, None, None]).T @ shares).T
        )

    assert choice["cost_rate"] == pytest.approx(cost(choice["age"]), rel=1e-3)
    assert cost(0.85 * choice["age"]) > cost(choice["age"]) < cost(1.15 * choice["age"])


def test_a_moment_that_one_model_lacks_is_missing(table):
    fits = {"light": table.fits["weibull"], "heavy": lz.fit(DATA, "lognormal", method="exact")}
    life = Average(fits, {"light": 0.999, "heavy": 0.001}).life()
    assert life["mean"].item() == np.inf
    assert "do not exist" in life.attrs["notes"][0]
    assert Average(fits, {"light": 1.0}).life().equals(fits["light"].life())


@slow
def test_formulas_and_pooling():
    data = lz.LifeData(
        TIMES, event=FAILED, covariates={"x": 12.0 - np.arange(12) % 7, "lot": list("abc") * 4}
    )
    models = {"weibull": "x + (1|lot)", "lognormal": "x", "gamma": None}
    fits = {name: lz.fit(data, name, formula=text, method="exact", seed=1) for name, text in models.items()}
    weights = {"weibull": 0.5, "lognormal": 0.3, "gamma": 0.2}
    average, at = Average(fits, weights), {"x": 8, "lot": "b"}

    def mean(ask):
        return sum(w * ask(fits[name], models[name] and at) for name, w in weights.items())

    lower = average.life(at=at)["lower"].item()
    assert mean(lambda fit, at: fit.marginal("B10", at=at).cdf(lower)) == pytest.approx(0.025, abs=1e-4)
    expected = mean(lambda fit, _: fit.forecast(40)["mean"].item())
    assert average.forecast(40)["mean"].item() == pytest.approx(expected, rel=0.01)


@slow
def test_a_plot_shows_the_mixture(mixed):
    from matplotlib.figure import Figure

    average, mean = mixed
    ages, medians = average.plot(ax=Figure().subplots()).lines[0].get_data()
    assert mean(lambda law: law.sf(ages[80]) < medians[80]) == pytest.approx(0.5, abs=0.02)
    with pytest.raises(ValueError, match="no joint plot"):
        average.plot("joint", ax=Figure().subplots())


def test_refusals(table):
    for ask in (table.average().summary, table.average().estimate, table.average().mle):
        with pytest.raises(ValueError, match="no parameters"):
            ask()
    with pytest.raises(ValueError, match="Only compare_models"):
        lz.compare_priors(DATA, "exponential").average()
    with pytest.raises(ValueError, match="nothing to average"):
        lz.compare_models([5.0], "weibull").average()
