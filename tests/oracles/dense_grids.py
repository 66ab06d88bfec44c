"""Posteriors of one or two parameters on dense grids, sharing no code with lifezoo.

The outer axis is one grid, and each of its rows has an inner grid of its own, so ridges and funnels cost
nothing. Either starts as a ladder over a vast range, with the prior's quantiles among its rungs. It is
refined wherever the mass or a moment lies, and wherever a peak could hide between two rungs.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import signal, special, stats

LEVELS = (np.arange(4000) + 0.5) / 4000
NOTHING = -1e200  # a log density of zero that arithmetic survives
RUNGS = np.r_[0.05 * 2.0 ** np.arange(11), 100 * 8.0 ** np.arange(10)]
LADDER = np.r_[-RUNGS[::-1], 0, RUNGS]
SEED_LEVELS = special.ndtr([-6, -4, -2.5, -1.5, -0.7, 0, 0.7, 1.5, 2.5, 4, 6])
REAL = ("mu", "threshold")


def grow(a):
    """exp(a), continued as a line where it would overflow, so that a search still sees the way back."""
    return np.exp(np.minimum(a, 300)) * (1 + np.maximum(a - 300, 0))


def log_rise(a):
    """log(1 - exp(-exp(a)))."""
    return np.where(a < -30, a, np.log(-np.expm1(-np.exp(np.clip(a, -30, 30)))))


def log_gap(a, b):
    """log|exp(a) - exp(b)|."""
    return np.maximum(a, b) + np.log(-np.expm1(-np.abs(a - b)))


def log_sum(logs, axis=None):
    top = logs.max(axis, keepdims=True)
    return np.squeeze(top, axis) + np.log(np.exp(np.maximum(logs - top, -700)).sum(axis))


# Each family's SciPy law, which gives only seeds and the support, and its log density up to a constant.
# Those in OF_LOG are densities of log(v), at u = log(v).
OF_LOG = {
    "LogNormal": (lambda m, s: stats.lognorm(s, scale=np.exp(m)), lambda u, m, s: -(((u - m) / s) ** 2) / 2),
    "Gamma": (lambda a, b: stats.gamma(a, scale=1 / b), lambda u, a, b: a * u - b * grow(u)),
    "InverseGamma": (lambda a, b: stats.invgamma(a, scale=b), lambda u, a, b: -a * u - b * grow(-u)),
    "Exponential": (lambda b: stats.expon(scale=1 / b), lambda u, b: u - b * grow(u)),
    "Weibull": (
        lambda k, s: stats.weibull_min(k, scale=s),
        lambda u, k, s: k * u - grow(k * (u - np.log(s))),
    ),
}
OF_VALUE = {
    "Normal": (stats.norm, lambda v, m, s: -(((v - m) / s) ** 2) / 2),
    "HalfNormal": (lambda s: stats.halfnorm(0, s), lambda v, s: -((v / s) ** 2) / 2),
    "TruncatedNormal": (
        lambda m, s, a, b: stats.truncnorm((a - m) / s, (b - m) / s, m, s),
        lambda v, m, s, a, b: -(((v - m) / s) ** 2) / 2,
    ),
    "Laplace": (stats.laplace, lambda v, m, b: -np.abs(v - m) / b),
    "StudentT": (stats.t, lambda v, n, m, s: -(n + 1) / 2 * np.log1p(((v - m) / s) ** 2 / n)),
    "Cauchy": (stats.cauchy, lambda v, m, s: -np.log1p(((v - m) / s) ** 2)),
    "Logistic": (stats.logistic, lambda v, m, s: -2 * np.logaddexp((v - m) / s / 2, (m - v) / s / 2)),
    "Gumbel": (stats.gumbel_r, lambda v, m, s: (m - v) / s - grow((m - v) / s)),
    "Uniform": (lambda a, b: stats.uniform(a, b - a), lambda v, a, b: 0 * v),
}


def log_belief(key, family, numbers):
    """A belief's log density: of the value itself for `mu` and `threshold`, and otherwise of its log."""
    if family == "between":
        low, high = numbers if key in REAL else np.log(numbers)
        return lambda u: -(((u - (low + high) / 2) / (high - low) * 2 * special.ndtri(0.975)) ** 2) / 2
    if family in OF_LOG:
        return lambda u: OF_LOG[family][1](u, *numbers)
    density = OF_VALUE[family][1]
    return lambda u: density(u, *numbers) if key in REAL else u + density(np.exp(u), *numbers)


