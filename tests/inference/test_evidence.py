"""The evidence, against sums on grids of SciPy's densities in the parameters themselves."""

import numpy as np
import pytest
from scipy import special, stats

import lifezoo as lz

slow = pytest.mark.slow
TIMES = np.array([31.0, 44, 52, 58, 67, 73, 88, 104, 121, 150])
FAILED = np.array([1, 1, 0, 1, 1, 1, 0, 1, 1, 0], bool)
SIMPLE = lz.LifeData(TIMES, event=FAILED)
# Exact, right-, left- and interval-censored rows, late entry, ties and counts.
ROWS = [
    (31, 31, 0, 1),
    (44, 44, 10, 2),
    (67, 67, 0, 1),
    (104, 104, 50, 1),
    (90, np.inf, 0, 3),
    (150, np.inf, 40, 1),
    (0, 60, 0, 2),
    (50, 80, 0, 2),
    (70, 120, 25, 1),
]
PLAIN = [(t, t if failed else np.inf, 0, 1) for t, failed in zip(TIMES, FAILED, strict=True)]
QUADRATURE, SOBOL = 3e-4, 0.012  # the grids' own error, and six times the sampling error that is aimed at


def data_of(rows):
    lower, upper, entry, count = np.transpose(rows)
    return lz.LifeData.from_intervals(lower, upper, entry=entry, count=count.astype(int))


@np.errstate(all="ignore")
def log_likelihood(law, rows):
    total = 0.0
    for lower, upper, entry, count in rows:
        chance = law.pdf(lower) if lower == upper else (law.sf(lower) if lower else 1) - law.sf(upper)
        total = total + count * np.log(chance / (law.sf(entry) if entry else 1))
    return np.fmax(np.where(total == np.inf, np.nan, total), -np.inf)


def grid(*ranges, size=90):
    """Gauss-Legendre points and log weights. A range of positive numbers is covered in logs."""
    points, weights, (nodes, shares) = [], 0.0, special.roots_sh_legendre(size)
    for place, (low, high) in enumerate(ranges):
        shape = [-1 if i == place else 1 for i in range(len(ranges))]
        x = low * (high / low) ** nodes if low > 0 else low + (high - low) * nodes
        slope = x * np.log(high / low) if low > 0 else high - low
        points.append(x.reshape(shape))
        weights = weights + np.log(shares * slope).reshape(shape)
    return *points, weights


def total(*logs):
    return special.logsumexp(sum(logs))


def lognormal(mu, sigma):
    return stats.lognorm(sigma, scale=np.exp(mu))


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def exact(data, model, prior=None, **options):
    return lz.fit(data, model, prior, method="exact", seed=1, **options)


class PoissonExponential:
    def __init__(self, theta, lam):
        self.theta, self.lam = theta, lam

    def sf(self, t):
        return np.expm1(-self.theta * np.exp(-self.lam * t)) / np.expm1(-self.theta)

    def pdf(self, t):
        y = self.theta * np.exp(-self.lam * t)
        return self.lam * y * np.exp(-y) / -np.expm1(-self.theta)


class Limited:
    def __init__(self, law, fraction):
        self.law, self.fraction = law, fraction

    def sf(self, t):
        return 0.0 if t == np.inf else 1 - self.fraction * self.law.cdf(t)

    def pdf(self, t):
        return self.fraction * self.law.pdf(t)


LAWS = {
    "weibull": ("shape", "scale", 2, 100, weibull),
    "gamma": ("shape", "scale", 3, 30, lambda a, b: stats.gamma(a, scale=b)),
    "lognormal": ("sigma", "mu", 0.6, 4.5, lambda s, m: lognormal(m, s)),
    "loglogistic": ("shape", "scale", 3, 80, lambda a, b: stats.fisk(a, scale=b)),
    "birnbaum_saunders": ("shape", "scale", 0.6, 80, lambda a, b: stats.fatiguelife(a, scale=b)),
    "gompertz": ("shape", "scale", 0.3, 60, lambda a, b: stats.gompertz(a, scale=b)),
    "poisson_exponential": ("theta", "lam", 4, 0.02, PoissonExponential),
}


