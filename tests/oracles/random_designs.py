"""Random small regressions, and their verdicts by an outward integration that shares no code with lifezoo."""

import re
import warnings
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

import lifezoo as lz
from lifezoo.workflow.support.inputs import as_problem

TIMES = np.array([1.0, 2.0, 4.0, 8.0])  # a few, in a progression, so that exact fits and touching are common
LEAST_ORDER = 0.2  # true orders here are multiples of a half, and powers of logs blur them by less than this
PRIORS = ("reference", "reference", "jeffreys", "weak", "normal", "cauchy", "cauchy, known spread")


class Case(NamedTuple):
    model: str
    prior: str
    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    count: np.ndarray

    @property
    def data(self):
        return lz.LifeData.from_intervals(*self[3:], covariates={"x": self.x})

    @property
    def known_spread(self):
        return self.model == "exponential" or "known" in self.prior

    @property
    def given_prior(self):
        if self.prior in ("reference", "jeffreys", "weak"):
            return self.prior
        spread = f", {'sigma' if self.model == 'lognormal' else 'shape'}=1"
        known = "known" in self.prior and self.model != "exponential"
        return ("x=Normal(0, 1)" if self.prior == "normal" else "x=Cauchy(0, 1)") + spread * known


def random_case(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 8)
    x = np.append(rng.permutation(3)[:2], rng.integers(0, 3, size - 2)) * 1.0
    kind = rng.choice(4, size, p=rng.dirichlet([2, 1, 1, 1]))  # exact, survivor, left, interval
    time = TIMES[rng.integers(0, 3, size)]
    entry = np.where(rng.random(size) < rng.choice([0, 0, 0.5, 0.9]), time / 2, 0.0)
    lower, upper = np.where(kind == 2, entry, time), np.choose(kind, [time, np.inf, time, 2 * time])
    model = rng.choice(["weibull", "lognormal", "loglogistic", "exponential"], p=[0.35, 0.35, 0.2, 0.1])
    return Case(str(model), str(rng.choice(PRIORS)), x, lower, upper, entry, rng.choice([1, 1, 2], size))


def _log_survival(model, z, step=None):
    """log S(z), or log S(z + step) - log S(z)."""
    if model in ("weibull", "exponential"):
        return -np.exp(z) if step is None else -np.exp(z + step + np.log(-np.expm1(-step)))
    log_sf = special.log_ndtr if model == "lognormal" else special.log_expit
    return log_sf(-z) if step is None else np.minimum(log_sf(-z - step) - log_sf(-z), 0.0)


def _log_hazard(model, z):
    if model == "lognormal":
        return np.where(z < -20, -z * z / 2 - 0.919, -np.log(special.erfcx(z / 2**0.5)) - 0.226)
    return special.log_expit(z) if model == "loglogistic" else z


def log_density(case, intercept, slope, sigma):
    """In the coefficients and log sigma."""
    total, model = 0.0, case.model
    for x, lower, upper, entry, count in zip(*case[2:], strict=True):
        mu = intercept + slope * x

        def lasts(start, end, mu=mu):
            if not start:
                return _log_survival(model, (np.log(end) - mu) / sigma)
            return _log_survival(model, (np.log(start) - mu) / sigma, np.log(end / start) / sigma)

        term = lasts(entry, lower) if lower > entry else 0.0
        if upper == lower:
            term = term + _log_hazard(model, (np.log(lower) - mu) / sigma) - np.log(sigma)
        elif upper < np.inf:
            term = term + np.log(-np.expm1(lasts(lower, upper)))
        total = total + count * term
    if case.prior == "weak":
        sd = np.cov(case.x, fweights=case.count, ddof=0) ** 0.5
        return total - (slope * sd / 2.5) ** 2 / 2 - (np.log(sigma) + 0.3466) ** 2 / (2 * 0.998**2)
    if case.prior.startswith("cauchy"):
        return total - np.log1p(slope**2)
    return total - {"normal": slope**2 / 2, "jeffreys": 2 * np.log(sigma)}.get(case.prior, 0.0)


def _edges(anchors, scale, even, reach):
    """Cells that are fine round each anchor, and then grow by half."""
    steps = np.append(np.arange(0, even, 0.7), even * 1.5 ** np.arange(np.log(reach / even) / np.log(1.5)))
    return np.unique(np.add.outer(anchors, scale * np.append(-steps, steps)).round(12))


