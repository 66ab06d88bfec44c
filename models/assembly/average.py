"""Several problems on the same data as one, in which one more value says which model holds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, partialmethod
from typing import Any, Self

import numpy as np

from ..core.problem import PROBES, Problem, together
from ..core.questions import Questions
from ..core.verdict import Verdict, least
from ..data.sample import Sample
from ..numerics.backend import Array, Backend, Values
from ..parts.law import Arguments, Law, joined, own
from ..parts.predictors import Condition, Predictors
from ..predictors.design import Design
from ..priors.named import OWN, Prior, PriorDensity

MODEL = "#model"  # among values and arguments, the place of the model that holds


def in_model(place: int, values: Values) -> Values:
    """One model's own values, as values of the average."""
    return joined([{}] * place + [values]) | {MODEL: float(place)}


def _holds(values: Values, place: int) -> bool:
    return bool(np.any(values[MODEL] == place))


class OneOf(Law):
    """At each point, the law that `MODEL` names. It is for questions only, and so needs only NumPy."""

    parameters = ()

    def __init__(self, laws: Sequence[Law]) -> None:
        self._laws = laws
        self.signed, self.endless = any(law.signed for law in laws), any(law.endless for law in laws)

    def _chosen(self, args: Arguments, formula: Callable[[Law, Arguments], Array]) -> Array:
        found: Array = np.nan
        for place, law in enumerate(self._laws):
            if _holds(args, place):
                found = np.where(args[MODEL] == place, formula(law, own(args, place)), found)
        return found

    def _at(self, method: str, t: Array, args: Arguments, xp: Backend | None = None) -> Array:
        def formula(law: Law, its: Arguments) -> Array:
            return getattr(law, method)(t if law.signed else np.maximum(t, 0.0), its, *([xp] if xp else []))

        return self._chosen(args, formula)

    def _age(self, method: str, given: Array, args: Arguments) -> Array:
        def formula(law: Law, its: Arguments) -> Array:
            found = getattr(law, method)(given, its)
            return np.exp(found) if self.signed and not law.signed else found

        return self._chosen(args, formula)

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        signed = self._chosen(args, lambda law, _: law.signed) > 0
        return np.where(signed | (t >= 0), self._at("log_pdf", t, args, xp), -np.inf)

    log_sf: Any = partialmethod(_at, "log_sf")
    log_cdf: Any = partialmethod(_at, "log_cdf")
    log_hazard: Any = partialmethod(_at, "log_hazard")
    log_cumulative_hazard: Any = partialmethod(_at, "log_cumulative_hazard")
    life: Any = partialmethod(_age, "life")
    moment: Any = partialmethod(_age, "moment")

    def log_added_hazard(self, age: Array, span: Array, args: Arguments) -> Array:
        return self._chosen(args, lambda law, its: law.log_added_hazard(age, span, its))

    def log_time_scale(self, args: Arguments) -> Array:
        return self._chosen(args, lambda law, its: law.log_time_scale(its))


def _verdict(problems: Sequence[Problem]) -> Verdict:
    """A moment of a mixture exists only if it exists in every part."""

    def at_condition(name: str, at: Condition, given: float) -> float:
        return least(getattr(one.verdict, name)(at.of(i), given) for i, one in enumerate(problems))

    def of_log(name: str, log: Callable[[Values], Array]) -> float:
        return least(
            getattr(one.verdict, name)(lambda values, i=i: log(in_model(i, values)))
            for i, one in enumerate(problems)
        )

    def renewal(at: Condition) -> float:
        return least(Questions(one, at=at.of(i)).renewal_tail_index for i, one in enumerate(problems))

    return Verdict(
        high={},
        low={},
        life=partial(at_condition, "life"),
        hazard=partial(at_condition, "hazard"),
        moment=partial(at_condition, "moment"),
        remote=any(one.verdict.remote for one in problems),
        of_log=partial(of_log, "of_log"),
        followed=partial(of_log, "followed"),
        renewal=renewal,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Averaged(Problem):
    """It answers questions, and has no parameters or density of its own."""

    problems: tuple[Problem, ...]

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> Self:
        first, law = problems[0], OneOf([one.model.law for one in problems])
        columns = [x for one in problems for x in one.samples[0].columns]
        design = np.column_stack([np.ones(len(first.data)), *columns]) if columns else None
        none: dict[str, Any] = {"parameters": (), "derived": (), "priors": (), "design": None}
        model = replace(first.model, name="average", predictors=(Predictors(law, {}),), **none)
        described = model, first.data, (Sample(first.data, design=design),), Prior(OWN), _verdict(problems)
        return cls(PriorDensity({}), (), None, *described, problems=tuple(problems))

    @property
    def marginal(self) -> None:
        return None

    @property
    def designs(self) -> list[Design]:
        return [design for one in self.problems for design in one.designs]

    @property
    def accelerated(self) -> bool:
        return all(one.accelerated and one.model.law.time_scale for one in self.problems)

    @property
    def centre(self) -> Condition:
        return Condition(components=tuple(one.centre for one in self.problems))

    @property
    def probes(self) -> Values:
        each, count = joined([one.probes for one in self.problems]), len(self.problems)
        tiled = {name: np.tile(x + np.zeros(PROBES), count) for name, x in each.items()}
        return tiled | {MODEL: np.repeat(np.arange(count), PROBES)}

    def likely_probes(self) -> np.ndarray:
        return np.concatenate([one.likely_probes() for one in self.problems])

    def conditions(self, at: Any, argument: str = "at", *, whole: bool = True) -> list[Condition]:
        if not self.designs:
            raise ValueError(f"No model in this average has a formula, so it takes no {argument}=.")
        return together(self.problems, at, argument, whole)

    def arguments(self, values: Values, at: Condition, beside: Condition | None = None) -> Arguments:
        each = [
            one.arguments(own(values, i), at.of(i), beside and beside.of(i)) if _holds(values, i) else {}
            for i, one in enumerate(self.problems)
        ]
        return joined(each) | {MODEL: values[MODEL]}

    def arguments_by_row(self, values: Values, columns: Sequence[np.ndarray], sample: int = 0) -> Arguments:
        edges = np.cumsum([0, *(len(one.samples[0].columns) for one in self.problems)])
        each = [
            one.arguments_by_row(own(values, i), columns[edges[i] : edges[i + 1]])
            if _holds(values, i)
            else {}
            for i, one in enumerate(self.problems)
        ]
        return joined(each) | {MODEL: np.asarray(values[MODEL])[..., None]}
