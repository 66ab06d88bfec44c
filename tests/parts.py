"""The parts that the contract test crosses, each with an oracle that shares no code with lifezoo.

A new law, kind of predictor or observation joins the test by an entry in one of the three tables here.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import oracles
from oracles.repairs import counts_log_likelihood, kijima_log_likelihood
from scipy import integrate, special, stats
from toy_combination import Parallel
from toy_observation import CUTOFF, Reported

import lifezoo as lz
from lifezoo.models.laws.proportional_hazards import KEY, ProportionalHazards
from lifezoo.models.laws.series import Series
from lifezoo.models.observations.causes import Causes
from lifezoo.models.observations.imperfect_repairs import ImperfectRepairs
from lifezoo.models.observations.lives import LIVES
from lifezoo.models.observations.repairs import Repairs
from lifezoo.models.observations.truncated import TRUNCATED
from lifezoo.models.parts.law import Law
from lifezoo.models.parts.observation import Observation
from lifezoo.models.parts.predictors import Predictor, Predictors
from lifezoo.models.parts.stepped import Stepped
from lifezoo.models.predictors.steps import later_predictors
from lifezoo.models.zoo import MODELS


class LawCase(NamedTuple):
    """A law, SciPy's twin by the parameters' values in order, and its parameter that is a time scale."""

    law: Law
    oracle: Callable
    scale: tuple[str, int] | None


class _Pair:
    """Two SciPy distributions in series, or in parallel."""

    def __init__(self, a, b, series):
        self.parts, self.series = (a, b), series

    def sf(self, t):
        a, b = self.parts
        return a.sf(t) * b.sf(t) if self.series else 1 - a.cdf(t) * b.cdf(t)

    def pdf(self, t):
        a, b = self.parts
        other = "sf" if self.series else "cdf"
        return a.pdf(t) * getattr(b, other)(t) + b.pdf(t) * getattr(a, other)(t)


def _pair(series):
    return lambda shape, scale, mu, sigma: _Pair(
        oracles.LAWS["weibull"](shape, scale), oracles.LAWS["lognormal"](mu, sigma), series
    )


def _restored(shape, scale, q):
    law = oracles.LAWS["weibull"](shape, scale)
    law.q = q
    return law


class _Mixed:
    """A Weibull and a lognormal from SciPy, mixed."""

    def __init__(self, shape, scale, mu, sigma, fraction):
        self.weak, self.strong = oracles.LAWS["weibull"](shape, scale), oracles.LAWS["lognormal"](mu, sigma)
        self.fraction = fraction

    def sf(self, t):
        return self.fraction * self.weak.sf(t) + (1 - self.fraction) * self.strong.sf(t)

    def pdf(self, t):
        return self.fraction * self.weak.pdf(t) + (1 - self.fraction) * self.strong.pdf(t)


_SCALES = {"exponential": ("rate", -1), "poisson_exponential": ("lam", -1), "lognormal": ("mu", 1)}
_COMPONENTS = MODELS["weibull"].law, MODELS["lognormal"].law
LAWS = {
    name: LawCase(
        MODELS[name].law, oracle, _SCALES.get(name, ("scale", 1)) if MODELS[name].law.time_scale else None
    )
    for name, oracle in oracles.LAWS.items()
} | {
    "defined": LawCase(
        lz.define(cdf="exp(-(s/t)**k)").law, lambda s, k: stats.invweibull(k, scale=s), ("s", 1)
    ),
    "restored": LawCase(MODELS["kijima1"].law, _restored, ("scale", 1)),
    "series": LawCase(Series(_COMPONENTS), _pair(True), None),
    "mixture": LawCase(lz.mixture("weibull", "lognormal").law, _Mixed, None),
    "parallel": LawCase(Parallel(_COMPONENTS), _pair(False), None),
}


class Predicted(NamedTuple):
    """Predictors with their coefficients' values, and the working values by row that they should give."""

    predictors: Predictors
    values: dict
    by_row: dict
    columns: dict
    effects: np.ndarray | None = None
    hazard_ratio: np.ndarray | None = None
    steps: np.ndarray | None = None  # by row: an age, and the factors on speed and on the hazard after it


def _constant(case, rows):
    values = {p.name: p.working(p.example) for p in case.law.parameters}
    for name, power in filter(None, [case.scale]):
        values[name] += 0.7 * power  # so that lives are as long as the data's
    return Predicted(Predictors.constant(case.law), values, values, {})