@pytest.mark.parametrize("name", [n if n == "weibull" else pytest.param(n, marks=slow) for n in LAWS])
@pytest.mark.parametrize("rows", [ROWS, PLAIN], ids=["every row", "plain"])
def test_each_law_and_kind_of_row(name, rows):
    first, second, a, b, law = LAWS[name]
    x, y, weights = grid((a / 12, a * 12), (b / 12, b * 12), size=200)
    priors = lognormal(np.log(a), 0.4).logpdf(x) + lognormal(np.log(b), 0.3).logpdf(y)
    prior = f"{first}=LogNormal({np.log(a)}, 0.4), {second}=LogNormal({np.log(b)}, 0.3)"
    expected = total(log_likelihood(law(x, y), rows), priors, weights)
    assert exact(data_of(rows), name, prior).log_evidence() == pytest.approx(expected, abs=QUADRATURE)


SHAPE_PRIORS = {
    "Normal(1, 2)": stats.truncnorm(-0.5, np.inf, 1, 2),
    "Laplace(1, 2)": (stats.laplace(1, 2), 1 - np.exp(-0.5) / 2),
    "Logistic(1, 2)": (stats.logistic(1, 2), special.expit(0.5)),
    "HalfStudentT(3, 2)": (stats.t(3, 0, 2), 0.5),
    "HalfCauchy(2)": stats.halfcauchy(0, 2),
    "Gamma(0.001, 0.001)": stats.gamma(0.001, scale=1000),
    "InverseGamma(2, 3)": stats.invgamma(2, scale=3),
    "Uniform(1, 4)": stats.uniform(1, 3),
    "Beta(2, 1)": stats.beta(2, 1),
    "Pareto(0.1, 1)": stats.pareto(0.1),
    "between(1, 4)": lognormal(np.log(2), np.log(2) / stats.norm.ppf(0.975)),
}


@pytest.mark.parametrize("text", SHAPE_PRIORS)
def test_each_prior_is_normalised_after_its_cut_at_zero(text):
    prior, kept = given if isinstance(given := SHAPE_PRIORS[text], tuple) else (given, 1.0)
    shape, weights = grid(np.clip(prior.support(), 1e-3, 30), size=300)
    expected = total(log_likelihood(weibull(shape, 100), ROWS), prior.logpdf(shape) - np.log(kept), weights)
    fit = exact(data_of(ROWS), "weibull", f"shape={text}, scale=100")
    assert fit.log_evidence() == pytest.approx(expected, abs=QUADRATURE)


@slow
def test_priors_from_libraries():
    import pymc as pm

    parts = [pm.Normal.dist(0.5, 1), pm.Normal.dist(3, 0.2)]
    fit = exact(SIMPLE, "weibull", {"shape": pm.Mixture.dist([0.7, 0.3], parts), "scale": 100})
    shape, weights = grid((1e-3, 30), size=600)
    prior = 0.7 * stats.norm.pdf(shape, 0.5) + 0.3 * stats.norm.pdf(shape, 3, 0.2)
    prior /= 0.7 * stats.norm.cdf(0.5) + 0.3
    expected = total(log_likelihood(weibull(shape, 100), PLAIN), np.log(prior), weights)
    assert fit.log_evidence() == pytest.approx(expected, abs=QUADRATURE)


def test_a_life_quantile_in_place_of_the_scale():
    shape, life, weights = grid((0.2, 20), (2, 400), size=200)
    law = weibull(shape, life / (-np.log(0.9)) ** (1 / shape))
    priors = stats.gamma.logpdf(shape, 4, scale=0.5) + lognormal(3.5, 0.5).logpdf(life)
    fit = exact(SIMPLE, "weibull", "shape=Gamma(4, 2), life(0.1)=LogNormal(3.5, 0.5)")
    assert fit.log_evidence() == pytest.approx(
        total(log_likelihood(law, PLAIN), priors, weights), abs=QUADRATURE
    )