@dataclass
class Axis:
    """A coordinate. Beyond 0.8 `limit` lies the rim, where nothing that is trusted may have weight."""

    log_prior: Callable
    seeds: np.ndarray
    limit: float
    low: float = -np.inf
    high: float = np.inf

    def start(self, extra=()):
        low, high = max(self.low, -self.limit), min(self.high, self.limit)
        return np.unique(np.clip(np.r_[low, self.seeds, extra, high], low, high))


def make_axis(key, beliefs, centre, limit=1e10, default=lambda u: 0 * u):
    if key not in beliefs:
        return Axis(default, centre + LADDER, limit)
    family, numbers = beliefs[key]
    if family == "between":
        low, high = numbers if key in REAL else np.log(numbers)
        points = np.r_[-np.inf, (low + high) / 2 + (high - low) / 3.92 * special.ndtri(SEED_LEVELS), np.inf]
    else:
        points = (OF_LOG | OF_VALUE)[family][0](*numbers).ppf(np.r_[0, SEED_LEVELS, 1])
        if key not in REAL:
            points = np.log(np.maximum(points, 0))
            limit = min(limit, 250) if family in OF_VALUE else limit
    seeds = np.r_[centre + LADDER, points[1:-1]]
    return Axis(log_belief(key, family, numbers), seeds, limit, points[0], points[-1])


def parse(prior):
    """Text such as "shape=Gamma(9, 3), B10=between(1, 2)" or "gamma(2, 3)", with positional numbers."""
    terms = re.findall(r"(?:(\w+)=)?(\w+)\(([^()]*)\)", prior)
    found = {key: (family, [float(n) for n in numbers.split(",")]) for key, family, numbers in terms}
    name, numbers = found.pop("", ("", []))
    factors = {
        ("gamma", 2): ("Gamma", ["rate"]),
        ("gamma", 4): ("Gamma", ["theta", "lam"]),
        ("jeffreys_rule", 2): ("Gamma", ["theta"]),
        ("inverse_gamma", 4): ("InverseGamma", ["mean_life", "mean_censoring"]),
    }
    if (name, len(numbers)) in factors:
        family, keys = factors[name, len(numbers)]
        return {key: (family, numbers[2 * k : 2 * k + 2]) for k, key in enumerate(keys)}
    if name == "independent":
        return dict.fromkeys(("rate_1", "rate_2"), ("Exponential", numbers))
    if name in ("soft", "hard"):
        return {"rate_2": ("Exponential", numbers[:1]), name: numbers[1:]}
    if name or not found:
        raise ValueError(f"The grids do not know the prior {prior!r}.")
    return found


def log_likelihood(rows, log_pdf, log_sf, log_cdf):
    total = 0.0
    for lower, upper, entry, count in rows:
        if lower == upper:
            term = log_pdf(lower)
        elif upper == np.inf:
            term = log_sf(lower)
        elif lower == 0:
            term = log_cdf(upper)
        else:
            early = log_cdf(upper)
            term = np.where(early < -1, log_gap(early, log_cdf(lower)), log_gap(log_sf(lower), log_sf(upper)))
        total = total + count * (term - log_sf(entry) if entry else term)
    return total


def log_exponential(rows, u):
    """The likelihood of an exponential whose log rate is u."""
    lower, upper, entry, count = rows.T
    total = count[lower == upper].sum() * u - count @ (lower - entry) * grow(u)
    for start, end, _, units in rows[(lower < upper) & (upper < np.inf)]:
        total = total + units * log_rise(u + np.log(end - start))
    return total


