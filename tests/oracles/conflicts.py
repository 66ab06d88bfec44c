"""Seeded priors that conflict with the data, each fit held against independent dense grids."""

import os
import pickle
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import interpolate, optimize, signal, stats

import lifezoo as lz

from . import dense_grids

MODELS = [
    "weibull",
    "lognormal",
    "loglogistic",
    "exponential",
    "weibull",
    "poisson_exponential",
    "shifted_exponential",
    "lognormal",
    "random_censoring",
    "weibull",
    "loglogistic",
    "ordered_rates",
    "poisson_exponential",
]
RIGHT, WARNED, MISS = "right", "refused or warned", "silent miss"

# Each family's numbers for a centre c and a width s; on a positive quantity s/c is the relative width.
ANYWHERE = {
    "Normal": lambda c, s: (c, s),
    "Laplace": lambda c, s: (c, s),
    "StudentT": lambda c, s: (4, c, s),
    "Cauchy": lambda c, s: (c, s),
    "Logistic": lambda c, s: (c, s / 2),
    "Gumbel": lambda c, s: (c, s),
    "Uniform": lambda c, s: (c - 0.99 * s, c + 0.99 * s),
    "TruncatedNormal": lambda c, s: (c, s, c - 0.9 * s, c + 5 * s),
}
POSITIVE = {
    "LogNormal": lambda c, s: (np.log(c), s / c),
    "Gamma": lambda c, s: ((c / s) ** 2, c / s**2),
    "InverseGamma": lambda c, s: ((c / s) ** 2 + 1, c * (c / s) ** 2),
    "Weibull": lambda c, s: (c / s, c),
    "HalfNormal": lambda c, s: (c,),
}
PRECOMPILED = ("between", "LogNormal", "Gamma", "InverseGamma", "Exponential")
BOUNDED = ("Uniform", "TruncatedNormal")


@dataclass
class Case:
    """`rows` has the columns lower, upper, entry, count and group. `kind` says how the prior was chosen."""

    index: int
    model: str
    rows: np.ndarray
    prior: str
    kind: str

    @property
    def data(self):
        return as_data(self.rows)

    @property
    def precompiled(self):
        """Whether NUTS can sample it without compiling a prior."""
        beliefs = dense_grids.parse(self.prior).items()
        return all(
            key in ("soft", "hard") or belief[0] in PRECOMPILED or (key, belief[0]) == ("mu", "Normal")
            for key, belief in beliefs
        )

    def __str__(self):
        about = f"{self.rows[:, 3].sum():.0f} units, {self.kind}"
        return f"lz.fit(case({self.index}).data, {self.model!r}, {self.prior!r})  # {about}"


@dataclass
class Verdict:
    """`details` has a line for each wrong answer or warning. `modes` and `error` are the grids' own."""

    case: Case
    outcome: str
    details: list
    conflict: bool
    modes: int
    error: float


def as_data(rows):
    lower, upper, entry, count, group = rows.T
    labels = np.where(group, "b", "a") if group.any() else None
    return lz.LifeData.from_intervals(lower, upper, entry=entry, count=count.astype(int), group=labels)


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def draw_rows(rng, quantile, scheme):
    """Up to seven distinct lives with counts, which keeps the grids cheap. The first three fail exactly."""
    units = round(log_uniform(rng, 3, 300))
    distinct = min(units, 7)
    ages = quantile((np.arange(distinct) + rng.uniform(0.15, 0.85, distinct)) / distinct)
    ages = np.array([float(f"{age:.4g}") for age in ages])
    count = 1 + rng.multinomial(units - distinct, np.full(distinct, 1 / distinct))
    lower, upper, entry = ages.copy(), ages.copy(), np.zeros(distinct)
    later = 3 + rng.permutation(distinct - 3)
    if scheme == "right-censored" and later.size:
        stopped = ages >= ages[later[0]]
        lower[stopped], upper[stopped] = ages[later[0]], np.inf
    elif scheme != "complete":
        upper[later[:1]] = np.inf
    if scheme == "interval-censored":
        lower[later[1:3]], upper[later[1:3]] = ages[later[1:3] - 1], ages[later[1:3]] * 1.25
        lower[later[3:]] = 0
    if scheme == "late entry":
        entry[later[:2]] = ages[later[:2] - 2]
    return np.column_stack([lower, upper, entry, count, np.zeros(distinct)])


