"""Simulation-based calibration of both methods, for each model under a proper prior.

Parameters are drawn from the prior and data from the model, with NumPy alone. The posterior
probability below each true value is then uniform if, and only if, the posteriors are right.

    python benchmarks/calibration.py [--reps 500]
"""

import argparse
import warnings

import numpy as np
from scipy import stats

import lifezoo as lz

UNITS = 12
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


STUDIES = {
    "exponential": (exponential, "gamma(2, 2)"),
    "shifted_exponential": (shifted_exponential, "threshold=Uniform(0.1, 1), scale=InverseGamma(3, 2)"),
    "random_censoring": (random_censoring, "inverse_gamma(3, 2, 4, 5)"),
    "ordered_rates": (ordered_rates, "soft(1, 1, 0.2)"),
    "poisson_exponential": (poisson_exponential, "gamma(2, 0.4, 4, 2)"),
    "weibull": (weibull, {"shape": SHAPE, "scale": SCALE}),
    "lognormal": (lognormal_model, {"mu": (-1, 1), "sigma": SCALE}),
    "loglogistic": (loglogistic, {"shape": SHAPE, "scale": SCALE}),
}


def p_values(model, method, reps, prior=None, **options):
    """Kolmogorov-Smirnov p-values, by parameter, for the uniformity of the true values' ranks."""
    simulate, right_prior = STUDIES[model]
    rng, ranks = np.random.default_rng(list(model.encode())), {}
    for rep in range(reps):
        truth, data = simulate(rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lz.PosteriorWarning)  # fits count whether or not they pass
            fit = lz.fit(
                data, model, prior or right_prior, method=method, seed=rep, progress=False, **options
            )
        for name, value in truth.items():
            ranks.setdefault(name, []).append(fit.marginal(name).cdf(value))
    return {name: stats.kstest(values, "uniform").pvalue for name, values in ranks.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reps", type=int, default=500)
    reps, least = parser.parse_args().reps, 1.0
    for model in STUDIES:
        for method in ("exact", "nuts"):
            found = p_values(model, method, reps)
            least = min(least, *found.values())
            print(
                f"{model:20} {method:6}",
                "  ".join(f"{name} p={p:.3f}" for name, p in found.items()),
                flush=True,
            )
    return int(least < 0.001)


if __name__ == "__main__":
    raise SystemExit(main())