def test_sufficient_statistics_and_conjugate_slices():
    r, exposure = FAILED.sum(), TIMES.sum()

    def conjugate(events, a, b):
        return (
            a * np.log(b)
            - special.gammaln(a)
            + special.gammaln(a + events)
            - (a + events) * np.log(b + exposure)
        )

    assert exact(SIMPLE, "exponential", "rate=Gamma(2, 150)").log_evidence() == pytest.approx(
        conjugate(r, 2, 150)
    )
    both = exact(SIMPLE, "random_censoring", lz.prior("inverse_gamma", a1=2, b1=150, a2=3, b2=400))
    assert both.log_evidence() == pytest.approx(conjugate(r, 2, 150) + conjugate(10 - r, 3, 400))
    shape, scale, weights = grid((2, 2 + 1e-9), (5, 3000), size=300)
    fit = exact(SIMPLE, "weibull", "shape=2, scale=InverseGamma(3, 200)")
    expected = total(
        log_likelihood(weibull(2, scale), PLAIN), stats.invgamma.logpdf(scale, 3, scale=200), weights
    )
    assert fit.log_evidence() == pytest.approx(expected - np.log(np.ptp([2, 2 + 1e-9])), abs=QUADRATURE)


@slow
def test_a_condensed_likelihood():
    times = 100 * np.random.default_rng(0).weibull(2, 5000)
    shape, scale, weights = grid((1.8, 2.2), (94, 106), size=40)
    logs = weibull(shape[..., None], scale[..., None]).logpdf(times).sum(axis=-1)
    priors = lognormal(0, 1).logpdf(shape) + lognormal(4, 2).logpdf(scale)
    fit = exact(times, "weibull", "shape=LogNormal(0, 1), scale=LogNormal(4, 2)")
    assert fit.log_evidence() == pytest.approx(total(logs, priors, weights), abs=QUADRATURE)


@pytest.mark.parametrize("name", ["hard", "soft", "independent"])
def test_ordered_rates(name):
    group = np.arange(10) % 2
    beta, gamma, theta = 60.0, 40.0, 0.004
    values = {"beta": beta} | {"hard": {"gamma": gamma}, "soft": {"gamma": gamma, "theta": theta}}.get(
        name, {}
    )
    low, gap, weights = grid((1e-8, 1), (1e-8, 1), size=200)
    masses = []
    for first, second, right in [(low + gap, low, True), (low, low + gap, False)]:
        if name == "hard" and not right:
            continue
        slope = {"hard": gamma, "soft": gamma / (1 - gamma * theta) if right else 1 / theta}.get(name)
        prior = -beta * second - (slope * gap if slope else beta * first)
        logs = sum(
            FAILED[group == g].sum() * np.log(rate) - rate * TIMES[group == g].sum()
            for g, rate in enumerate([first, second])
        )
        masses.append([total(prior, logs, weights), total(prior, weights)])
    above, below = special.logsumexp(masses, axis=0)
    fit = exact(lz.LifeData(TIMES, event=FAILED, group=group), "ordered_rates", lz.prior(name, **values))
    assert fit.log_evidence() == pytest.approx(above - below, abs=QUADRATURE)


def test_a_threshold_keeps_the_prior_mass_that_the_data_rule_out():
    threshold, scale, weights = grid((-150, 31), (3, 3000), size=200)
    logs = log_likelihood(stats.expon(threshold, scale), PLAIN) + weights + lognormal(4, 1).logpdf(scale)
    fit = exact(SIMPLE, "shifted_exponential", "threshold=Normal(30, 20), scale=LogNormal(4, 1)")
    assert fit.log_evidence() == pytest.approx(
        total(logs, stats.norm.logpdf(threshold, 30, 20)), abs=QUADRATURE
    )
    threshold, scale, weights = grid((0, 31), (3, 3000), size=200)
    logs = log_likelihood(stats.weibull_min(2, threshold, scale), PLAIN) + lognormal(4, 1).logpdf(scale)
    fit = exact(SIMPLE, "threshold_weibull", "shape=2, threshold=Uniform(0, 80), scale=LogNormal(4, 1)")
    assert fit.log_evidence() == pytest.approx(total(logs, weights) - np.log(80), abs=QUADRATURE)


