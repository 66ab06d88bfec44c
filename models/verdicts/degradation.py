"""The verdict for readings of degradation. docs/verdicts.md has the argument.

Readings never rule out a level path, so the likelihood has plateaus that lie too deep for a walk to follow.
But if the readings scatter it is bounded, and then the posterior's tails are no heavier than the prior's.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from scipy import special

from ..core.effects import is_score
from ..core.problem import Problem
from ..core.profiles import law_at
from ..core.verdict import Improper, TailIndexBetween, Verdict
from ..data.readings import previous
from ..numerics.backend import NUMPY
from ..parts.predictors import Condition
from ..priors.factors import Factor, Fixed
from .numerical import with_followed_tails

_at_least = TailIndexBetween  # with no upper bound


def _is_light(factor: Factor) -> bool:
    return factor.power(-1) == factor.power(1) == inf


def _refuse_if_level(problem: Problem, law: Any) -> None:
    """Raise `Improper` if the prior has infinite mass along a line on which the likelihood levels off."""
    values, scale = problem.density.values(*problem.guessed({})[0]), problem.model.predictors[0].by_key
    lines: list[dict[str, float]] = [{"scale": 1.0, "intercept": 1.0}]
    if law.is_process:  # a Wiener process then keeps its variance, and a gamma process its shape
        half = float(law.exponent({"log_power": values.get("power")})) / 2
        side = -1.0 if law.monotone else 1.0
        lines = [{"scale": side, "intercept": side, "sigma": half, "sigma_intercept": half}]
    else:
        for name, x in zip(scale["log_scale"].slopes, problem.samples[0].columns, strict=False):
            lines += [{name: k, "scale": k * x.mean()} for k in (-1.0, 1.0) if (k * x >= 0).all()]
    # The gamma's likelihood falls as a power of the distance, and the others' does not fall at all.
    falls = max(problem.samples[0].data.time.astype(bool).sum() - 1, 0) if law.monotone else 0
    for line in lines:
        moved = {name: x + line.get(name, 0.0) * np.array([100.0, 200.0]) for name, x in values.items()}
        near, far = sum(problem.density.log_prior_parts(moved, NUMPY).values()) + np.zeros(2)
        if near > -1e4 and far - near > (1.0 if falls > 1 else -np.log(2) - 1e-6):
            path = "moves only by rare jumps" if falls else "stays level"
            raise Improper(f"readings never rule out a mean path that {path}, and nor does this prior")


def _scatters(problem: Problem, law: Any, sets: np.ndarray) -> bool:
    """Whether no paths pass through every reading, though each set of like rows has a scale of its own."""
    from scipy.optimize import minimize_scalar

    data: Any = problem.samples[0].data
    ages, values = previous(data, law.initial) if law.is_process else (0.0, law.initial or 0.0)
    rows = (data.time > 0) | (not law.is_process)
    y = (data.value - (data.value.mean() if law.initial is None else values)) * rows

    def share_left(log_power: float) -> float:
        x = np.subtract(*((t / data.time.max()) ** np.exp(log_power) for t in (data.time, ages)))
        ones, left = (
            z - x * (np.bincount(sets, x * z) / (np.bincount(sets, x * x) + 1e-300))[sets] for z in (1.0, y)
        )
        left -= ones * (ones @ left) / (ones @ ones + 1e-20) * (law.initial is None)
        return float(left @ left / (y @ y + 1e-300))

    if law.power:
        return share_left(np.log(law.power)) > 1e-18
    best = min(np.linspace(-3, 2.4, 19), key=share_left)
    return minimize_scalar(share_left, bounds=(best - 0.3, best + 0.3), options={"xatol": 1e-9}).fun > 1e-14


def _softened(index: Callable[..., float]) -> Callable[..., float]:
    """A walk that ends on a plateau takes it for a heavy tail, so only its lower bounds are kept."""
    return lambda *given: _at_least(float(index(*given)))


@np.errstate(all="ignore")
def degradation_verdict(problem: Problem, examine: Callable[[Problem], Verdict]) -> Verdict:
    """The derived verdict under independent priors that are proper where they must be, or else `examine`."""
    model, (sample,) = problem.model, problem.samples
    law: Any = model.law
    _refuse_if_level(problem, law)
    factors = {name: factor for name, factor in problem.factors.items() if not is_score(name)}
    sigma = factors.pop("sigma", None) or factors.pop("sigma_intercept")
    initial, power = factors.pop("initial", Fixed(0.0)), factors.pop("power", Fixed(np.log(law.power or 1)))
    sds = [factors.pop(one.sd) for one in model.groupings]
    process, data, coupled = law.is_process, sample.data, problem.prior_density.coupling
    sets = np.unique(np.column_stack([0 * data.time, *sample.columns]), axis=0, return_inverse=True)[
        1
    ].ravel()
    scatters = _scatters(problem, law, sets)
    each_free = not sample.columns or any(one.name == "unit" for one in model.groupings)
    if not (scatters or coupled) and each_free and sigma.power(-1) <= 0:
        raise Improper("the mean paths can pass through every reading, and this prior lets sigma be zero")
    # A unit that never moves has a Wiener likelihood that grows without end with its scale.
    steps = np.abs(data.value - previous(data, law.initial)[1]) * (data.time > 0) if process else data.time  # type: ignore[attr-defined,arg-type]
    still = process and ((np.bincount(sets, steps) == 0) & (np.bincount(sets, data.time) > 0)).any()
    if process and not coupled and any(sd.decay(2) == 0 for sd in sds) and (still or sigma.power(1) < 0):
        cause = "some units' readings never change" if still else "its tail in sigma is heavy"
        raise Improper(f"{cause}, and this prior lets the effects make up for that without end")

    terms = int(np.count_nonzero(data.time)) if process else len(data) - (not initial.proper)
    least, most = np.exp(power.support)
    varied = (
        not data.time.all() or len(np.unique(np.column_stack([sets, data.time]), axis=0)) > sets.max() + 1
    )
    bounded = (
        scatters
        and not (still or coupled)
        and all(one.proper for one in (*factors.values(), *sds, power))
        and all(_is_light(one) for name, one in factors.items() if name.startswith("sigma_"))
        and (
            initial.proper
            or (initial.power(1) == initial.power(-1) == 0 and varied and power.power(-1) == inf)
        )
        and min(sigma.power(1), sigma.power(-1) if process else 0.0) >= 0 < terms + sigma.power(1)
    )
    if not bounded:
        found = examine(problem)
        names = "life", "hazard", "moment", "of_log", "followed"
        softened: dict[str, Any] = {name: _softened(getattr(found, name)) for name in names}
        if found.basis == "numerical":
            softened["high"] = {name: _at_least(float(found.high[name])) for name in model.example}
        return replace(found, **softened)

    light = all(map(_is_light, factors.values()))
    # A process can trade sigma for the scales, so its sigma is tame only if they are.
    tame = not process or (light and most < inf and all(sd.decay(2) == inf for sd in sds))
    high: dict[str, float] = {"sigma": _at_least(sigma.power(1) + terms * tame)}
    high["power"] = _at_least(power.power(1))
    high["initial"] = _at_least(min(map(initial.index, (-1, 1))) if initial.proper else terms)
    high["sigma_intercept"] = inf if high["sigma"] > 0 else _at_least(0.0)
    high |= {one.sd: _at_least(sd.power(1)) for one, sd in zip(model.groupings, sds, strict=True)}
    linear = min([inf, *(one.index(side) for one in factors.values() for side in (-1, 1))])
    high |= {p.name: _at_least(linear) for p in model.parameters if p.name not in high}
    if scale := factors.get("scale") if not model.design else None:
        plateau = not process or (not law.monotone and sigma.power(1) == 0)
        high["scale"] = scale.power(1) if plateau else _at_least(scale.power(1))
    # The tail index of the noise, to the power that a late life grows by. A free initial lets D be zero.
    noise = high["sigma"] if isinstance(initial, Fixed) else min(high["sigma"], 0.9)
    late = inf if law.includes_effect else least * noise / (1 + process) if least else 0.0

    def life(at: Condition, p: float, k: int = 0) -> float:
        """Of the quantile at p, or else of the k-th moment."""
        own, others = (sds[:1], sds[1:]) if law.includes_effect else ([], sds)
        if others and at.lot is None and not model.design.sampled and others[0].decay(2) == 0:  # type: ignore[union-attr]
            return 0.0  # exp(sd Z) has no moments
        if not light or any(sd.decay(2) < inf for sd in (sds if at.lot is not None else others)):
            return _at_least(0.0)
        if own:
            z = special.ndtri(p)
            return 2 * own[0].decay(2) / k**2 if k else _at_least(own[0].decay(1) / z) if z > 0 else inf
        return inf if p <= 0.5 and not (k or law.monotone) else _at_least(late / (k or 1))

    plain = light and model.accelerated and not sds[1:]
    followed = _softened(with_followed_tails(problem).verdict.followed)
    return Verdict(
        high,
        dict.fromkeys(high, _at_least(0.0)),
        life,
        lambda at, t: followed(lambda values: law_at(law, at).log_hazard(t, problem.arguments(values, at))),
        lambda at, k: life(at, 0.5, k),
        remote=True,
        acceleration=(lambda use, test: inf if use.lot is test.lot is None else _at_least(0.0))
        if plain
        else None,
        of_log=followed,
        followed=followed,
    )