def draw_data(rng, model):
    """The rows, how they were observed, and the true value of each quantity that can take a belief."""
    scale, shape = log_uniform(rng, 0.1, 1e5), log_uniform(rng, 0.6, 8)
    law, truth = stats.expon(scale=scale), {"rate": 1 / scale}
    if model in ("weibull", "loglogistic"):
        law = (stats.weibull_min if model == "weibull" else stats.fisk)(shape, scale=scale)
        truth = {"scale": scale, "shape": shape}
    elif model == "lognormal":
        law, truth = stats.lognorm(1 / shape, scale=scale), {"mu": scale, "sigma": 1 / shape}
    elif model == "shifted_exponential":
        law, truth = stats.expon(scale * shape / 4, scale), {"threshold": scale * shape / 4, "scale": scale}
    quantile = law.ppf
    if model == "poisson_exponential":
        theta = log_uniform(rng, 0.5, 50)
        truth = {"lam": 1 / scale, "theta": theta}

        def quantile(p):
            return -scale * np.log(-np.log1p((1 - p) * np.expm1(-theta)) / theta)

    schemes = ["complete"] * 3 + ["right-censored"] * 3 + ["interval-censored", "late entry"]
    scheme = str(rng.choice(["right-censored", "late entry"] if model == "random_censoring" else schemes))
    rows = draw_rows(rng, quantile, scheme)
    if model == "random_censoring":
        truth = {"mean_life": scale, "mean_censoring": 2 * scale}
    elif model == "ordered_rates":
        ratio = log_uniform(rng, 0.1, 10)
        second = draw_rows(rng, lambda p: ratio * quantile(p), scheme) + [0, 0, 0, 0, 1]
        rows, truth = np.vstack([rows, second]), {"rate_1": 1 / scale, "rate_2": 1 / scale / ratio}
    elif model in (*dense_grids.STANDARD, "exponential") and rng.random() < 0.6:
        percent = rng.choice([10, 10, 10, 1, 50, 90])
        truth = {f"B{percent}": quantile(percent / 100)} | dict(list(truth.items())[1:])
    return rows, scheme, truth


def belief(key, family, centre, width):
    """The family and its numbers. A belief on `mu` is centred on log(centre)."""
    centre, width = (np.log(centre), width) if key == "mu" else (centre, width * abs(centre))
    if family != "between":
        return family, (ANYWHERE | POSITIVE)[family](centre, width)
    if key in dense_grids.REAL:
        return family, (centre - 2 * width, centre + 2 * width)
    return family, centre * np.exp(np.array([-2, 2]) * width / centre)


def call(name, numbers):
    return f"{name}({', '.join(f'{n:.7g}' for n in numbers)})"


def draw_family(rng, key):
    families = ["between", "between", "Normal", *ANYWHERE]
    return str(rng.choice(families if key in dense_grids.REAL else [*families, "Gamma", *POSITIVE]))


def draw_factor(rng):
    return log_uniform(rng, 3, rng.choice([100, 1e6])) ** rng.choice([-1, 1])


def draw_belief(rng, key, truth, conflicting):
    family, width = draw_family(rng, key), log_uniform(rng, 0.01, 1)
    factor = draw_factor(rng) if conflicting else log_uniform(rng, 0.7, 1.4)
    # No posterior exists if the prior rules out every threshold below the first failure, and a Gumbel
    # presses it closer to that failure than doubles can tell.
    if key == "threshold" and factor > 0.5 and (family in (*BOUNDED, "Gumbel") or rng.random() < 0.3):
        factor = -factor
    return belief(key, family, truth * factor, width)