def test_a_prior_is_cut_at_a_fraction_of_one():
    fraction, scale, weights = grid((0, 1), (10, 3000), size=200)
    logs = log_likelihood(Limited(weibull(2, scale), fraction), PLAIN) + lognormal(4, 1).logpdf(scale)
    prior = stats.truncnorm.logpdf(fraction, -0.8 / 0.5, 0.2 / 0.5, 0.8, 0.5)
    fit = exact(SIMPLE, "limited_failure", "shape=2, fraction=Normal(0.8, 0.5), scale=LogNormal(4, 1)")
    assert fit.log_evidence() == pytest.approx(total(logs, prior, weights), abs=QUADRATURE)
    fit = exact(SIMPLE, "limited_failure", "shape=2, scale=LogNormal(4, 1)")
    assert fit.log_evidence() == pytest.approx(total(logs, weights), abs=QUADRATURE)


@slow
@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("7*shape*exp(-shape)/(1 + (scale/100)^2)", lambda a, b: a * np.exp(-a) / (1 + (b / 100) ** 2)),
        ("exp(-shape - scale*(1 + shape)/300)", lambda a, b: np.exp(-a - b * (1 + a) / 300)),
    ],
)
@np.errstate(all="ignore")
def test_a_written_density_is_normalised(text, formula):
    shape, scale, weights = grid((1e-6, 60), (1e-4, 1e8), size=500)
    prior = np.log(formula(shape, scale)) + weights
    expected = total(log_likelihood(weibull(shape, scale), PLAIN), prior) - total(prior)
    fit = exact(SIMPLE, "weibull", lz.prior(density=text))
    assert fit.log_evidence() == pytest.approx(expected, abs=QUADRATURE)


@slow
def test_a_written_density_that_ties_a_threshold():
    fit = exact(
        SIMPLE, "shifted_exponential", lz.prior(density="exp(-((threshold - 20)/scale)^2/2 - scale/30)")
    )
    threshold, scale, weights = grid((-150, 31), (3, 3000), size=200)
    prior = stats.norm.logpdf(threshold, 20, scale) + stats.gamma.logpdf(scale, 2, scale=30)
    expected = total(log_likelihood(stats.expon(threshold, scale), PLAIN), prior, weights)
    assert fit.log_evidence() == pytest.approx(expected, abs=QUADRATURE)


@pytest.mark.parametrize(
    "prior",
    [
        "reference",
        "shape=LogNormal(0, 1)",
        pytest.param(lz.prior(density="exp(-shape)/(scale + shape)"), marks=slow),
        pytest.param(lz.prior(density="exp(-shape)/scale"), marks=slow),
    ],
    ids=str,
)
def test_an_improper_prior_is_refused(prior):
    with pytest.raises(lz.ImproperPosteriorError, match="fraction="):
        exact(SIMPLE, "weibull", prior).log_evidence()


@pytest.mark.parametrize("fraction", [2 / 7, 0.5])  # two of the seven failures make the least sample
def test_the_fractional_evidence(fraction):
    # With the scale integrated out by hand, since its tail is too long for a grid.
    shape, weights = grid((1e-14, 60), size=500)
    r, logs = FAILED.sum(), np.log(TIMES)

    def mass(b):
        exposure = np.log(b) + special.logsumexp(shape[:, None] * logs, axis=1)
        own = (b * r - 2) * np.log(shape) + b * (shape - 1) * logs[FAILED].sum() - b * r * exposure
        return total(own, weights) + special.gammaln(b * r)

    found = exact(SIMPLE, "weibull", "reference").log_evidence(fraction)
    assert found == pytest.approx(mass(1) - mass(fraction), abs=QUADRATURE)