def log_poisson_reference(y):
    """The reference prior of log(theta): theta sqrt(det I / I22), from Poisson-weighted harmonic sums."""
    theta = np.exp(np.clip(y, -9, np.log(40)))
    k = np.arange(140.0)
    first, second = np.cumsum(1 / np.arange(1, 142))[1:] - 1, np.cumsum(1 / np.arange(1, 142) ** 2)[1:] - 1
    weights = np.exp(k * np.log(theta)[..., None] - theta[..., None] - special.gammaln(k + 3))
    c = -np.expm1(-theta)
    i11 = 1 / theta**2 - np.exp(-theta) / c**2
    i12 = theta / c * (weights @ first)
    i22 = 1 + theta**2 / c * (weights @ (first**2 + second))
    far = -np.log1p(6 / np.pi**2 * (y + np.euler_gamma - 1) ** 2) / 2
    return np.where(y > np.log(40), far, y + np.log(i11 - i12**2 / i22) / 2)


@dataclass
class Problem:
    """A posterior in (x, y). `quantities` gives those in `linear` as they are, and the others in logs."""

    x: Axis
    y: Axis | None
    log_joint: Callable
    quantities: Callable
    linear: tuple = ()

    def log_density(self, x, y):
        logs = self.log_joint(x, y) + self.x.log_prior(x) + (self.y.log_prior(y) if self.y else 0)
        return np.fmax(logs, NOTHING)


def life_key(beliefs, otherwise):
    """The key that holds the location, and its fraction failed if it is a B-life."""
    key = next((key for key in beliefs if re.fullmatch(r"B\d+", key)), None)
    return (key, int(key[1:]) / 100) if key else (otherwise, None)


def log_hazard_at(p):
    return np.log(-np.log1p(-p))


STANDARD = {  # of Z in log T = mu + sigma Z: log pdf, log sf, log cdf and quantile
    "weibull": (lambda z: z - grow(z), lambda z: -grow(z), log_rise, log_hazard_at),
    "lognormal": (lambda z: -z * z / 2, lambda z: special.log_ndtr(-z), special.log_ndtr, special.ndtri),
    "loglogistic": (
        lambda z: -np.abs(z) - 2 * np.log1p(np.exp(-np.minimum(np.abs(z), 700))),
        lambda z: special.log_expit(-z),
        special.log_expit,
        special.logit,
    ),
}


def location_scale(model, rows, beliefs, centre):
    pdf, sf, cdf, quantile = STANDARD[model]
    location, spread, sign = ("mu", "sigma", -1) if model == "lognormal" else ("scale", "shape", 1)
    key, p = life_key(beliefs, location)
    shift = quantile(p) if p else 0.0
    plain = (rows[:, 0] == rows[:, 1]) & (rows[:, 2] == 0) & (model != "loglogistic")
    logs, counts = np.log(rows[plain, 0]), rows[plain, 3]

    def log_joint(x, y):
        shape = np.exp(sign * y)

        def z(t):
            return (np.log(t) - x) * shape + shift

        total = log_likelihood(
            rows[~plain], lambda t: pdf(z(t)) + sign * y, lambda t: sf(z(t)), lambda t: cdf(z(t))
        )
        if not plain.any():
            return total
        # Plain failures enter through sums that do not depend on x.
        n, mean = counts.sum(), np.average(logs, weights=counts)
        middle = z(np.exp(mean))
        if model == "lognormal":
            return total + n * (sign * y - middle**2 / 2) - counts @ (logs - mean) ** 2 * shape**2 / 2
        return (
            total
            + n * (y + middle)
            - grow(middle + log_sum(shape[..., None] * (logs - mean) + np.log(counts), -1))
        )

    def quantities(x, y):
        sigma = np.exp(-sign * y)
        return {location: x - shift * sigma, spread: y, "life(0.1)": x + (quantile(0.1) - shift) * sigma}

    axes = make_axis(key, beliefs, centre), make_axis(spread, beliefs, 0, 28)
    return Problem(*axes, log_joint, quantities, ("mu",))