def draw_named(rng, model, truth):
    gammas = []
    for value in truth.values():
        a, centre = log_uniform(rng, 1, 1e4), value * draw_factor(rng)
        gammas += [a, a * centre if model == "random_censoring" else a / centre]
    if model == "ordered_rates":
        beta, gamma = (draw_factor(rng) / value for value in truth.values())
        name = rng.choice(["soft", "soft", "hard", "independent"])
        numbers = beta, gamma, log_uniform(rng, 1e-3, 0.5) / gamma
        return call(name, numbers[: {"soft": 3, "hard": 2, "independent": 1}[name]])
    if model == "poisson_exponential":
        return (
            call("gamma", gammas[2:] + gammas[:2])
            if rng.random() < 0.6
            else call("jeffreys_rule", gammas[2:])
        )
    return call("inverse_gamma" if model == "random_censoring" else "gamma", gammas)


@np.errstate(all="ignore")
def balance(rng, data, model, others, key, truth):
    """A belief under which two modes have comparable mass, or a light one rules the mean; or None."""
    points = np.log(truth) + np.sinh(np.linspace(-1, 1, 121) * 5.3) / 5
    heights = np.maximum(dense_grids.evidence(data, model, others, key, points), -1e12)
    evidence = interpolate.PchipInterpolator(points, heights)
    near = np.log(truth) + np.sinh(np.linspace(-1, 1, 401) * 5.3) / 5

    def log_posterior(family, centre, width):
        u = np.sort(np.r_[near, np.log(centre) + width * np.sinh(np.linspace(-3, 3, 61))])
        u = u[(u >= points[0]) & (u <= points[-1])]
        return u, np.fmax(
            evidence(u) + dense_grids.log_belief(key, *belief(key, family, centre, width))(u), -1e100
        )

    def excess(step, family, ends, odds, power):
        centre, width = np.exp(ends[0] + step * (ends[1] - ends[0]))
        u, logs = log_posterior(family, centre, width)
        logs = logs + np.log(np.gradient(u) + 1e-300) + power * u
        above = u > np.log(centre * truth) / 2
        return dense_grids.log_sum(logs[above]) - dense_grids.log_sum(logs[~above]) - odds

    power = rng.choice([0, 0, 0, 1, 2])  # the moment to which both modes give comparable shares
    for _ in range(40):
        family, factor, width = draw_family(rng, key), draw_factor(rng), log_uniform(rng, 0.01, 1)
        if family in (*BOUNDED, "HalfNormal"):
            continue
        side = np.sign(np.log(factor))
        by_width = [[truth * factor, 0.01], [truth * factor, 1]]
        by_centre = [[truth * 3**side, width], [truth * 1e6**side, width]]
        ends = np.log(by_width if rng.random() < 0.6 else by_centre)
        arguments = family, ends, rng.uniform(-3, 3), power
        if excess(0, *arguments) * excess(1, *arguments) < 0:
            step = optimize.brentq(excess, 0, 1, arguments, xtol=1e-7)
            centre, width = np.exp(ends[0] + step * (ends[1] - ends[0]))
            if len(signal.find_peaks(log_posterior(family, centre, width)[1], prominence=2)[0]) > 1:
                return belief(key, family, centre, width), "light mode" if power else "balanced modes"
    return None


def case(index):
    """The seeded case of that number."""
    rng, model = np.random.default_rng([2024, index]), MODELS[index % len(MODELS)]
    rows, scheme, truth = draw_data(rng, model)
    keys, tuned = list(truth), index % 3 == 0
    has_named = model not in (*dense_grids.STANDARD, "shifted_exponential") and not keys[0].startswith("B")
    if has_named and not tuned and rng.random() < 0.4:
        return Case(index, model, rows, draw_named(rng, model, truth), f"{scheme}, named")
    key = keys[0] if rng.random() < (0.9 if tuned and model in dense_grids.STANDARD else 0.65) else keys[-1]
    key = "scale" if tuned and key == "threshold" else key
    both = model in ("random_censoring", "ordered_rates") or rng.random() < (0.15 if tuned else 0.35)
    others = {k: draw_belief(rng, k, truth[k], rng.random() < 0.5) for k in keys if both and k != key}
    found = balance(rng, as_data(rows), model, others, key, truth[key]) if tuned else None
    chosen, kind = found or (draw_belief(rng, key, truth[key], True), "far")
    prior = ", ".join(f"{k}={call(*numbers)}" for k, numbers in ({key: chosen} | others).items())
    return Case(index, model, rows, prior, f"{scheme}, {kind}")


