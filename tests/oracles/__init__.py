"""References that share no code with lifezoo, and helpers for comparing with them."""

import numpy as np
from scipy import stats

import lifezoo as lz
from lifezoo.models.data.life_data import subset
from lifezoo.models.numerics.backend import NUMPY
from lifezoo.models.zoo import MODELS

from .repairs import weibull_kijima

KIJIMA = {"kijima1": 1, "kijima2": 2}
# The rest take readings, and have their contract in tests/workflow/test_degradation.py.
MODELS_OF_FAILURES = {name: model for name, model in MODELS.items() if not model.observation.takes_readings}
MODELS_OF_LIVES = {
    name: model for name, model in MODELS_OF_FAILURES.items() if name not in ("power_law_process", *KIJIMA)
}
MIXED = lz.LifeData.from_intervals(
    lower=[1.2, 2.5, 3.1, 0.0, 2.0, 4.0, 2.2, 1.5, 0.9, 1.8],
    upper=[1.2, 2.5, 3.1, 1.5, 3.0, np.inf, np.inf, 2.5, np.inf, 1.8],
    entry=[0, 0, 1.0, 0, 0, 0.5, 0, 1.0, 0, 0],
    count=[2, 1, 1, 2, 3, 2, 3, 1, 2, 2],
)

NEVER_PROPER = {("birnbaum_saunders", "reference"), ("birnbaum_saunders", "jeffreys")}


def suited(data, model):
    """The data, with an earlier failure added if the model has no posterior where the first are tied."""
    if model in KIJIMA:  # which allow no ties
        return lz.LifeData(data.time * (1 + np.arange(len(data)) / 100), data.event, group=data.group)
    if model != "threshold_weibull":
        return data
    columns = {"time": 0.7 * data.time[data.event].min(), "event": True, "count": 1}
    return lz.LifeData(**{name: np.append(getattr(data, name), one) for name, one in columns.items()})


class NaivePoissonExponential:
    """The textbook formulas, which are fine for moderate theta."""

    def __init__(self, theta, lam):
        self.theta, self.lam = theta, lam

    def pdf(self, t):
        theta, lam = self.theta, self.lam
        return theta * lam * np.exp(-lam * t - theta * np.exp(-lam * t)) / -np.expm1(-theta)

    def sf(self, t):
        return np.expm1(-self.theta * np.exp(-self.lam * t)) / np.expm1(-self.theta)

    def ppf(self, p):
        return -np.log(-np.log1p((1 - p) * np.expm1(-self.theta)) / self.theta) / self.lam


class LimitedFailure:
    def __init__(self, shape, scale, fraction):
        self.weibull, self.fraction = stats.weibull_min(shape, scale=scale), fraction

    def pdf(self, t):
        return self.fraction * self.weibull.pdf(t)

    def sf(self, t):
        return 1 - self.fraction + self.fraction * self.weibull.sf(t)

    def ppf(self, p):
        return self.weibull.ppf(np.minimum(p / self.fraction, 1.0))


class FromSurvival:
    """The law of a model with no entry in `LAWS`, from its log survival function and nothing else."""

    def __init__(self, model, values):
        working = {p.name: np.log(values[p.name]) if p.positive else values[p.name] for p in model.parameters}
        self.family, self.args = model.law, model.predictors[0].arguments(working)

    def sf(self, t):
        return np.exp(self.family.log_sf(t, self.args, NUMPY))

    def pdf(self, t):
        near, far = (np.log(self.sf(t * (1 - k * 1e-3)) / self.sf(t * (1 + k * 1e-3))) for k in (1, 2))
        return self.sf(t) * (8 * near - far) / (12e-3 * t)


class Proportional:
    """A law whose hazard is `ratio` times another's."""

    def __init__(self, base, ratio):
        self.q = getattr(base, "q", None)
        self.sf = lambda t: base.sf(t) ** ratio
        self.pdf = lambda t: ratio * base.pdf(t) * base.sf(t) ** (ratio - 1)


class OneStep:
    """A law that from `age` on runs `speed` times as fast, with `ratio` times the hazard that this gives."""

    def __init__(self, base, age, speed, ratio):
        def exposure(t):
            return np.minimum(t, age) + speed * np.maximum(t - age, 0)

        def hazard(t):
            return np.where(t > age, speed * ratio, 1) * base.pdf(exposure(t)) / base.sf(exposure(t))

        self.sf = lambda t: base.sf(exposure(t)) ** ratio * base.sf(np.minimum(t, age)) ** (1 - ratio)
        self.pdf = lambda t: hazard(t) * self.sf(t)