def exponential(rows, beliefs, centre):
    key, p = life_key(beliefs, "rate")

    def rate(x):
        return log_hazard_at(p) - x if p else x

    return Problem(
        make_axis(key, beliefs, rate(-centre), 250),
        None,
        lambda x, y: log_exponential(rows, rate(x)),
        lambda x, y: {"rate": rate(x), "life(0.1)": log_hazard_at(0.1) - rate(x)},
    )


def shifted_exponential(rows, beliefs, centre):
    """x is the log of the threshold's distance below the greatest value that it can have."""
    belief = make_axis("threshold", beliefs, 0, np.inf)
    top = min(rows[:, 1].min(), belief.high)
    seeds = np.log(top - belief.seeds[belief.seeds < top]) if "threshold" in beliefs else []
    x_axis = Axis(
        lambda x: x + belief.log_prior(top - np.exp(x)),
        np.r_[centre + LADDER, seeds],
        100,
        high=np.log(top - belief.low),
    )

    def log_joint(x, y):
        def hazard(t):
            return np.maximum(t - top + np.exp(x), 0) * np.exp(-y)

        return log_likelihood(
            rows, lambda t: -y - hazard(t), lambda t: -hazard(t), lambda t: np.log(-np.expm1(-hazard(t)))
        )

    def quantities(x, y):
        threshold = top - np.exp(x)
        return {"threshold": threshold, "scale": y, "life(0.1)": threshold - np.log(0.9) * np.exp(y)}

    y_axis = make_axis("scale", beliefs, centre, 80)
    return Problem(x_axis, y_axis, log_joint, quantities, ("threshold", "life(0.1)"))


def poisson_exponential(rows, beliefs, centre):
    def log_joint(x, y):
        lam, norm = np.exp(x), log_rise(y)
        return log_likelihood(
            rows,
            lambda t: x + (y - norm) - lam * t - grow(y - lam * t),
            lambda t: log_rise(y - lam * t) - norm,
            lambda t: log_rise(y + log_rise(x + np.log(t))) - grow(y - lam * t) - norm,
        )

    def quantities(x, y):
        held = np.maximum(y, -30)
        life = np.log(held - np.log(-np.log1p(-0.9 * np.exp(log_rise(held))))) - x
        return {"theta": y, "lam": x, "life(0.1)": life}

    y_axis = make_axis("theta", beliefs, 1, 1e9, log_poisson_reference)
    return Problem(make_axis("lam", beliefs, -centre, 250), y_axis, log_joint, quantities)


def random_censoring(rows, beliefs, centre):
    lost = rows.copy()
    lost[:, 1] = np.where(rows[:, 1] == np.inf, rows[:, 0], np.inf)
    return Problem(
        make_axis("mean_life", beliefs, centre, 250),
        make_axis("mean_censoring", beliefs, centre, 250),
        lambda x, y: log_exponential(rows, -x) + log_exponential(lost, -y),
        lambda x, y: {"mean_life": x, "mean_censoring": y, "life(0.1)": x + log_hazard_at(0.1)},
    )


def ordered_rates(rows, beliefs, centre, first):
    """x is log(rate_1), or under `hard` the log of its excess over rate_2."""

    def rate(x, y):
        return np.logaddexp(x, y) if "hard" in beliefs else x

    def log_joint(x, y):
        total = log_exponential(rows[first], rate(x, y)) + log_exponential(rows[~first], y)
        if "hard" in beliefs:
            return total + x - beliefs["hard"][0] * np.exp(x)
        if "soft" in beliefs:
            (gamma, theta), excess = beliefs["soft"], np.exp(x) - np.exp(y)
            return total + x + np.minimum(excess / theta, -gamma * excess / (1 - gamma * theta))
        return total

    def quantities(x, y):
        life = log_hazard_at(0.1)
        return {"rate_1": rate(x, y), "rate_2": y, "life(0.1)": life - rate(x, y), "life(0.1) 2": life - y}

    axes = (make_axis(key, beliefs, -centre, 100) for key in ("rate_1", "rate_2"))
    return Problem(*axes, log_joint, quantities)


