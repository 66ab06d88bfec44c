"""What any model must get right, as functions of the model. Each returns the faults that it finds.

A family's formulas are held against numerics on its own log survival function. A verdict is held against
the posterior density, integrated outward. Nothing here uses an engine, or a family's numerical fallbacks
as the truth.
"""

import copy
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, special, stats

import lifezoo as lz
from lifezoo.models.assembly.judging import example_priors, judge
from lifezoo.models.core.verdict import Improper, upper_bound
from lifezoo.models.numerics.backend import NUMPY
from lifezoo.models.parts.predictors import Condition
from lifezoo.models.verdicts.numerical import UNKNOWN

HAZARDS = np.array([1e-4, 0.01, 0.3, 1.0, 4.0, 15.0])  # cumulative, at the ages where formulas are tried
TOLERANCE = 1e-6


class Survival:
    """One distribution, of which only the log survival function is known."""

    def __init__(self, family, args):
        self.family, self.args = family, args
        self.limit = float(np.fmin(self.spent(np.exp(200)), np.inf))  # finite if some units never fail
        self.hazards = HAZARDS * min(1.0, self.limit / 20)
        self.ages = np.array([self.age_at(hazard) for hazard in self.hazards])

    def spent(self, t):
        """The cumulative hazard."""
        return -self.family.log_sf(np.asarray(t, float), self.args, NUMPY)

    def age_at(self, hazard):
        age = np.sinh if self.family.signed else np.exp
        root = optimize.brentq(lambda u: min(self.spent(age(u)), 1e3) - hazard, -200, 200, xtol=1e-15)
        return float(age(root))

    def hazard(self):
        """The slope of the cumulative hazard at each age, by five-point differences."""
        step = 1e-3 * (np.array([self.age_at(1.1 * hazard) for hazard in self.hazards]) - self.ages)
        near, far = (self.spent(self.ages + k * step) - self.spent(self.ages - k * step) for k in (1, 2))
        return (8 * near - far) / (12 * step)

    def moment(self, k):
        """start**k plus the integral of k t**(k - 1) S(t), over the log of the time since the start."""
        start = self.age_at(1e-14) if self.family.signed else 0.0

        def log_size(u):
            t = start + np.exp(u)
            return np.log(k) + special.xlogy(k - 1, abs(t)) + u - self.spent(t)

        def integrand(u):
            return np.sign(start + np.exp(u)) ** (k - 1) * np.exp(log_size(u))

        last, fall = log_size(200.0), log_size(199.0) - log_size(200.0)
        if last > -700 and fall <= 1e-9:
            return np.inf
        cuts = np.unique([-200, *np.log(self.ages - start), np.log(self.age_at(50) - start), 200])
        cuts = np.unique([*cuts, cuts[1] - 5, min(cuts[-2] + 3, 200)])
        body = sum(integrate.quad(integrand, *ends, epsabs=1e-13, epsrel=1e-9)[0] for ends in pairwise(cuts))
        return start**k + body + (np.exp(last) / fall if last > -700 else 0.0)


def _formulas(family, args):
    """Each formula's name, its values and the true ones."""
    law = Survival(family, args)
    t, spent, hazard = law.ages, law.hazards, law.hazard()
    density, natural = hazard * np.exp(-spent), np.asarray if family.signed else np.exp
    yield "density", np.exp(family.log_pdf(t, args, NUMPY)), density
    weights = np.arange(1.0, t.size + 1) / t.size**2
    if (summed := family.summed_log_pdf(t, weights, args)) is not None:
        yield "summed density", np.exp(summed), np.exp(weights @ np.log(density))
    yield "distribution function", np.exp(family.log_cdf(t, args, NUMPY)), -np.expm1(-spent)
    yield "hazard", np.exp(family.log_hazard(t, args)), hazard
    yield "cumulative hazard", np.exp(family.log_cumulative_hazard(t, args)), spent
    aged = t[:-1] > 0
    lower, upper = t[:-1][aged], t[1:][aged]
    yield "added hazard", np.exp(family.log_added_hazard(lower, upper - lower, args)), np.diff(spent)[aged]
    yield "interval", np.exp(family.log_interval(lower, upper, args, NUMPY)), -np.diff(np.exp(-spent))[aged]
    yield "quantile", natural(family.life(spent, args)), t
    if law.limit < 20:
        yield "quantile that is never reached", natural(family.life(1.01 * law.limit, args)), np.inf
    for k in (1, 2, 3):
        yield f"moment {k}", natural(family.moment(k, args)), law.moment(k)


def working_points(model, count):
    """The model's example on the working scale, and seeded points around it."""
    example, top = np.array([(p.working(p.example), p.working(p.upper)) for p in model.parameters]).T
    others = np.random.default_rng(0).uniform(
        example - 1.2, np.fmin(example + 1.2, top), (count - 1, top.size)
    )
    return [dict(zip(model.example, point, strict=True)) for point in (example, *others)]