def _linear(case, rows, name, power):
    plain, x = _constant(case, rows), np.column_stack([np.sin(rows), rows % 2])
    (key,) = (p.key for p in case.law.parameters if p.name == name)
    predictors = Predictors(case.law, plain.predictors.by_key | {key: Predictor(name, ("a", "b"), power)})
    values = plain.values | {name: plain.values[name] / power, "a": 0.2, "b": -0.1}
    by_row = plain.values | {name: plain.values[name] + power * (x @ [0.2, -0.1])}
    return Predicted(predictors, values, by_row, {"design": np.column_stack([np.ones(rows.size), x])})


def _on_time_scale(case, rows):
    return _linear(case, rows, *case.scale) if case.scale else None


def _on_another_parameter(case, rows):
    others = [p.name for p in case.law.parameters if p.name != (case.scale or [None])[0]]
    return _linear(case, rows, others[0], 1) if others else None


def _with_effects(case, rows):
    if not case.scale:
        return None
    (name, power), linear, effects = case.scale, _on_time_scale(case, rows), np.array([0.3, -0.2, 0.05])
    return Predicted(
        replace(linear.predictors, sd="sd"),
        linear.values | {"sd": np.log(0.4)},
        linear.by_row | {name: linear.by_row[name] + power * effects[rows % 3]},
        linear.columns | {"lots": rows % 3},
        effects,
    )


def _with_two_groupings(case, rows):
    """The second grouping's effects are coefficients, and an offset has none."""
    if not (pooled := _with_effects(case, rows)):
        return None
    (name, power), offset, rigs = case.scale, np.cos(rows) / 4, rows // 2 % 2
    by_key = {
        key: replace(one, offset=2, effects=((3, ("p", "r")),)) if one.slopes else one
        for key, one in pooled.predictors.by_key.items()
    }
    return pooled._replace(
        predictors=replace(pooled.predictors, by_key=by_key),
        values=pooled.values | {"p": 0.15, "r": -0.25},
        by_row=pooled.by_row | {name: pooled.by_row[name] + power * (offset + np.where(rigs, -0.25, 0.15))},
        columns=pooled.columns | {"design": np.column_stack([pooled.columns["design"], offset, rigs])},
    )


def _on_a_fraction(case, rows):
    for fraction in (p for p in case.law.parameters if p.upper == 1):
        linear = _linear(case, rows, fraction.name, 1)
        by_key = {k: replace(one, logit=bool(one.slopes)) for k, one in linear.predictors.by_key.items()}
        by_row = linear.by_row | {fraction.name: np.log(special.expit(linear.by_row[fraction.name]))}
        return linear._replace(predictors=Predictors(case.law, by_key), by_row=by_row)
    return None


def _on_the_hazard(case, rows):
    if not case.scale:
        return None
    plain, x = _constant(case, rows), np.sin(rows)
    by_key = plain.predictors.by_key | {KEY: Predictor(None, ("a",), means=(0.1,))}
    return plain._replace(
        predictors=Predictors(ProportionalHazards(case.law), by_key),
        values=plain.values | {"a": 0.4},
        columns={"design": np.column_stack([np.ones(rows.size), x])},
        hazard_ratio=np.exp(0.4 * (x - 0.1)),
    )


def _in_steps(case, rows):
    """From an age of its own, a unit ages at another speed and has its hazard multiplied."""
    if not (plain := _on_the_hazard(case, rows)) or case.law.signed or "threshold" in plain.values:
        return None
    (name, power), x, age, change = case.scale, np.sin(rows), 0.7 + 0.3 * (rows % 3), np.cos(rows)
    law, key = plain.predictors.law, case.law.time_scale[0]
    by_key = plain.predictors.by_key | {key: Predictor(name, ("b",), power)}
    by_key |= later_predictors(Predictors(law, by_key), [None, "hazard"], 1, 2)
    return plain._replace(
        predictors=Predictors(Stepped(law), by_key),
        values=plain.values | {name: plain.values[name] / power, "b": -0.3},
        by_row=plain.values | {name: plain.values[name] - 0.3 * power * x},
        columns={"design": np.column_stack([np.ones(rows.size), x, age, change])},
        steps=np.column_stack([age, np.exp(0.3 * change), np.exp(0.4 * change)]),
    )


# Each takes a law and a number for each row's unit or system. It gives None where it has no meaning.
PREDICTORS = {
    "constant": _constant,
    "time scale": _on_time_scale,
    "other parameter": _on_another_parameter,
    "fraction": _on_a_fraction,
    "hazard": _on_the_hazard,
    "steps": _in_steps,
    "effects": _with_effects,
    "two groupings": _with_two_groupings,
}


class ObservationCase(NamedTuple):
    """An observation, data whose `group` is each row's unit or system, and the log likelihood of one such."""

    observation: Observation
    data: lz.LifeData
    oracle: Callable
    suits: Callable = lambda law: True