def make_problem(data, model, beliefs):
    rows = np.column_stack([data.lower, data.upper, data.entry, data.count]).astype(float)
    ages = np.where(rows[:, 0] > 0, rows[:, 0], rows[:, 1])
    centre = np.average(np.log(ages), weights=rows[:, 3])
    if model in STANDARD:
        return location_scale(model, rows, beliefs, centre)
    if model == "ordered_rates":
        return ordered_rates(rows, beliefs, centre, data.group == np.unique(data.group)[0])
    makers = exponential, shifted_exponential, poisson_exponential, random_censoring
    return {make.__name__: make for make in makers}[model](rows, beliefs, centre)


def need_for_nodes(nodes, logs):
    """Each gap's claim on new nodes, and whether each row is resolved.

    `logs` is (integrand, row, node). The first integrand is the density, and has half of the say.
    """
    width = np.maximum(np.diff(nodes), 1e-300)
    rise = np.diff(logs)
    slope = rise / width
    seen = np.maximum(logs[..., 1:], logs[..., :-1])
    # A concave peak inside a gap lies under the lines through the gaps on either side.
    hidden = np.zeros_like(seen)
    from_left = logs[..., 1:-2] + slope[..., :-2] * width[:, 1:-1]
    from_right = logs[..., 2:-1] - slope[..., 2:] * width[:, 1:-1]
    hidden[..., 1:-1] = np.fmax(np.minimum(from_left, from_right) - seen[..., 1:-1], 0)
    mass = seen + np.log(width)
    mass = np.clip(mass - mass.max(-1, keepdims=True) + hidden, -300, 0)
    change = np.minimum(np.abs(rise) + hidden, 6)
    root = np.exp(mass / 4)
    need = root * (np.sqrt(change * np.sqrt(change)) + 1e-3 * root**3)
    need /= need.sum(-1, keepdims=True)
    share = np.exp(mass[0])
    need = need[0] + need[1:].mean(0) * 0.6 + 0.4 * share / share.sum(-1, keepdims=True)
    rough = ((hidden > 0.5) & (mass > -20)).any((0, 2)) | ((change[0] > 1.5) & (mass[0] > -4)).any(-1)
    # Rounding leaves nothing to resolve in a row that is this unlikely.
    return need, ~rough | (logs[0].max(-1) < -1e14)


def spread(nodes, need, levels):
    """Points in each row at the given shares of its cumulative need."""
    total = np.cumsum(need, -1)
    offsets = 2.0 * np.arange(len(nodes))[:, None]
    total = np.column_stack([np.zeros(len(nodes)), total / total[:, -1:]]) + offsets
    return np.interp(levels + offsets, total.ravel(), nodes.ravel())


def cell_edges(integrands, start, count, sizes, added=24):
    """For each size, the edges of that many cells in each of `count` rows."""
    rows, nodes = np.arange(count), np.tile(start, (count, 1))
    logs = integrands(nodes, rows)
    results = [np.empty((count, size + 1)) for size in sizes]
    for step in range(16):
        need, done = need_for_nodes(nodes, logs)
        done = (done & (step > 0)) | (step == 15)
        if done.any():
            for result, size in zip(results, sizes, strict=True):
                result[rows[done]] = spread(nodes[done], need[done], np.linspace(0, 1, size + 1))
                result[:, 0], result[:, -1] = start[0], start[-1]
        if done.all():
            break
        rows, nodes, logs = rows[~done], nodes[~done], logs[:, ~done]
        new = spread(nodes, need[~done], (np.arange(added) + 0.47) / added)
        nodes, logs = np.hstack([nodes, new]), np.concatenate([logs, integrands(new, rows)], -1)
        order = np.argsort(nodes, kind="stable")
        nodes, logs = np.take_along_axis(nodes, order, -1), np.take_along_axis(logs, order[None], -1)
    return results