@pytest.mark.parametrize("model", ["weibull", "lognormal"])
@pytest.mark.parametrize("fraction", [0.02, 0.1, 1 / 7])
def test_a_fraction_of_at_most_one_failure_has_an_infinite_integral(model, fraction):
    with pytest.raises(lz.ImproperPosteriorError, match="is infinite.*larger fraction"):
        exact(SIMPLE, model, "reference").log_evidence(fraction)


def test_a_fraction_that_is_too_near_the_limit_to_judge():
    with pytest.raises(lz.ImproperPosteriorError, match="may be infinite"):
        exact(SIMPLE, "weibull", "reference").log_evidence(0.2)


@pytest.mark.parametrize("fraction", [0, 1, -0.5, np.nan, "0.5", True, [0.5]], ids=str)
def test_a_bad_fraction(fraction):
    with pytest.raises(ValueError, match="between 0 and 1"):
        exact(SIMPLE, "exponential").log_evidence(fraction)


def test_modes_and_repairs():
    modes = np.where(FAILED, np.where(np.arange(10) % 2, "a", "b"), None)
    system = lz.fit_modes(
        lz.LifeData(TIMES, event=FAILED, mode=modes), "exponential", "rate=Gamma(2, 150)", method="exact"
    )
    a, b, weights = grid((1e-6, 0.1), (1e-6, 0.1))
    logs = (modes == "a").sum() * np.log(a) + (modes == "b").sum() * np.log(b) - (a + b) * TIMES.sum()
    priors = stats.gamma.logpdf(a, 2, scale=1 / 150) + stats.gamma.logpdf(b, 2, scale=1 / 150)
    assert system.log_evidence() == pytest.approx(total(logs, priors, weights), abs=QUADRATURE)

    repairs = lz.LifeData(TIMES, event=np.arange(10) < 9)
    shape, scale, weights = grid((0.1, 10), (0.05, 500), size=300)
    logs = sum(np.log(shape / scale * (t / scale) ** (shape - 1)) for t in TIMES[:9]) - (150 / scale) ** shape
    priors = lognormal(0, 0.5).logpdf(shape) + lognormal(3, 1).logpdf(scale)
    fit = exact(repairs, "power_law_process", "shape=LogNormal(0, 0.5), scale=LogNormal(3, 1)")
    assert fit.log_evidence() == pytest.approx(total(logs, priors, weights), abs=QUADRATURE)


@slow
def test_a_defined_law():
    law = lz.define("lomax", survival="(1 + t/s)^(-a)")
    a, s, weights = grid((0.02, 200), (1, 3e4), size=200)
    priors = lognormal(1, 1).logpdf(a) + lognormal(5, 1).logpdf(s)
    expected = total(log_likelihood(stats.lomax(a, scale=s), ROWS), priors, weights)
    fit = exact(data_of(ROWS), law, "a=LogNormal(1, 1), s=LogNormal(5, 1)")
    assert fit.log_evidence() == pytest.approx(expected, abs=QUADRATURE)


LOAD = np.array([30.0, 30, 20, 30, 20, 10, 20, 10, 10, 10])


def regression(intercept, slope, sigma):
    return sum(
        log_likelihood(lognormal(intercept + slope * x, sigma), [row])
        for x, row in zip(LOAD, PLAIN, strict=True)
    )


@slow
def test_a_formula():
    data = lz.LifeData(TIMES, event=FAILED, covariates={"load": LOAD})
    centre, slope, sigma, weights = grid((2.5, 6.5), (-0.2, 0.1), (0.05, 3), size=70)
    intercept = centre - 20 * slope
    logs = regression(intercept, slope, sigma)
    priors = (
        stats.norm.logpdf(intercept, 5, 1) + stats.laplace.logpdf(slope, 0.2, 0.1) + stats.expon.logpdf(sigma)
    )
    prior = "intercept=Normal(5, 1), load=Laplace(0.2, 0.1), sigma=Exponential(1)"
    fit = exact(data, "lognormal", prior, formula="load")
    assert fit.log_evidence() == pytest.approx(total(logs, priors, weights), abs=SOBOL)
    flat = exact(data, "lognormal", "sigma=0.3", formula="load")
    logs, weights = regression(intercept, slope, 0.3)[..., 0], special.logsumexp(weights, axis=2)
    expected = total(logs, weights) - total(0.5 * logs, weights)
    assert flat.log_evidence(0.5) == pytest.approx(expected, abs=QUADRATURE)