def _repairs(law, rows):
    failures = rows.time[rows.event]
    intensities = sum(np.log(law.pdf(t) / law.sf(t)) for t in failures)
    return intensities + np.log(law.sf(rows.time.max()))


def _causes(law, rows):
    (t,), (mode,), (a, b) = rows.time, rows.mode, law.parts
    return np.log((a.pdf if mode == "a" else a.sf)(t) * (b.pdf if mode == "b" else b.sf)(t))


def _truncated(law, rows):
    (entry,), (cutoff,) = rows.entry, rows.cutoff
    unseen = law.sf(cutoff) / (law.sf(entry) if entry else 1.0) if cutoff < np.inf else 0.0
    return oracles.log_likelihood(law, rows) - rows.n_units * np.log1p(-unseen)


def _kijima(model):
    return ObservationCase(
        ImperfectRepairs(model),
        lz.LifeData(
            [0.9, 1.3, 1.7, 2.1, 2.6, 1.2, 2.2, 2.0], [1, 1, 0, 1, 0, 1, 1, 0], group=[0] * 5 + [1, 1, 2]
        ),
        lambda law, rows: kijima_log_likelihood(model, law, law.q, rows),
        lambda law: law is LAWS["restored"].law,
    )


def _masked(law, rows):
    (lower,), (upper,), (entry,), (mode,), (a, b) = rows.lower, rows.upper, rows.entry, rows.mode, law.parts
    named = {"a", "b"} if mode is None else set(mode)

    def density(t):
        return ("a" in named) * a.pdf(t) * b.sf(t) + ("b" in named) * b.pdf(t) * a.sf(t)

    if lower < upper < np.inf:
        return np.log(integrate.quad(density, lower, upper, epsabs=1e-13)[0] / law.sf(entry))
    return np.log((density if lower == upper else law.sf)(lower) / law.sf(entry))


_MIXED = oracles.MIXED
OBSERVATIONS = {
    "lives": ObservationCase(
        LIVES,
        lz.LifeData.from_intervals(
            _MIXED.lower, _MIXED.upper, _MIXED.entry, _MIXED.count, range(len(_MIXED))
        ),
        oracles.log_likelihood,
    ),
    "repairs": ObservationCase(
        Repairs(),
        lz.LifeData([0.9, 1.7, 2.6, 1.2, 2.2, 2.0], event=[1, 1, 0, 1, 1, 0], group=[0, 0, 0, 1, 1, 2]),
        _repairs,
        lambda law: not law.signed,
    ),
    "periods": ObservationCase(
        Repairs(),
        lz.LifeData.from_intervals(
            [0, 1.7, 0, 1.2, 2.2, 2.0],
            [1.1, 2.6, 1.2, 2.0, np.inf, np.inf],
            count=[2, 3, 1, 2, 1, 1],
            group=[0, 0, 1, 1, 1, 2],
        ),
        counts_log_likelihood,
        lambda law: not law.signed,
    ),
    "kijima1": _kijima(1),
    "kijima2": _kijima(2),
    "causes": ObservationCase(
        Causes("ab"),
        lz.LifeData([0.8, 1.5, 2.4, 1.1], event=[1, 1, 0, 1], mode=["a", "b", None, "b"], group=range(4)),
        _causes,
        lambda law: isinstance(law, Series),
    ),
    "truncated": ObservationCase(
        TRUNCATED,
        lz.LifeData.from_intervals(
            [0.8, 1.9, 0.0, 1.1, 2.4, 1.2, 1.5],
            [0.8, 1.9, 1.3, 1.1, np.inf, 2.0, 1.5],
            entry=[0, 0, 0, 0, 0.6, 0.9, 0.7],
            count=[2, 1, 1, 1, 2, 3, 1],
            group=range(7),
            cutoff=[2.0, 1.9, 2.5, np.inf, np.inf, 2.0, 3.0],
        ),
        _truncated,
    ),
    "masked": ObservationCase(
        Causes("ab"),
        lz.LifeData.from_intervals(
            [0.8, 1.5, 2.4, 1.1, 0, 0.6, 0.6],
            [0.8, 1.5, np.inf, 1.1, 0.6, 1.0, 1.0],
            entry=[0, 0.3, 0, 0, 0, 0, 0.2],
            mode=["a", {"a", "b"}, None, None, "b", "a", None],
            group=range(7),
        ),
        _masked,
        lambda law: isinstance(law, Series),
    ),
    "reported": ObservationCase(
        Reported(),
        lz.LifeData([0.8, 1.5, 2.4, 3.1], group=range(4)),
        lambda law, rows: np.log(law.pdf(rows.time[0]) / (1 - law.sf(CUTOFF))),
    ),
}
