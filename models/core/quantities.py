"""Functions of the parameters that users ask about."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, log1p
from typing import Any

import numpy as np

from ..numerics.backend import Array, Values
from ..predictors.design import Condition
from ..support.errors import unknown_name
from ..support.progress import count_step
from .law import Arguments
from .likelihood import located
from .problem import Problem
from .verdict import OrderBetween


@dataclass(frozen=True)
class Scale:
    """An increasing map from the scale that engines work on to the one that users see."""

    natural: Callable[[Array], Array]
    working: Callable[[Array], Array]
    slope: Callable[[Array], Array]  # the derivative of `natural`


LINEAR = Scale(lambda w: w, lambda x: x, np.ones_like)
LOG = Scale(np.exp, lambda x: np.log(np.maximum(x, 0.0)), np.exp)
PROBABILITY = Scale(
    lambda w: np.exp(-np.exp(-w)),
    lambda x: -np.log(-np.log(np.clip(x, 0.0, 1.0)) + 0.0),
    lambda w: np.exp(-w - np.exp(-w)),
)

_BEYOND_DOUBLES = (-760.0, 760.0)


@dataclass(frozen=True)
class Quantity:
    """A function of the parameters, on its working scale.

    Attributes
    ----------
    tail_index : moments exist below this order, which can be an `OrderBetween`.
    sign : that of an infinite mean.
    limits : working values beyond these look the same to the user, so they are clipped.
    parameter : the parameter's name, if it is one.
    remote : see `Verdict`.
    endless : whether it is a life that can be infinite, because some units never fail.
    """

    label: str
    formula: Callable[[Values], Array]
    scale: Scale
    tail_index: float
    sign: int = 1
    limits: tuple[float, float] = (-1e300, 1e300)
    parameter: str | None = None
    remote: bool = False
    endless: bool = False

    def __call__(self, values: Values) -> Array:
        count_step()
        return np.fmin(np.fmax(self.formula(values), self.limits[0]), self.limits[1])


def _number(name: str, value: float, high: float = inf, zero: bool = True) -> float:
    if not (0 <= value < high and (zero or value > 0)):
        allowed = (
            "a fraction between 0 and 1, such as 0.1 for the B10 life"
            if high == 1
            else "finite and at least 0"
        )
        raise ValueError(f"{name} must be {allowed}, not {value:g}.")
    return float(value)


@dataclass(frozen=True)
class Questions:
    """The quantities of one sample of a problem, or of one condition if it has a formula."""

    problem: Problem
    sample: int = 0
    at: Condition | None = None

    @classmethod
    def typical(cls, problem: Problem) -> list["Questions"]:
        """Those of each sample of lives, at the mean of its rows."""
        at = problem.model.design.centre if problem.model.design else None
        return [cls(problem, i, at) for i, sample in enumerate(problem.samples) if sample.lifetimes]

    @property
    def _condition(self) -> Condition | None:
        design = self.problem.model.design
        return self.at or (design.conditions(None, self.problem.data)[0] if design else None)

    @property
    def _where(self) -> Any:
        design, at = self.problem.model.design, self._condition
        return design.weights(at) if design and at else self.sample

    def _label(self, call: str) -> str:
        return f"{call} at {self.at}" if self.at and self.at.given else call

    def arguments(self, values: Values) -> Arguments:
        arguments, at = self.problem.model.arguments(values)[self.sample], self._condition
        if not at:
            return arguments
        arguments = located(arguments, at.row[1:].tolist())
        return arguments | {"mu": arguments["mu"] + self.problem.density.effect(values, at.lot)}

    def acceleration(self, test: Condition) -> Quantity:
        """How many times longer lives are here than under the test condition."""
        design, density, use = self.problem.model.design, self.problem.density, self._condition
        assert design is not None and use is not None
        difference = self._where - design.weights(test)

        def effect(values: Values, lot: int | None) -> Array:
            if use.lot == test.lot:
                return 0.0
            return (
                density.effect(values, None)
                if lot is None
                else density.effects(values, np.array([lot]))[..., 0]
            )

        return Quantity(
            "acceleration",
            lambda values: sum(
                (gap * values[name] for name, gap in zip(design.names, difference, strict=False)),
                effect(values, use.lot) - effect(values, test.lot),
            ),
            LOG,
            self.problem.verdict.acceleration(difference),
            remote=self.problem.verdict.remote,
        )

    @property
    def _life_scale(self) -> Scale:
        return LINEAR if self.problem.model.law.signed else LOG

    def parameter(self, name: str) -> Quantity:
        model, verdict = self.problem.model, self.problem.verdict
        scale = LOG if self.problem.positive(name) else LINEAR
        order, sign = verdict.high[name], (verdict.signs or {}).get(name, 1)
        if formula := next((other.formula for other in model.derived if other.name == name), None):
            return Quantity(name, formula, scale, order, parameter=name)
        timed = any(one.name == name and one.time_power for one in model.parameters)
        remote = verdict.remote and timed and scale is LOG
        return Quantity(name, lambda values: values[name], scale, order, sign, parameter=name, remote=remote)

    def reciprocal(self, name: str) -> Quantity:
        """1 over a positive parameter."""
        direct = self.parameter(name)
        return Quantity(f"1/{name}", lambda values: -direct(values), LOG, self.problem.verdict.low[name])

    def life(self, p: float) -> Quantity:
        self.problem.model.require_lives("A life quantile")
        law, verdict = self.problem.model.law, self.problem.verdict
        hazard = -log1p(-_number("p", p, 1.0, zero=False))
        # A quantile that carries the prior is known directly, where going through the scale would cancel.
        axis = next(
            (name for name in self.problem.factors if self.problem.model.life_probability(name) == p), None
        )
        return Quantity(
            self._label(f"life({p:g})"),
            lambda values: values[axis] if axis else law.life(hazard, self.arguments(values)),
            self._life_scale,
            verdict.life(self._where, p),
            limits=_BEYOND_DOUBLES if law.endless else Quantity.limits,
            endless=law.endless,
            remote=verdict.remote,
        )

    def reliability(self, t: float, age: float = 0.0) -> Quantity:
        self.problem.model.require_lives("Reliability")
        law, t, age = self.problem.model.law, _number("t", t), _number("age", age)
        return Quantity(
            self._label(f"reliability({t:g}, age={age:g})" if age else f"reliability({t:g})"),
            lambda values: -law.log_added_hazard(age, t, self.arguments(values)),
            PROBABILITY,
            inf,
            limits=(-8.0, 45.0),
        )

    def hazard(self, t: float) -> Quantity:
        law, t = self.problem.model.law, _number("t", t)
        return Quantity(
            self._label(f"hazard({t:g})"),
            lambda values: law.log_hazard(t, self.arguments(values)),
            LOG,
            self.problem.verdict.hazard(self._where, t),
            limits=_BEYOND_DOUBLES,
        )

    def mtbf(self) -> Quantity:
        """One over a repairable system's intensity, at the greatest age that was watched."""
        problem = self.problem
        if not problem.model.repairable:
            raise ValueError(
                f"mtbf() is about repairable systems, and {problem.model.name} is about units that fail "
                "once. Ask for mean_life(), or fit power_law_process."
            )
        intensity = self.hazard(float(problem.data.lower.max()))
        order = problem.verdict.high["mtbf"]
        return Quantity("mtbf", lambda values: -intensity(values), LOG, order, limits=_BEYOND_DOUBLES)

    def moment(self, k: int) -> Quantity:
        """A new unit's k-th raw moment, given the parameters. The first is the mean life."""
        self.problem.model.require_lives("The mean life")
        law, verdict = self.problem.model.law, self.problem.verdict
        return Quantity(
            self._label("mean_life" if k == 1 else f"moment({k})"),
            lambda values: law.moment(k, self.arguments(values)),
            self._life_scale,
            verdict.moment(self._where, k),
            limits=(-1e300, 1e300) if law.signed else (k * _BEYOND_DOUBLES[0], k * _BEYOND_DOUBLES[1]),
            endless=law.endless,
            remote=verdict.remote,
        )

    @property
    def renewal_tail_index(self) -> float:
        """The order of the replacements per unit of time, 1 / E[min(life, a)], at any age a."""
        if renewal := self.problem.verdict.renewal:
            return renewal(self._where)
        # It is below 1 / (t S(t)) for every early t, which one unit's likelihood cancels and another's holds.
        shown = self.problem.samples[self.sample].from_new > 1 and not self._condition
        return inf if shown else OrderBetween(0.0, inf)

    def named(self, text: str) -> Quantity:
        """The quantity for a parameter's name or a call such as ``life(0.1)``, ``B10`` or ``hazard(50)``."""
        model, compact = self.problem.model, re.sub(r"\s", "", str(text))
        names = [parameter.name for parameter in (*model.parameters, *model.derived)]
        if text in names or compact in names:
            return self.parameter(text if text in names else compact)
        if compact in ("mean_life", "mean_life()"):
            return self.moment(1)
        if compact in ("mtbf", "mtbf()"):
            return self.mtbf()
        if compact.startswith(("life(", "B")):
            model.require_lives("A life quantile")
        if (p := model.life_probability(compact)) is not None:
            return self.life(p)
        number = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
        if match := re.fullmatch(rf"reliability\({number}(?:,(?:age=)?{number})?\)", compact):
            return self.reliability(float(match[1]), float(match[2] or 0))
        if match := re.fullmatch(rf"hazard\({number}\)", compact):
            return self.hazard(float(match[1]))
        calls = ["life(p)", "reliability(t)", "reliability(t, age=a)", "hazard(t)", "mean_life()"]
        raise unknown_name("quantity", text, names + (["hazard(t)", "mtbf()"] if model.repairable else calls))