LAWS = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "shifted_exponential": lambda threshold, scale: stats.expon(threshold, scale),
    "poisson_exponential": NaivePoissonExponential,
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "gompertz": lambda shape, scale: stats.gompertz(shape, scale=scale),
    "birnbaum_saunders": lambda shape, scale: stats.fatiguelife(shape, scale=scale),
    "normal": lambda mu, sigma: stats.norm(mu, sigma),
    "threshold_weibull": lambda shape, scale, threshold: stats.weibull_min(shape, threshold, scale),
    "limited_failure": LimitedFailure,
}


def unit_likelihood(law, lower, upper, entry):
    if lower == upper:
        chance = law.pdf(lower)
    elif upper == np.inf:
        chance = law.sf(lower)
    else:
        chance = (law.sf(lower) if lower else 1.0) - law.sf(upper)
    return chance / law.sf(entry) if entry else chance


def log_likelihood(law, data):
    with np.errstate(all="ignore"):
        rows = zip(data.lower, data.upper, data.entry, data.count, strict=True)
        total = sum(count * np.log(unit_likelihood(law, *row)) for *row, count in rows)
    return np.where(np.isfinite(total), total, -np.inf)


def process_log_likelihood(data, shape, scale):
    """The intensity at each failure, less each system's mean count by its last row."""
    ends = [data.time[data.group == label].max() for label in np.unique(data.group)]
    failures = np.repeat(data.time, data.count * data.event)
    logs = sum(np.log(shape / scale) + (shape - 1) * np.log(t / scale) for t in failures)
    return logs - sum((end / scale) ** shape for end in ends)


def lead_answer(fit, p):
    """Life quantiles, or for a repairable system the one answer that is also a time."""
    if fit.model in KIJIMA:
        return fit.ask("scale")[["median", "lower", "upper"]]
    return fit.mtbf() if fit.model == "power_law_process" else fit.life(p)


def model_log_likelihood(model, data, values):
    """Any model's log likelihood at one point."""
    if model == "power_law_process":
        return process_log_likelihood(data, **values)
    if model in KIJIMA:
        return weibull_kijima(KIJIMA[model], data, **values)
    if model == "random_censoring":
        lost = lz.LifeData(data.time, ~data.event, entry=data.entry, count=data.count)
        pairs = [(data, 1 / values["mean_life"]), (lost, 1 / values["mean_censoring"])]
    elif model == "ordered_rates":
        rows = [data.group == label for label in np.unique(data.group)]
        pairs = [(subset(data, r), values[name]) for r, name in zip(rows, ("rate_1", "rate_2"), strict=True)]
    else:
        law = LAWS[model](**values) if model in LAWS else FromSurvival(MODELS[model], values)
        return log_likelihood(law, data)
    return sum(log_likelihood(LAWS["exponential"](rate), part) for part, rate in pairs)


def brute_force(model, data, log_prior, **axes):
    """The law at every point of a dense grid, and the points' posterior weights."""
    points = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    widths = np.prod(
        np.meshgrid(*(np.abs(np.gradient(axis)) for axis in axes.values()), indexing="ij"), axis=0
    )
    law = LAWS[model](**points)
    logs = log_likelihood(law, data) + log_prior(**points)
    weights = np.exp(logs - logs.max()) * widths
    return law, points, weights / weights.sum()


def interpreted(model, outputs):
    """A function of a PyMC model's unconstrained point that needs no compiler."""
    from pytensor.compile.mode import Mode

    outputs = model.replace_rvs_by_values(outputs)
    mode = Mode(linker="py", optimizer=None)
    return model.compile_fn(outputs, inputs=model.value_vars, mode=mode, on_unused_input="ignore")


def errors_off(draws, point, p):
    """How many Monte Carlo errors the share of draws below the point is from p."""
    import arviz as az

    below = (np.asarray(draws) <= point) * 1.0
    size = min(float(az.ess(below, method="mean")), below.size)
    return abs(below.mean() - p) / np.sqrt(p * (1 - p) / size)
