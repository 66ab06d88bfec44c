"""Simulation-based calibration of each model under a proper prior.

Parameters are drawn from the prior and data from the model, with NumPy alone. The posterior
probability below each true value is then uniform if the posteriors are right.
"""

import warnings
from functools import partial

import numpy as np
from scipy import stats

import lifezoo as lz
from lifezoo.models.numerics.backend import NUMPY
from lifezoo.models.zoo import MODELS

from .repairs import history

UNITS = 12
LEVEL = 0.001  # the chance, at most, that a right posterior fails for one parameter
Z = stats.norm.ppf(0.975)
SHAPE, SCALE = (0.7, 4.0), (0.5, 2.0)


def lognormal(rng, bounds):
    return np.exp(rng.normal(np.log(bounds).mean(), np.log(bounds[1] / bounds[0]) / (2 * Z)))


def censored(rng, lives, group=None):
    ends = rng.uniform(0.2, 4.0, lives.size)
    return lz.LifeData(np.minimum(lives, ends), lives <= ends, group=group)


def exponential(rng):
    rate = rng.gamma(2, 1 / 2)
    return {"rate": rate}, censored(rng, rng.exponential(1 / rate, UNITS))


def shifted_exponential(rng):
    threshold, scale = rng.uniform(0.1, 1), 2 / rng.gamma(3)
    return {"threshold": threshold, "scale": scale}, censored(rng, threshold + rng.exponential(scale, UNITS))


def random_censoring(rng):
    life, loss = 2 / rng.gamma(3), 5 / rng.gamma(4)
    lives, ends = rng.exponential(life, UNITS), rng.exponential(loss, UNITS)
    return {"mean_life": life, "mean_censoring": loss}, lz.LifeData(np.minimum(lives, ends), lives <= ends)


def ordered_rates(rng):
    first = -1.0
    while first <= 0:  # soft(beta=1, gamma=1, theta=0.2) puts 0.2 on the wrong order
        second = rng.exponential()
        first = second + rng.exponential() * (-0.2 if rng.random() < 0.2 else 0.8)
    group = np.arange(UNITS) % 2
    return {"rate_1": first, "rate_2": second}, censored(
        rng, rng.exponential(1 / np.where(group, second, first)), group
    )


def poisson_exponential(rng):
    theta, lam = rng.gamma(2, 1 / 0.4), rng.gamma(4, 1 / 2)
    shocks = stats.poisson.ppf(rng.uniform(np.exp(-theta), 1, UNITS), theta).astype(int)
    return {"theta": theta, "lam": lam}, censored(
        rng, np.array([rng.exponential(1 / lam, k).max() for k in shocks])
    )


def weibull(rng):
    shape, scale = lognormal(rng, SHAPE), lognormal(rng, SCALE)
    return {"shape": shape, "scale": scale}, censored(rng, scale * rng.weibull(shape, UNITS))


def loglogistic(rng):
    shape, scale = lognormal(rng, SHAPE), lognormal(rng, SCALE)
    return {"shape": shape, "scale": scale}, censored(rng, scale * np.exp(rng.logistic(size=UNITS) / shape))


def lognormal_model(rng):
    mu, sigma = rng.normal(0, 1 / Z), lognormal(rng, SCALE)
    return {"mu": mu, "sigma": sigma}, censored(rng, rng.lognormal(mu, sigma, UNITS))


def power_law_process(rng):
    shape, scale = lognormal(rng, SHAPE), lognormal(rng, SCALE)
    ends = rng.uniform(0.8, 2.5, 4)
    counts = rng.poisson((ends / scale) ** shape)
    system = np.repeat(np.arange(ends.size), counts)
    ages = ends[system] * rng.random(system.size) ** (1 / shape)
    failed = np.arange(ages.size + ends.size) < ages.size
    return {"shape": shape, "scale": scale}, lz.LifeData(
        np.append(ages, ends), failed, group=np.append(system, np.arange(ends.size))
    )


def kijima(model, rng):
    truth = {"shape": lognormal(rng, (1.0, 2.5)), "scale": lognormal(rng, SCALE), "q": rng.random()}
    each = [[*history(model, rng, 3.0, **truth), 3.0] for _ in range(3)]
    ages = np.concatenate(each)
    return truth, lz.LifeData(ages, ages < 3, group=np.repeat(range(3), list(map(len, each))))