def prepare(index, cache=None):
    """A case and its marginals on the grids. The cache holds pickles, so name only a folder of your own."""
    path = cache and Path(cache) / f"{index}.pickle"
    if path and path.exists():
        fields, truth = pickle.loads(path.read_bytes())
        return Case(**fields), truth
    made = case(index)
    truth = dense_grids.posterior(made.data, made.model, made.prior)
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial_file = path.with_suffix(f".{os.getpid()}")
        partial_file.write_bytes(pickle.dumps((vars(made), truth)))
        partial_file.replace(path)
    return made, truth


@np.errstate(all="ignore")
def wrong_answers(name, answer, truth, draws):
    """A line for each wrong number in one row of answers, which rest on that many effective draws."""
    noise = 4.5 / np.sqrt(draws)
    for column, p in ("median", 0.5), ("lower", 0.025), ("upper", 0.975):
        value, huge = answer[column], np.finfo(float).max
        # Allow for rounding, and for a value beyond the range of doubles.
        slack = 1e-10 * min(abs(value), huge) + 1e-307
        low, high = truth.cdf(min(value, huge) - slack), truth.cdf(value + slack)
        allowed = max(1e-3, 3 * truth.error) + noise * np.sqrt(p * (1 - p))
        if not low - allowed <= p <= high + allowed:
            yield f"{name} {column} {value:.6g} is at cdf {high:.4f}; right is {truth.quantile(p):.6g}"
    mean_noise = sd_noise = 0
    if noise:
        kurtosis = stats.kurtosis(truth.quantile(dense_grids.LEVELS), fisher=False)
        mean_noise, sd_noise = noise * truth.sd, noise * truth.sd * np.sqrt(kurtosis - 1) / 2
    moments = (
        ("mean", truth.mean, truth.mean_error, truth.size, mean_noise),
        ("sd", truth.sd, truth.sd_error, truth.sd, sd_noise),
    )
    for column, right, error, size, spread in moments:
        if not error < 0.03:
            continue
        value, allowed = answer[column], max(0.01, 3 * error) * size + spread
        if np.isnan(value) or np.isfinite(value) and abs(value - right) > allowed:
            yield f"{name} {column} {value:.6g}; right is {right:.6g}"


def compare(fit, truth):
    """A line for each of a fit's answers that the grids' marginals contradict."""
    summary, lives = fit.summary(), fit.life(0.1)
    draws = np.inf
    if "ess_bulk" in summary:
        draws = min(4000, np.nanmin(summary[["ess_bulk", "ess_tail"]].to_numpy()))
    answers = dict(summary.iterrows())
    answers |= zip(("life(0.1)", "life(0.1) 2"), (row for _, row in lives.iterrows()), strict=False)
    return [line for name in truth for line in wrong_answers(name, answers[name], truth[name], draws)]


def judge(index, method="exact", cache=None):
    """Fit a case, and return the `Verdict` on its answers."""
    made, truth = prepare(index, cache)
    wrong, conflict = [], False
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lz.PosteriorWarning)
        try:
            fit = lz.fit(made.data, made.model, made.prior, method=method, seed=index, progress=False)
            wrong, conflict = compare(fit, truth), any("conflict" in note for note in fit.notes)
            alarms = []
        except Exception as error:  # a crash is not silent, and must not end the sweep
            alarms = [f"{type(error).__name__}: {error}"]
    alarms += [f"Warned: {w.message}" for w in caught if issubclass(w.category, lz.PosteriorWarning)]
    outcome = WARNED if alarms else MISS if wrong else RIGHT
    modes, error = max(m.modes for m in truth.values()), max(m.error for m in truth.values())
    return Verdict(made, outcome, alarms + wrong, conflict, modes, error)