def middles(edges):
    return (edges[..., 1:] + edges[..., :-1]) / 2


def integrate_rows(log_density, axis, y, size):
    """The edges of the inner cells at each y, and the cells' log masses."""

    def integrands(x, rows):
        return log_density(x, y[rows, None]) + np.arange(3)[:, None, None] * x

    (edges,) = cell_edges(integrands, axis.start(), len(y), [size])
    return edges, np.fmax(log_density(middles(edges), y[:, None]) + np.log(np.diff(edges)), NOTHING)


def outer_edges(problem, sizes):
    def integrands(y, _):
        edges, logs = integrate_rows(problem.log_density, problem.x, y[0], 32)
        stack = [logs]
        for name, value in problem.quantities(middles(edges), y.T).items():
            size = np.log(np.abs(value) + 1e-300) if name in problem.linear else value
            stack += [logs + size, logs + 2 * size]
        return log_sum(np.array(stack), -1)[:, None]

    start = problem.y.start(problem.y.seeds[len(RUNGS)] + np.arange(-8.1, 8, 0.4))
    return [edges[0] for edges in cell_edges(integrands, start, 1, sizes, added=48)]


def box_quantiles(centres, widths, weights):
    """The quantiles at LEVELS of a mixture of uniform laws."""
    kept = weights > 1e-11
    centres, weights = centres[kept], weights[kept]
    widths = np.maximum(widths[kept], 1e-12 * np.abs(centres) + 1e-100)
    starts, ends = centres - widths / 2, centres + widths / 2
    knots, heights = np.r_[starts, ends], (weights / (ends - starts)).astype(np.longdouble)
    order = np.argsort(knots)
    density = np.maximum(np.cumsum(np.r_[heights, -heights][order])[:-1].astype(float), 0)
    return np.interp(LEVELS, np.r_[0, np.cumsum(density * np.diff(knots[order]))], knots[order])


@dataclass
class Marginal:
    """One quantity's posterior. `error` is that of a probability. A moment's error is relative (to the sd
    too, for a mean that can be negative), and infinite where the grid's rim rules the moment."""

    table: np.ndarray
    in_logs: bool
    mean: float
    sd: float
    mean_error: float
    sd_error: float
    error: float = 0.0

    def cdf(self, value):
        with np.errstate(divide="ignore"):
            return np.interp(np.log(np.maximum(value, 0)) if self.in_logs else value, self.table, LEVELS)

    def quantile(self, p):
        value = np.interp(p, LEVELS, self.table)
        with np.errstate(over="ignore"):
            return np.exp(value) if self.in_logs else value

    @property
    def size(self):
        """What an error of the mean is measured against."""
        return self.mean if self.in_logs else np.fmax(abs(self.mean), self.sd if self.sd_error < 1 else 0)

    @property
    def modes(self):
        """The peaks that hold 0.3% or more and stand e times above the valley beside them."""
        heights = -np.log(np.maximum(np.diff(self.table[::6]), 1e-300))
        heights += 1e-6 * np.arange(len(heights))  # tied peaks would each count in full
        return len(signal.find_peaks(np.r_[NOTHING, heights, NOTHING], prominence=1)[0])


