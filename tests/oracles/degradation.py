"""The models of degradation from their definitions: simulation, likelihood, lives and calibration."""

import warnings

import numpy as np
import pandas as pd
from scipy import optimize, stats

import lifezoo as lz

MODELS = "gamma_process", "wiener_process", "degradation_path", "destructive"


def simulated(model, rng, scales, sigma, power=1.0, initial=2.0, threshold=12.0, readings=6, end=60.0):
    """A table of readings at uneven times, of a unit for each scale."""
    count = 1 if model == "destructive" else readings
    times = np.cumsum(rng.uniform(0.5, 1.5, (len(scales), count)), axis=1) * end / count
    times = times * rng.uniform(0.05, 1, times.shape) if count == 1 else times
    u, distance = (times / np.c_[scales]) ** power, threshold - initial
    steps = np.diff(u, prepend=0.0)
    if model == "gamma_process":
        change = np.cumsum(rng.gamma(distance**2 * steps / sigma**2, sigma**2 / abs(distance)), axis=1)
        change *= np.sign(distance)
    elif model == "wiener_process":
        change = np.cumsum(rng.normal(distance * steps, sigma * np.sqrt(steps)), axis=1)
    else:
        change = rng.normal(distance * u, sigma)
    units = np.repeat(np.arange(len(scales)), count)
    return pd.DataFrame({"unit": units, "time": times.ravel(), "value": initial + change.ravel()})


def readings(frame, threshold=12.0, initial=2.0, power=1):
    covariates = frame[["x"]] if "x" in frame else None
    given = {"threshold": threshold, "initial": initial, "power": power, "covariates": covariates}
    return lz.Readings(frame.value, frame.time, frame.unit, **given)


def log_likelihood(model, frame, scale, sigma, power=1.0, initial=2.0, threshold=12.0):
    """Given one scale for all the rows. The parameters broadcast."""
    total, distance = 0.0, threshold - initial
    for _, rows in frame.sort_values("time").groupby("unit"):
        age, last = 0.0, initial
        for time, value in zip(rows.time, rows.value, strict=True):
            step = (time / scale) ** power - (age / scale) ** power
            if model == "gamma_process":
                law = stats.gamma(distance**2 * step / sigma**2, scale=sigma**2 / abs(distance))
                total = total + law.logpdf(abs(value - last))
            elif model == "wiener_process":
                total = total + stats.norm.logpdf(value - last, distance * step, sigma * np.sqrt(step))
            else:
                total = total + stats.norm.logpdf(value, initial + distance * (time / scale) ** power, sigma)
            age, last = time, value
    return total


def failed_by(model, progress, sigma, distance=10.0, left=10.0):
    """The probability that a path with so far `left` to go has failed within a further progress."""
    if model == "gamma_process":
        return stats.gamma.sf(left, distance**2 * progress / sigma**2, scale=sigma**2 / distance)
    if model == "wiener_process":
        shape = (left / sigma) ** 2
        return stats.invgauss.cdf(progress, left / distance / shape, scale=shape)
    return stats.norm.cdf((distance * progress - left) / sigma)


# By study: the model, its formula, and the mean and sd of the log of each positive parameter.
_USUAL = {"scale": (4.8, 0.2), "sigma": (-0.2, 0.3)}
_POOLED = {"sigma": (-0.2, 0.3), "sd(unit)": (-1.8, 0.4)}
STUDIES = {
    "gamma_process": ("gamma_process", None, _USUAL),
    "wiener_process": ("wiener_process", None, _USUAL),
    "degradation_path": ("degradation_path", None, _POOLED),
    "destructive": ("destructive", None, _USUAL),
    "gamma_power": ("gamma_process", None, _USUAL | {"power": (0.0, 0.12)}),
    "gamma_units": ("gamma_process", "(1|unit)", _POOLED),
    "wiener_units": ("wiener_process", "(1|unit)", _POOLED),
}


def _replicate(study, method, rng):
    """The posterior probability below each truth, and below the first unit's true remaining life."""
    model, formula, logs = STUDIES[study]
    normals = {"intercept": (4.8, 0.2)} if "sd(unit)" in logs else {}
    normals |= {"initial": (2.0, 0.5)} if model == "destructive" else {}
    truth = {k: rng.lognormal(*x) for k, x in logs.items()} | {k: rng.normal(*x) for k, x in normals.items()}
    prior = [f"{k}=LogNormal{x}" for k, x in logs.items()] + [f"{k}=Normal{x}" for k, x in normals.items()]
    centre = truth["intercept"] if "intercept" in truth else np.log(truth["scale"])
    scales = rng.lognormal(centre, truth.get("sd(unit)", 0.0), 20 if model == "destructive" else 5)
    power = truth.get("power", 1.0)
    frame = simulated(model, rng, scales, truth["sigma"], power, truth.get("initial", 2.0), readings=3)
    data = readings(frame, initial=None if "initial" in truth else 2.0, power=None if "power" in truth else 1)
    fit = lz.fit(data, model, ", ".join(prior), formula=formula, method=method, seed=int(rng.integers(2**31)))
    shares = {name: float(np.ravel(fit.marginal(name).cdf(x))[0]) for name, x in truth.items()}
    first = frame[frame.unit == 0]
    if model != "destructive" and first.value.max() < 12:
        age, left, share = first.time.iloc[-1], 12 - first.value.iloc[-1], rng.random()

        def excess(u):
            return failed_by(model, u, truth["sigma"], left=left) - share

        progress = 1.0
        if model != "degradation_path":
            progress = optimize.brentq(excess, 1e-12, 100) + (age / scales[0]) ** power
        further = scales[0] * progress ** (1 / power) - age
        chance = fit.remaining_life(within=max(further, 1e-9)).loc[0, "p_fail"]
        shares["remaining life"] = chance if further > 0 else chance * share
    return shares, fit.check().ok is False


def p_values(study, method, reps, seed=0):
    """Tests that those probabilities are uniform, and the number of fits that failed their check."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lz.PosteriorWarning)
        found = [_replicate(study, method, np.random.default_rng([seed, k])) for k in range(reps)]
    shares = pd.DataFrame([one for one, _ in found])
    tests = {name: stats.kstest(x.dropna(), "uniform").pvalue for name, x in shares.items()}
    return tests, sum(failed for _, failed in found)