def counted_by_period(rng):
    shape, scale, edges = lognormal(rng, SHAPE), lognormal(rng, SCALE), np.array([0, 0.7, 1.2, 2.0])
    counts = rng.poisson(np.diff((edges / scale) ** shape), (3, 3)).ravel()
    lower, upper = np.append(np.tile(edges[:-1], 3), 2.0), np.append(np.tile(edges[1:], 3), np.inf)
    data = lz.LifeData.from_intervals(lower, upper, count=[*counts, 1], group=[0, 0, 0, 1, 1, 1, 2, 2, 2, 2])
    return {"shape": shape, "scale": scale}, data


STUDIES = {
    **{f"kijima{k}": (partial(kijima, k), {"shape": (1.0, 2.5), "scale": SCALE}) for k in (1, 2)},
    "exponential": (exponential, "gamma(2, 2)"),
    "shifted_exponential": (shifted_exponential, "threshold=Uniform(0.1, 1), scale=InverseGamma(3, 2)"),
    "random_censoring": (random_censoring, "inverse_gamma(3, 2, 4, 5)"),
    "ordered_rates": (ordered_rates, "soft(1, 1, 0.2)"),
    "poisson_exponential": (poisson_exponential, "gamma(2, 0.4, 4, 2)"),
    "weibull": (weibull, {"shape": SHAPE, "scale": SCALE}),
    "lognormal": (lognormal_model, {"mu": (-1, 1), "sigma": SCALE}),
    "loglogistic": (loglogistic, {"shape": SHAPE, "scale": SCALE}),
    "power_law_process": (power_law_process, {"shape": SHAPE, "scale": SCALE}),
}


def general_study(model):
    """A study for a model of one sample that has none above. Lives come from its log survival function."""
    example = {p.name: (model.example[p.name], p.positive) for p in model.parameters}
    prior = {
        name: (x / 2, x * 2) if positive else (x - 0.2, x + 0.2) for name, (x, positive) in example.items()
    }

    def simulate(rng):
        truth, working = dict.fromkeys(example, np.inf), {}
        for p in model.parameters:
            while truth[p.name] >= p.upper:  # a prior is cut at the top of the domain
                truth[p.name] = (
                    lognormal(rng, prior[p.name]) if p.positive else rng.normal(p.example, 0.2 / Z)
                )
            working[p.name] = p.working(truth[p.name])
        args, hazards = model.predictors[0].arguments(working), rng.exponential(size=UNITS)
        lives = np.zeros(UNITS)
        for step in 4.0 / 2 ** np.arange(50):  # bisection, as far as the latest censoring time and beyond
            lives += step * (-model.law.log_sf(lives + step, args, NUMPY) < hazards)
        return truth, censored(rng, lives)

    return simulate, prior


def p_value(ranks, draws=np.inf):
    """The p-value of ranks being uniform, along the last axis.

    The normal scores of uniform ranks have mean 0 and variance 1. A bias moves the mean, and a wrong width
    moves the variance, which Kolmogorov-Smirnov hardly sees; it is kept for faults of any other shape.
    The least of the three p-values is tripled. Ranks among `draws` draws are kept half a draw from 0 and 1.
    """
    edge = max(0.5 / draws, 1e-15)
    scores, n = stats.norm.ppf(np.clip(ranks, edge, 1 - edge)), np.shape(ranks)[-1]
    bias = 2 * stats.norm.sf(np.sqrt(n) * np.abs(scores.mean(axis=-1)))
    below = stats.chi2.cdf(n * scores.var(axis=-1), n - 1)
    width = 2 * np.minimum(below, 1 - below)
    shape = stats.ks_1samp(ranks, stats.uniform.cdf, axis=-1).pvalue
    return np.minimum(3 * np.minimum.reduce([bias, width, shape]), 1.0)


def p_values(model, method, reps, prior=None, **options):
    """By parameter, the p-value of the true values' ranks being uniform."""
    simulate, right_prior = STUDIES.get(model) or general_study(MODELS[model])
    rng, ranks = np.random.default_rng(list(model.encode())), {}
    for rep in range(reps):
        truth, data = simulate(rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lz.PosteriorWarning)  # fits count whether or not they pass
            fit = lz.fit(
                data, model, prior or right_prior, method=method, seed=rep, progress=False, **options
            )
        for name, value in truth.items():
            ranks.setdefault(name, []).append(float(fit.marginal(name).cdf(value)))
    draws = options.get("draws", 1000) * options.get("chains", 4) if method == "nuts" else np.inf
    return {name: float(p_value(values, draws)) for name, values in ranks.items()}