def marginals(problem, y_edges, size):
    y, dy = middles(y_edges)[:, None], np.diff(y_edges)[:, None]
    edges, logs = integrate_rows(problem.log_density, problem.x, y[:, 0], size)
    x, within = middles(edges), special.softmax(logs, -1)
    logs = np.fmax(logs + np.log(dy), NOTHING)
    logs -= logs.max()
    logs -= log_sum(logs)
    rim = (np.abs(x) > 0.8 * problem.x.limit) | (np.abs(y) > 0.8 * (problem.y.limit if problem.y else np.inf))
    # A cell stands for its stretch of the ridge, which moves along x by `drift` from one edge to the other.
    ridge = (within * x).sum(-1)
    drift = np.diff(np.interp(y_edges, y[:, 0], ridge))[:, None]
    thin = drift**2 > (within * (x - ridge[:, None]) ** 2).sum(-1, keepdims=True)
    values, at_edges = problem.quantities(x, y), problem.quantities(edges, y)
    low, high = (problem.quantities(x, y + side * dy) for side in (-0.5, 0.5))
    back, ahead = (problem.quantities(x + side * drift, y + side * dy) for side in (-0.5, 0.5))

    def on_rim(terms):
        return np.inf if np.exp(terms[rim] - log_sum(terms)).sum() > 1e-5 else 0.0

    results, weights = {}, np.exp(logs)
    for name, value in values.items():
        value = np.broadcast_to(value, x.shape)
        along = np.abs(ahead[name] - back[name])
        along = np.where(thin, along, np.minimum(along, np.abs(high[name] - low[name])))
        widths = np.hypot(along, np.diff(np.broadcast_to(at_edges[name], edges.shape)))
        if name in problem.linear:
            first, mean = logs + np.log(np.abs(value)), (weights * value).sum()
            second = logs + 2 * np.log(np.abs(value - mean))
        else:
            first = logs + value
            mean, second = np.exp(log_sum(first)), logs + 2 * log_gap(value, log_sum(first))
        table, sd = box_quantiles(value, widths, weights), np.exp(log_sum(second) / 2)
        errors = on_rim(first), on_rim(first) + on_rim(second), weights[rim].sum()
        results[name] = Marginal(table, name not in problem.linear, mean, sd, *errors)
    return results


@np.errstate(all="ignore")
def posterior(data, model, prior):
    """The marginal posterior of each parameter and of "life(0.1)", by name.

    `data` has the arrays `lower`, `upper`, `entry`, `count` and `group`, and `prior` is text for `parse`.
    For `ordered_rates` the second group's life is "life(0.1) 2". The cells are halved until the answers
    settle, and the errors are half of the last change: a third would be exact for a smooth density.
    """
    problem = make_problem(data, model, parse(prior))
    if problem.y:
        grids = zip(outer_edges(problem, [120, 240, 480, 960]), [60, 120, 240, 480], strict=True)
    else:
        grids = ((np.array([0.0, 1.0]), size) for size in (2000, 4000, 16000))
    coarse = marginals(problem, *next(grids))
    for grid in grids:
        fine, settled = marginals(problem, *grid), True
        for name, new in fine.items():
            old, points = coarse[name], new.table[40:-40]
            change = np.interp(points, old.table, LEVELS) - np.interp(points, new.table, LEVELS)
            new.error += np.abs(change).max() / 2
            new.mean_error += np.nan_to_num(abs(new.mean - old.mean) / new.size / 2, nan=np.inf)
            new.sd_error += np.nan_to_num(abs(new.sd - old.sd) / new.sd / 2, nan=np.inf)
            # A moment that is far from settling is taken not to exist.
            settled &= new.error < 3.3e-4 and not any(
                3.3e-3 < e < 0.1 for e in (new.mean_error, new.sd_error)
            )
        if settled:
            break
        coarse = fine
    return fine


@np.errstate(all="ignore")
def evidence(data, model, beliefs, key, points):
    """The log likelihood of one quantity, at points in its coordinate, with the other integrated out."""
    problem = make_problem(data, model, beliefs | {key: ("between", [1.0, 2.0])})
    if problem.y is None:
        return problem.log_joint(points, 0)
    outer = key in ("shape", "sigma", "theta", "mean_censoring", "rate_2")
    outer |= (model, key) == ("shifted_exponential", "scale")
    other = problem.x if outer else problem.y

    def log_density(u, fixed):
        joint = problem.log_joint(u, fixed) if outer else problem.log_joint(fixed, u)
        return np.fmax(joint + other.log_prior(u), NOTHING)

    return log_sum(integrate_rows(log_density, other, points, 32)[1], -1)