@slow
@pytest.mark.parametrize("fraction", [None, 0.5])
def test_pooled_lots(fraction):
    data = lz.LifeData(TIMES, event=FAILED, covariates={"lot": LOAD.astype(int).astype(str)})
    mu, sd, weights = grid((1, 9), (0, 3), size=60)
    z, shares = special.roots_hermitenorm(150)
    law = lognormal(mu[..., None] + sd[..., None] * z, 0.5)
    lots = ([row for row, x in zip(PLAIN, LOAD, strict=True) if x == lot] for lot in (10, 20, 30))
    logs = sum(np.log(np.exp(log_likelihood(law, rows)) @ shares / shares.sum()) for rows in lots)
    rest = stats.norm.logpdf(mu, 4, 1) + stats.halfnorm.logpdf(sd, scale=0.5) + weights
    expected = total(logs, rest) - (total(fraction * logs, rest) if fraction else 0.0)
    fit = exact(
        data, "lognormal", "intercept=Normal(4, 1), sigma=0.5, sd(lot)=HalfNormal(0.5)", formula="(1|lot)"
    )
    assert fit.log_evidence(fraction) == pytest.approx(expected, abs=SOBOL)


@slow
def test_two_groupings_by_importance_sampling():
    lot, rig = np.arange(10) % 2, np.arange(10) % 3
    data = lz.LifeData(TIMES, covariates={"lot": lot.astype(str), "rig": rig.astype(str)})
    prior = "intercept=Normal(4, 1), sigma=0.5, sd(lot)=0.3, sd(rig)=0.4"
    fit = lz.fit(data, "lognormal", prior, formula="(1|lot) + (1|rig)", seed=1)
    covariance = 1 + 0.25 * np.eye(10) + 0.09 * (lot == lot[:, None]) + 0.16 * (rig == rig[:, None])
    expected = (
        stats.multivariate_normal(np.full(10, 4), covariance).logpdf(np.log(TIMES)) - np.log(TIMES).sum()
    )
    assert fit.log_evidence() == pytest.approx(expected, abs=5 / 4000**0.5)  # five standard errors
    with pytest.raises(ValueError, match="one grouping"):
        fit.log_evidence(0.5)


@slow
@pytest.mark.parametrize("kind", ["proper", "cut", "flat", "potential"])
def test_a_pymc_model(kind):
    import pymc as pm

    with pm.Model() as model:
        if kind == "flat":
            scale = pm.HalfFlat("scale")
        elif kind == "cut":
            scale = pm.Normal("scale", 50, 100, default_transform=pm.distributions.transforms.log)
        else:
            scale = pm.Gamma("scale", 3, 0.03)
        if kind == "potential":
            pm.Potential("tilt", -scale / 100)
        lz.Lifetimes("time", "weibull", data_of(ROWS), shape=2.0, scale=scale)
    fit = lz.from_pymc(model, method="exact", seed=1)
    x, weights = grid((5, 1e5), size=400)
    logs = log_likelihood(weibull(2, x), ROWS)
    prior = stats.truncnorm(-0.5, np.inf, 50, 100) if kind == "cut" else stats.gamma(3, scale=1 / 0.03)
    if kind in ("proper", "cut"):
        assert fit.log_evidence() == pytest.approx(total(logs, prior.logpdf(x), weights), abs=QUADRATURE)
        return
    with pytest.raises(lz.ImproperPosteriorError, match="flat variable or a Potential"):
        fit.log_evidence()
    rest = weights + (0.0 if kind == "flat" else prior.logpdf(x) - x / 100)
    assert fit.log_evidence(0.5) == pytest.approx(total(logs, rest) - total(logs / 2, rest), abs=QUADRATURE)
