"""The quantities that users ask about, for any law at any condition."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf, log1p

import numpy as np

from ..data.life_data import last_seen
from ..numerics.backend import NUMPY, Array, Values
from ..parts.law import Arguments, Combination, Law
from ..parts.parameter import Parameter
from ..parts.predictors import Condition
from ..support.errors import unknown_name
from ..support.threads import cached_property
from .arithmetic import Expression
from .expression_text import Reader
from .expressions import as_quantity
from .problem import Problem
from .profiles import law_at
from .quantities import BEYOND_DOUBLES, LINEAR, LOG, PROBABILITY, Parts, Quantity
from .verdict import TailIndexBetween, exceeds, least, upper_bound


def _number(name: str, value: float, high: float = inf, zero: bool = True) -> float:
    if not (0 <= value < high and (zero or value > 0)):
        allowed = "finite and at least 0"
        if high == 1:
            allowed = "a fraction between 0 and 1, such as 0.1 for the B10 life"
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
        """The questions for each sample of lives, at the mean of its rows."""
        if problem.views:
            return [one for view in problem.views.values() for one in cls.typical(view)]
        at = problem.centre if problem.designs or problem.by_row else None
        return [cls(problem, index, at) for index in range(problem.model.groups)]

    @cached_property
    def where(self) -> Condition:
        """The sample and the condition. Raises if the formula needs a condition and there is none."""
        at = self.at or (self.problem.conditions(None)[0] if self.problem.designs else Condition())
        return replace(at, sample=self.sample)

    @property
    def law(self) -> Law:
        return law_at(self.problem.model.law, self.at)

    def _label(self, call: str) -> str:
        return f"{call} at {self.at}" if self.at and self.at.given else call

    def arguments(self, values: Values) -> Arguments:
        return self.problem.arguments(values, self.where)

    @property
    def speed_unknown(self) -> bool:
        """Whether it is about one new unit, which has an effect that the law leaves out."""
        return self.problem.model.varies_by_unit and not (self.at and self.at.lot is not None)

    def require_alike(self, what: str) -> None:
        """Refuse what takes many units to share one law, if each has an effect that the law leaves out."""
        if self.speed_unknown:
            raise ValueError(
                f"{what} takes all units to age alike, but under (1|unit) each has its own speed. Fit "
                "degradation_path, whose lives include that spread, or leave (1|unit) out."
            )

    def _with_parts(self, whole: Quantity, question: str, *given: float) -> Quantity:
        """Record how a quantity follows from those of independent components, if their law says."""
        if self.where.stepped and question != "reliability":  # the verdict's own indices are for steady use
            whole = replace(whole, tail_index=self.problem.verdict.followed(whole.formula))
            if self.problem.components:  # a system's formulas overflow, which would pass for a heavy tail
                whole = replace(whole, tail_index=TailIndexBetween(float(whole.tail_index), inf))
        if not (self.problem.components and isinstance(self.law, Combination) and question in self.law.rules):
            return whole
        each = [Questions(one, at=self.where.of(i)) for i, one in enumerate(self.problem.components.values())]
        terms = {place: getattr(one, question)(*given) for place, one in enumerate(each)}
        # By a system's life quantile, some component has had at least an equal share of the hazard.
        ceilings = [one.life(1 - (1 - given[0]) ** (1 / len(each))) for one in each if question == "life"]
        return replace(whole, parts=Parts(self.law.rules[question], terms, tuple(ceilings)))

    def acceleration(self, test: Condition, p: float | None = None) -> Quantity:
        """How many times longer the life at p is here than under the test condition."""
        problem, use = self.problem, self.where
        constant = problem.accelerated
        threshold = problem.factors.get("threshold")
        if self.law.signed and not (threshold and threshold.support[0] >= 0):
            raise ValueError(
                "Under this prior a life can be negative, so two have no ratio. Give a named prior "
                "threshold_min=0, or compare reliability() at the two conditions."
            )
        if self.law.endless and not constant:
            raise ValueError(
                "In this fit a life can be infinite, so two have no ratio. Compare reliability() at the two "
                "conditions."
            )
        if p is None and not constant:
            raise ValueError(
                "In this fit the factor depends on the fraction failed, since conditions do more than "
                "stretch time. Give that fraction, such as p=0.1 for the ratio of the B10 lives."
            )
        hazard = -log1p(-_number("p", 0.5 if p is None else p, 1.0, zero=False))

        def log_life(values: Values, at: Condition, other: Condition) -> Array:
            args = problem.arguments(values, at, beside=other)
            if constant:
                return self.law.log_time_scale(args)
            return np.log(self.law.life(hazard, args)) if self.law.signed else self.law.life(hazard, args)

        def formula(values: Values) -> Array:
            return log_life(values, use, test) - log_life(values, test, use)

        derived = problem.verdict.acceleration
        tail_index = derived(use, test) if derived else problem.verdict.of_log(formula)
        return Quantity("acceleration", formula, LOG, tail_index, remote=problem.verdict.remote)

    def of_law(self, parameter: Parameter) -> Quantity:
        """One of the law's parameters, which a formula predicts, at this condition."""

        def formula(values: Values) -> Array:
            return self.arguments(values)[parameter.key]

        size = formula if parameter.positive else lambda values: np.log1p(np.abs(formula(values)))
        verdict, scale = self.problem.verdict, LOG if parameter.positive else LINEAR
        tail_index = inf if parameter.upper < inf else verdict.of_log(size)
        return Quantity(self._label(parameter.name), formula, scale, tail_index, remote=verdict.remote)

    def life(self, p: float, age: float = 0.0) -> Quantity:
        problem, law = self.problem, self.law
        problem.model.require("life", "A life quantile")
        hazard = -log1p(-_number("p", p, 1.0, zero=False))
        if _number("age", age):
            return self._further_life(p, age)
        # A quantile that carries the prior is known directly, where going through the scale would cancel.
        axis = next((name for name in problem.factors if problem.model.life_probability(name) == p), None)
        whole = Quantity(
            self._label(f"life({p:g})"),
            lambda values: values[axis] if axis else law.life(hazard, self.arguments(values)),
            LINEAR if law.signed else LOG,
            problem.verdict.life(self.where, p),
            limits=BEYOND_DOUBLES if law.endless else Quantity.limits,
            endless=law.endless,
            remote=problem.verdict.remote,
        )
        return self._with_parts(whole, "life", p)

    def _further_life(self, p: float, age: float) -> Quantity:
        """The further time by which the fraction p of the units of this age has failed."""
        law, verdict, new, hazard = self.law, self.problem.verdict, self.life(p), -log1p(-p)

        def formula(values: Values) -> Array:
            args = self.arguments(values)
            spent = np.exp(law.log_cumulative_hazard(age, args))
            end = law.life(spent + hazard, args)
            end = np.log(end) if law.signed else end
            gap = np.log(age) - end
            # Where the two ages cancel, the hazard is as good as constant between them.
            brief = np.log(hazard) - law.log_hazard(age, args)
            return np.where((gap < -1e-7) & (spent < 1e7 * hazard), end + NUMPY.log1mexp(gap), brief)

        # It is at least a new unit's life less the age, so it lacks any moment which that lacks.
        index = new.tail_index
        if not law.memoryless and (law.signed or exceeds(upper_bound(index), 1)):
            found = verdict.followed(formula)
            index = found if law.signed else least([found, upper_bound(index)])
        label = self._label(f"life({p:g}, age={age:g})")
        return Quantity(
            label, formula, LOG, index, limits=BEYOND_DOUBLES, remote=verdict.remote, endless=law.endless
        )

    def reliability(self, t: float, age: float = 0.0) -> Quantity:
        self.problem.model.require("reliability", "Reliability")
        t, age = _number("t", t), _number("age", age)
        whole = Quantity(
            self._label(f"reliability({t:g}, age={age:g})" if age else f"reliability({t:g})"),
            lambda values: -self.law.log_added_hazard(age, t, self.arguments(values)),
            PROBABILITY,
            inf,
            limits=(-8.0, 45.0),
        )
        return self._with_parts(whole, "reliability", t, age)

    def hazard(self, t: float) -> Quantity:
        self.problem.model.require("hazard", "The hazard")
        t = _number("t", t)
        whole = Quantity(
            self._label(f"hazard({t:g})"),
            lambda values: self.law.log_hazard(t, self.arguments(values)),
            LOG,
            self.problem.verdict.hazard(self.where, t),
            limits=BEYOND_DOUBLES,
        )
        return self._with_parts(whole, "hazard", t)

    def mtbf(self, t: float | None = None) -> Quantity:
        """One over a repairable system's intensity at an age: by default, the greatest that was watched."""
        self.problem.model.require("mtbf", "mtbf(), which is for repairable systems under minimal repair,")
        now = float(last_seen(self.problem.data).max())
        intensity, verdict = (
            self.hazard(now if t is None else _number("t", t, zero=False)),
            self.problem.verdict,
        )

        def log_mtbf(values: Values) -> Array:
            return -intensity(values)

        if verdict.mtbf:
            tail_index = verdict.mtbf(self.where) if t in (None, now) else verdict.followed(log_mtbf)
        else:
            tail_index = verdict.of_log(log_mtbf)
        label = self._label("mtbf" if t is None else f"mtbf({t:g})")
        return Quantity(label, log_mtbf, LOG, tail_index, limits=BEYOND_DOUBLES)

    def moment(self, k: int) -> Quantity:
        """A new unit's k-th raw moment, given the parameters. The first is the mean life."""
        self.problem.model.require("mean_life", "The mean life")
        law, verdict = self.law, self.problem.verdict
        whole = Quantity(
            self._label("mean_life" if k == 1 else f"moment({k})"),
            lambda values: law.moment(k, self.arguments(values)),
            LINEAR if law.signed else LOG,
            verdict.moment(self.where, k),
            limits=(-1e300, 1e300) if law.signed else (k * BEYOND_DOUBLES[0], k * BEYOND_DOUBLES[1]),
            endless=law.endless,
            remote=verdict.remote,
        )
        return self._with_parts(whole, "moment", k)

    @np.errstate(all="ignore")
    def variance(self) -> Quantity:
        """The variance of a new unit's life, given the parameters."""
        self.problem.model.require("mean_life", "The variance of life")
        mean, square = self.moment(1), self.moment(2)

        def log_variance(values: Values) -> tuple[Array, Array]:
            first, second = mean.formula(values), square.formula(values)
            if self.law.signed:
                first, second = np.log(np.abs(first)), np.log(second)
            gap = 2 * first - second
            # Where rounding has taken the whole difference it is NaN, which ends a walk along a tail.
            share = np.where(gap < -1e-13, NUMPY.log1mexp(np.minimum(gap, -1e-13)), np.nan)
            return 1.0, np.where(np.isinf(second), second, second + share)

        index = 0.0 if self.law.endless else TailIndexBetween(square.tail_index)
        whole = as_quantity(self.problem, Expression(log_variance, 0.0, inf, index), self._label("variance"))
        return replace(whole, limits=(2 * BEYOND_DOUBLES[0], 2 * BEYOND_DOUBLES[1]), endless=self.law.endless)

    def shares(self, t: float) -> list[Quantity]:
        """For each failure mode, the fraction of the failures up to age t that are its own."""
        if not t > 0:
            raise ValueError(f"t must be above 0, not {t:g}.")
        law, found = self.law, list[tuple[Values, np.ndarray]]()  # one costly integral serves all the modes
        assert isinstance(law, Combination)

        def share(place: int, values: Values) -> np.ndarray:
            if (odds := next((odds for seen, odds in found if seen is values), None)) is None:
                found.append((values, odds := law.log_odds(t, self.arguments(values))))
            return -np.log(np.logaddexp(0.0, -odds[..., place]))

        by = f" by {t:g}" if t < inf else ""
        return [
            Quantity(f"the share of {name}{by}", partial(share, place), PROBABILITY, inf, limits=(-8.0, 45.0))
            for place, name in enumerate(self.problem.components)
        ]

    @property
    def renewal_tail_index(self) -> float:
        """The tail index of the replacements per unit of time, 1 / E[min(life, a)], at any age a."""
        if (renewal := self.problem.verdict.renewal) and not self.where.stepped:
            return renewal(self.where)
        # The rate is below 1 / (t S(t)) for every early t. One unit watched from new cancels that factor
        # in the likelihood, and a second keeps the posterior proper.
        one_law = not (self.problem.designs or self.problem.by_row)
        shown = one_law and self.problem.samples[self.sample].from_new > 1
        return inf if shown else TailIndexBetween(0.0, inf)

    @property
    def _names(self) -> list[str]:
        model = self.problem.model
        return [] if self.problem.components else [one.name for one in (*model.parameters, *model.derived)]

    @property
    def _calls(self) -> dict[str, Callable[..., Quantity]]:
        calls: dict[str, Callable[..., Quantity]] = {"mean_life": lambda: self.moment(1)}
        return calls | {
            name: getattr(self, name) for name in ("life", "reliability", "hazard", "variance", "mtbf")
        }

    def named(self, text: str) -> Quantity:
        """The quantity for a parameter's name, a call such as ``life(0.1)``, or arithmetic on those."""
        text = str(text)
        compact = re.sub(r"\s", "", text)
        if known := next((one for one in (text, compact) if one in self._names), None):
            return self.problem.parameter(known)
        if (p := self.problem.model.life_probability(compact)) is not None:
            return self.life(p)
        names = self._names + re.findall(r"\bB\d*\.\d+", text)  # such as B0.1, which is no name in Python
        return Reader(self.problem, names, self._lookup, self._calls).read(text, self._label(""))

    def _lookup(self, name: str) -> Quantity:
        """The quantity that a single name stands for."""
        model = self.problem.model
        if name in self._names:
            return self.problem.parameter(name)
        for parameter in model.law.parameters if self.problem.by_row or not model.priors else ():
            if name == parameter.name:
                return self.of_law(parameter)
        if name in ("mean_life", "variance", "mtbf"):
            return self._calls[name]()
        if re.fullmatch(r"B[\d.]+", name):
            model.require("life", "A life quantile")
        if (p := model.life_probability(name)) is not None:
            return self.life(p)
        calls = [call for call in model.observation.questions if not call.startswith("forecast")]
        if "reliability(t)" in calls:
            calls.insert(calls.index("reliability(t)") + 1, "reliability(t, age=a)")
        calls += ["variance()"] if "mean_life()" in calls else []
        raise unknown_name("quantity", name, self._names[: len(model.parameters) + 8] + calls)