def formula_faults(model, points=5):
    """By formula, a place where it disagrees with the log survival function."""
    faults = {}
    with np.errstate(all="ignore"):
        for values in working_points(model, points):
            for args in [one.arguments(values) for one in model.predictors]:
                for name, found, true in _formulas(model.law, args):
                    if not np.allclose(found, true, rtol=TOLERANCE, atol=0):
                        faults[name] = f"{found} in place of {true}, at {values}"
    return faults


# Points lie up to 27 either side of a shape's centre, and from 1e-15 to 1e14 from the last axis's ridge.
# Each belongs to a ring: 0 for the body, then 1 and 2. An integral is finite if 2 holds less than 1.
def _even(step):
    offsets = np.arange(step / 2 - 27, 27, step)
    return offsets, np.full(offsets.size, step), np.digitize(abs(offsets), [21, 24])


def _widening(step):
    # A tilt moves a ridge by a few of its widths, so the steps are finer at the usual widths.
    logs = np.union1d(np.arange(-35.0, 34, step), np.arange(-5.0, 0, step / 4 if step == 1 else step))
    gaps, widths = np.exp(logs), np.exp(logs) * np.gradient(logs)
    offsets = np.concatenate([-gaps[::-1], gaps])
    return offsets, np.concatenate([widths[::-1], widths]), np.digitize(np.log(abs(offsets)), [29.5, 31.5])


_STENCILS = {1: [_even(0.5)], 2: [_even(0.5), _widening(1)], 3: [_even(3.0), _even(3.0), _widening(2)]}
_SCAN = np.exp(np.arange(0.0, 31, 3))
MARGIN = 0.3  # how far either side of an order moments are tried
HIGHEST = 3  # no answer needs a higher moment


def _peak(height, shape):
    """Where functions of one variable are greatest: a wide scan, then golden sections."""
    scan = np.concatenate([-_SCAN[::-1], [0.0], _SCAN])
    heights = height(np.broadcast_to(scan, (*shape, scan.size)))
    index = np.clip(heights.argmax(axis=-1), 1, scan.size - 2)[..., None]
    low, best, high = scan[index - 1], scan[index], scan[index + 1]
    top = np.take_along_axis(heights, index, axis=-1)
    for _ in range(72):
        right = high - best > best - low
        trial = best + 0.382 * (np.where(right, high, low) - best)
        found = height(trial)
        better = found > top
        loser = np.where(better, best, trial)
        low, high = np.where(better == right, loser, low), np.where(better == right, high, loser)
        best, top = np.where(better, trial, best), np.where(better, found, top)
    return best[..., 0]