def weighted_points(case, sigma, reach, rng=None):
    """Coefficients and their log masses. Each ridge is a line of one grid, and the grids share each point."""
    anchors = np.log(np.append(0.5, TIMES)) if sigma < 1 else [0.7]
    edges = _edges(anchors, sigma, 3 if sigma < 1 else 6 + 2 * np.log(sigma), reach)
    lines = [(np.array([1.0, x]), edges) for x in np.unique(case.x)]
    if case.prior not in ("reference", "jeffreys"):
        lines.append((np.array([0.0, 1.0]), _edges([0.0], 1.0, 3, max(reach * sigma, 10))))
    grids = [(np.array([a, b]), one, two) for (a, one), (b, two) in combinations(lines, 2)]

    def in_cells(*both):
        starts, widths = (
            np.reshape(np.meshgrid(*map(f, both)), (2, -1)) for f in (lambda e: e[:-1], np.diff)
        )
        return starts + widths * (rng.random(starts.shape) if rng else 0.5)

    points = np.hstack([np.linalg.solve(rows, in_cells(*both)) for rows, *both in grids])

    def per_length(edges, values):
        return np.concatenate([[0], 1 / np.diff(edges), [0]])[np.searchsorted(edges, values)]

    per_area = sum(
        abs(np.linalg.det(rows)) * per_length(one, rows[0] @ points) * per_length(two, rows[1] @ points)
        for rows, one, two in grids
    )
    return points, np.nan_to_num(log_density(case, *points, sigma) - np.log(per_area), nan=-np.inf)


@np.errstate(all="ignore")
def measured_orders(case):
    """How fast the mass falls off outwards: in the coefficients, at large sigma and at small sigma."""

    def order(near, far, distance):
        near, far = special.logsumexp(near), special.logsumexp(far)
        return (near - far) / distance if far > -1e4 else np.inf

    points, masses = weighted_points(case, 1.0, 1e7)
    shell = np.log10(np.abs(points).max(axis=0)) // 2
    orders = [order(masses[shell == 1], masses[shell == 2], np.log(100))]
    if case.known_spread:
        return [*orders, np.inf, np.inf]
    for step in (4.5 if case.model == "lognormal" else 7.0, -5.0):
        near, far = (weighted_points(case, np.exp(s), 100 * np.exp(abs(s)))[1] for s in (step, 2 * step))
        orders.append(order(near, far, abs(step)))
    return orders


@np.errstate(all="ignore")
def integrated_shares(case, slopes):
    """The posterior probability below each of these slopes."""
    below, total, rng = [], [], np.random.default_rng(0)  # the cells' middles would put slopes on a lattice
    for log_sigma in np.zeros(600) if case.known_spread else np.arange(-7, 8, 0.2):
        points, masses = weighted_points(case, np.exp(log_sigma), 100 * np.exp(abs(log_sigma)), rng)
        below.append([special.logsumexp(np.where(points[1] < slope, masses, -np.inf)) for slope in slopes])
        total.append(special.logsumexp(masses))
    return np.exp(special.logsumexp(below, axis=0) - special.logsumexp(total))


def judged(case):
    """The verdict's orders of sigma and of its inverse, or the refusal."""
    try:
        verdict = as_problem(case.data, case.model, case.given_prior, None, "x").verdict
    except lz.ImproperPosteriorError as refusal:
        return str(refusal)
    if case.model == "lognormal":
        return verdict.high["sigma"], verdict.low["sigma"]
    return verdict.low.get("shape", np.inf), verdict.high.get("shape", np.inf)


def compared(case):
    """ "proper" or "improper" if the two agree, on sigma's orders too, and otherwise what each found."""
    verdict, measured = judged(case), measured_orders(case)
    if isinstance(verdict, str):
        agree = min(measured) < LEAST_ORDER
    else:
        # High orders settle too slowly to measure, and the tails of `weak` have none.
        close = (np.abs(np.minimum(verdict, 4) - np.minimum(measured[1:], 4)) < 0.35) | (case.prior == "weak")
        agree = min(measured) > LEAST_ORDER and close.all()
    return ("improper" if isinstance(verdict, str) else "proper") if agree else f"{verdict} != {measured}"


def named_prior(refusal):
    """The first prior that a refusal offers."""
    return next(
        filter(None, re.search(r'the prior (\w+)(?: or \w+)* works|like "(.+)" works', refusal).groups())
    )


def fitted(case):
    """What comes of fitting under the case's prior, or else under the one that its refusal names."""
    refused = isinstance(verdict := judged(case), str)
    prior = named_prior(verdict) if refused else case.given_prior
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = lz.fit(case.data, case.model, prior, formula="x", method="exact", seed=0)
            slopes = None if refused else fit.marginal("x").quantile([0.1, 0.5, 0.9])
        except (lz.ConvergenceError, lz.DataError):
            return "advice fails" if refused else "declined"
    if caught:
        return "advice warns" if refused else "warned"
    if refused:
        return "advice works"
    gap = np.abs(integrated_shares(case, slopes) - [0.1, 0.5, 0.9]).max()
    return "right" if gap < 0.03 else f"wrong by {gap:.3f}"