class Outward:
    """A posterior, proper or not, on points that follow its ridge far out into every tail."""

    def __init__(self, problem):
        density, size = problem.density, len(problem.axes)
        known, log_volume, ring = [], np.zeros(()), np.zeros((), int)

        def height(*coordinates):
            return density.log_posterior(*np.broadcast_arrays(*coordinates))

        for axis, (offsets, widths, rings) in enumerate(_STENCILS[size]):
            centre = np.zeros(())
            if 0 < axis == size - 1:
                centre = _peak(partial(height, *(u[..., None] for u in known)), np.broadcast(*known).shape)
            known = [*(u[..., None] for u in known), centre[..., None] + offsets]
            log_volume, ring = log_volume[..., None] + np.log(widths), np.maximum(ring[..., None], rings)
        log_evidence = height(*known) + log_volume
        held = log_evidence > -1e200
        # Where the density underflows far along the last axis, its last point counts as the outer ring.
        ring = np.where((abs(offsets) > 200) & ~(np.roll(held, 1, -1) & np.roll(held, -1, -1)), 2, ring)
        self.log_evidence, self.ring = log_evidence[held], ring[held]
        # Signed bands of width 3 along the first axis, where the others are in the body.
        first = _STENCILS[size][0][0].reshape(-1, *[1] * (size - 1))
        self.band = np.where(rings == 0, np.sign(first) * (abs(first) // 3), 0) if size == 2 else 0 * ring
        self.band = np.broadcast_to(self.band, held.shape)[held]
        self.values = density.values(*(u[held] for u in np.broadcast_arrays(*known)))

    def finite(self, log_factor=0.0):
        """Whether the posterior times this factor has a finite integral."""
        logs = self.log_evidence + log_factor
        for side in (-1, 1):
            # A wide lognormal prior outweighs any power, but only beyond the rings, as its bend shows.
            bands = [self.band == side * k for k in (5, 6, 7, 8)]
            bends = np.diff([special.logsumexp(logs[band]) for band in bands], 2)
            if (bends < -0.5).all() and np.ptp(bends) < 0.4 * abs(bends[0]):
                logs = np.where(bands[2] | bands[3], -np.inf, logs)
        body, near, far = (special.logsumexp(logs[(self.ring == i) & (logs > -np.inf)]) for i in range(3))
        return bool(max(body, near, far) < np.inf and (far < near - 0.025 or far < body - 60))


def _orders(model, verdict, values, samples):
    """Each quantity's name, the log of its size at the values, and its order according to the verdict."""
    family = model.law
    for parameter in (*model.parameters, *model.derived):
        name = parameter.name
        value = parameter.formula(values) if parameter.formula else values[name]
        yield name, value if parameter.positive else np.log(abs(value)), verdict.high[name]
        if parameter.positive and name in verdict.low:
            yield f"1/{name}", -value, verdict.low[name]

    def log_size(x):  # a signed value that overflows is only known to be large
        return np.fmin(np.log(abs(x)), 710) if family.signed else x

    for i, (sample, args) in enumerate(
        zip(samples, [one.arguments(values) for one in model.predictors], strict=True)
    ):
        if not sample.lifetimes:
            continue
        if model.observation.has_memory:  # which leaves no question about the law
            continue
        if not model.observation.answers("life") and verdict.mtbf:  # a numerical one follows the hazard
            yield "mtbf", -family.log_hazard(sample.data.lower.max(), args), verdict.mtbf(Condition(sample=i))
        for p in (0.1, 0.9):
            yield (
                f"life({p})",
                log_size(family.life(-np.log1p(-p), args)),
                verdict.life(Condition(sample=i), p),
            )
        for t in (1.1, 4.5):  # within the data and beyond; later ages can draw on values outside the rings
            yield f"hazard({t})", family.log_hazard(t, args), verdict.hazard(Condition(sample=i), t)
        for k in (1, 2):
            yield f"moment({k})", log_size(family.moment(k, args)), verdict.moment(Condition(sample=i), k)


def faults_of_verdict(model, data, samples, prior):
    try:
        verdict = judge(model, data, samples, prior).verdict
    except Improper:
        verdict = None
    if verdict and verdict.basis == "unknown":
        yield "not judged"
        return
    credulous = replace(model, shortcuts=copy.copy(model.shortcuts))
    credulous.shortcuts.verdict = lambda *_: UNKNOWN
    posterior = Outward(judge(credulous, data, samples, prior))
    if posterior.finite() != bool(verdict):
        yield "called proper" if verdict else "called improper"
    elif verdict:
        for name, log_size, order in _orders(model, verdict, posterior.values, samples):
            below, above = min(order - MARGIN, HIGHEST), max(upper_bound(order), 0) + MARGIN
            if below > 0 and not posterior.finite(below * log_size):
                yield f"order too high: {name} has no moment {below:g}"
            if upper_bound(order) <= HIGHEST and posterior.finite(above * log_size):
                yield f"order too low: {name} has a moment {above:g}"


def weighted_points(problem):
    """Working values and their posterior weights, by importance sampling of Sobol points with wide tails."""
    size = len(problem.axes)
    centre, spread = np.zeros((size, 1)), np.ones((size, 1))
    low = high = centre
    for power in (12, 12, 12, 16):
        power += 3 * int((high - low).max() > 5)  # a shelf takes most of the points
        z = stats.norm.ppf(stats.qmc.Sobol(size, seed=power).random_base2(power).T)
        u = centre + spread * np.sinh(2.5 * z)
        with np.errstate(all="ignore"):
            heights = problem.density.log_posterior(*u)
        weights = special.softmax(heights + (z**2 / 2 + np.log(np.cosh(2.5 * z))).sum(axis=0))
        centre = u[:, [heights.argmax()]]  # the median can lie far out on a shelf, away from all the detail
        low, high = np.quantile(
            u, [0.25, 0.75], axis=1, weights=weights, method="inverted_cdf", keepdims=True
        )
        spread = np.clip((high - low) / 2, spread / 5, 1.0)
    return problem.density.values(*u), weights


INF = np.inf
SMALL_SAMPLES = {  # lower and upper bounds on lives: few enough for moments to fail
    "no failures": ([1.0, 2.0], [INF, INF]),
    "one failure": ([0.6, 1.0, 2.3], [INF, 1.0, INF]),
    "ties": ([1.0, 1.0], [1.0, 1.0]),
    "three failures": ([0.8, 1.3, 2.1], [0.8, 1.3, 2.1]),
    "inspections": ([0.0, 0.9, 1.6, 2.4], [0.7, 1.4, 2.0, INF]),
}


def verdict_faults(model, cases=SMALL_SAMPLES):
    """Each disagreement of the verdict with the posterior, under every named prior on small samples."""
    faults, judged = [], 0
    for case in cases:
        lower, upper = (np.tile(bounds, model.groups) for bounds in SMALL_SAMPLES[case])
        group = np.repeat(np.arange(model.groups), lower.size // model.groups)
        data = lz.LifeData.from_intervals(lower, upper, group=group)
        try:
            samples = model.samples(data, None)
        except lz.DataError:
            continue
        for prior in example_priors(model, samples):
            try:
                with np.errstate(all="ignore"):
                    found = list(faults_of_verdict(model, data, samples, prior))
            except lz.DataError:
                continue
            faults += [f"{fault} ({case}, {prior})" for fault in found]
            judged += 1
    return faults if judged else ["the model takes none of the samples"]
