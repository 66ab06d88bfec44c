"""The fits and known laws that a system or a contrast is made of, and their joint posterior."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from itertools import combinations
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from ...inference.checking.check import Check, combined
from ...inference.exact.product import Product
from ...inference.sampling.draws import Draws
from ...models.assembly.system import Part, SystemProblem
from ...models.core.quantities import Quantity
from ...models.core.questions import Questions
from ...models.core.verdict import TailIndexBetween, exceeds, upper_bound
from ...models.data.life_data import data_from_table, time_label_of
from ...models.data.merging import share_units
from ...models.laws.k_of_n import Block
from ...models.laws.known import ZERO, Frozen, OnDemand
from ...models.numerics.backend import NUMPY, Values, shape_of
from ...models.parts.law import Arguments, Law, joined, own
from ...models.parts.predictors import Condition
from ...models.support.errors import listed
from ...models.support.notes import Note
from ...models.support.threads import cached_property
from ..results.answers import Answers, state_of
from ..results.masked import MaskedState
from ..results.notes import by_component
from ..results.state import FitState, Settings
from ..support.inputs import computing, require_same_unit
from ..support.labels import distinct
from ..support.streams import stream

_POINTS = 10946


class _Jointly(Questions):
    """Lots' effects are drawn jointly, since another component may be in another lot of the same fit."""

    def arguments(self, values: Values) -> Arguments:
        return self.problem.arguments(values, self.where, self.where)


def _sources(state: FitState) -> tuple[FitState, ...]:
    """The independent posteriors behind a fit. A system of modes has them in common with its modes."""
    if isinstance(state, MaskedState):
        return (state.whole,)
    return state.sources if isinstance(state, JointState) else tuple(state.components.values()) or (state,)


@dataclass(frozen=True, eq=False, repr=False)
class Component:
    """What `component` returns. `sources` are those of its fit."""

    of: Any
    name: str | None
    at: Any
    group: Any
    sources: tuple[FitState, ...]

    @cached_property
    def questions(self) -> Questions:
        first, *others = state_of(self.of).questions(self.group, self.at)
        if others:
            wanted = "group=" if self.at is None else "at= with one value of each covariate"
            raise ValueError(f"A component is one kind of unit. Give lz.component {wanted}.")
        return _Jointly(first.problem, first.sample, first.at)

    @property
    def law(self) -> Law:
        if isinstance(self.of, Answers):
            return self.questions.law
        return OnDemand(self.of) if isinstance(self.of, float) else Frozen(self.of)

    @property
    def key(self) -> tuple[Any, ...]:
        """It is the same for all mentions of one kind of unit."""
        if isinstance(self.of, Answers):
            return self.name, id(self.of), str(self.group), str(self.questions.at or "")
        return self.name, self.of if isinstance(self.of, float) else id(self.of)

    def __repr__(self) -> str:
        if not isinstance(self.of, Answers):
            return self.name or (f"{self.of:.15g}" if isinstance(self.of, float) else self.of.dist.name)
        where = str(self.questions.at or "") or self.group
        return self.name or self.of.model + ("" if where is None else f" at {where}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Component, (self.of, self.name, self.at, self.group, self.sources)

    def values(self, sources: Sequence[FitState], values: Values) -> Values:
        """Its fit's own values, from the joined ones of these sources."""
        state, each = state_of(self.of), [own(values, sources.index(one)) for one in self.sources]
        if isinstance(state, MaskedState):
            return state.select(each[0])
        return joined(each) if state.components or isinstance(state, JointState) else each[0]

    def arguments(self, sources: Sequence[FitState], values: Values) -> Arguments:
        if not self.sources:
            return {ZERO: np.zeros(shape_of(values))}
        return self.questions.arguments(self.values(sources, values))

    def reached(self, quantity: Quantity) -> float:
        """A quantity's tail index, cut short of any moment that rests on values too rare to be drawn."""
        index, exact = quantity.tail_index, state_of(self.of).exact
        if not (exceeds(index, 1) and (quantity.remote or (exact and exact.depends_on_minor_mode(quantity)))):
            return index
        mean = sd = False
        if exact:
            seen = quantity.scale.natural(quantity(exact.points(_POINTS)))
            close = np.isclose([np.mean(seen), np.std(seen)], exact.moments(quantity), rtol=0.05, atol=0)
            mean, sd = close.tolist()
        return index if mean and sd else TailIndexBetween(min(index, 2.0 * mean), upper_bound(index))

    def tail_index(self, question: str, given: float) -> float:
        """As `Part.tail_index`."""
        law = self.law
        if not self.sources:  # a known answer has every moment, unless it is infinite
            zero = {ZERO: 0.0}
            if question == "moment":
                fall = law.log_sf(1e80, zero, NUMPY) - law.log_sf(1e90, zero, NUMPY)
                return 0.0 if fall / np.log(1e10) < given + 1e-6 else inf
            return 0.0 if question == "life" and law.life(-np.log1p(-given), zero) == inf else inf
        asked = self.questions
        if question != "renewal":
            return self.reached(getattr(asked, question)(given))
        # Each unit may need one in the data that was watched from new, to cancel its chance of a short life.
        enough = given == 1 or law.memoryless or asked.problem.samples[asked.sample].from_new > given
        return asked.renewal_tail_index if enough else 0.0


@computing
def component(of: Any, name: str | None = None, *, at: Any = None, group: Any = None) -> Component:
    """Name a part of a system, or say under which condition it runs.

    `contrast` and `stress_strength` take the result too.

    Parameters
    ----------
    of : Fit, frozen SciPy distribution or float
        In a system, a number is the probability that the part works, whatever its age.
    name : str, optional
    at, group : optional
        As for `Fit.life`, with one value of each covariate.

    Returns
    -------
    object
    """
    if isinstance(of, Component):
        kept = zip((name, at, group), (of.name, of.at, of.group), strict=True)
        name, at, group = (old if new is None else new for new, old in kept)
        return replace(component(of.of, name, at=at, group=group), sources=of.sources)
    name = None if name is None else str(name)
    if isinstance(of, Answers):
        found = Component(of, name, at, group, _sources(state_of(of)))
        _ = found.questions  # which checks the condition now
        return found
    if at is not None or group is not None:
        raise ValueError("at= and group= are for a fit. A known distribution or number has no conditions.")
    if isinstance(of, Real) and not isinstance(of, bool) and np.isfinite(float(of)):
        return Component(float(of), name, None, None, ())
    if hasattr(getattr(of, "dist", None), "logpdf") and np.ndim(middle := of.median()) == 0:
        if np.isnan(middle):
            raise ValueError(f"The parameters of this {of.dist.name} distribution are not valid.")
        return Component(of, name, None, None, ())
    raise TypeError(
        "A component is a fit, a finite number or one frozen continuous SciPy distribution, such as "
        f"scipy.stats.expon(scale=1000), not {of if isinstance(of, Real) else type(of).__name__}."
    )


class _Certain:
    """Stands in for a posterior where nothing was fitted."""

    def at_scores(self, z: np.ndarray) -> Values:
        return {ZERO: np.zeros(z.shape[1])}


def _paired(sources: Sequence[FitState], shape: tuple[int, ...], seed: int) -> Values:
    """Draws of each. Samplers with one seed take the same random numbers, so each is shifted in time."""
    each = []
    for place, one in enumerate(sources):
        if one.exact and not one.draws:
            each.append(one.exact.draw(stream(seed, "system", place), shape))
            continue
        assert one.draws
        size, shift = np.prod(one.draws.shape), place * one.draws.shape[1] // len(sources)
        order = np.roll(np.arange(size).reshape(one.draws.shape), shift, axis=1).ravel()
        chosen = order[np.arange(np.prod(shape)) * size // np.prod(shape)].reshape(shape)
        each.append({k: np.broadcast_to(x, one.draws.shape).ravel()[chosen] for k, x in one.values.items()})
    return joined(each)


@dataclass(eq=False)
class JointState(FitState):
    """The posterior of some components' parameters, in which each of their `sources` stands once."""

    problem: SystemProblem
    _: KW_ONLY
    members: dict[str, Component]
    sources: tuple[FitState, ...]

    @classmethod
    def of(cls, block: Block, members: Sequence[Component]) -> JointState:
        sources = tuple(dict.fromkeys(source for one in members for source in one.sources))
        for one, other in combinations(sources, 2):
            require_same_unit(one.problem.data, other.problem.data, "One fit's", "another's")
        names, families = distinct(map(repr, members)), list(range(len(members)))
        for i, j in combinations(range(len(members)), 2):
            if set(members[i].sources) & set(members[j].sources):
                families = [families[i] if family == families[j] else family for family in families]
        parts = [
            Part(name, one.law, partial(one.arguments, sources), one.tail_index, family)
            for name, one, family in zip(names, members, families, strict=True)
        ]
        label = next(iter(_time_labels(sources)), "time")
        ages = data_from_table([1.0], [1.0], time_label=label)
        problem = SystemProblem.of(block, parts, ages, [one.problem for one in sources])
        factors: list[Any] = [one.exact for one in sources] or [_Certain()]
        exact = Product(problem, factors, ()) if all(factors) else None
        settings, draws = Settings("exact", sources[0].settings.seed if sources else 0), None
        if shapes := [one.draws.shape for one in sources if one.draws]:
            chains, length = shape = min(shapes, key=np.prod)
            settings = Settings("nuts", settings.seed, length, chains)
            values = _paired(sources, shape, settings.seed)
            draws = Draws(problem, values, {"diverging": np.zeros(shape, bool)}, exact)
        by_name = dict(zip(names, members, strict=True))
        progress = sources[0]._progress if sources else None
        return cls(problem, settings, exact, draws, progress, members=by_name, sources=sources)

    def of_fits(self, ask: Callable[[Any], Any]) -> dict[str, Any]:
        """Something of each component's fit, or of each model that it averages, by name."""
        fits = {name: one.of for name, one in self.members.items() if one.sources}
        return {
            ", ".join(filter(None, [name, label])): ask(model)
            for name, fit in fits.items()
            for label, model in getattr(fit, "fits", {"": fit}).items()
        }

    @cached_property
    @computing
    def check(self) -> Check:
        return combined(self.of_fits(lambda fit: fit.check()), "Component")

    @cached_property
    def cautions(self) -> tuple[Any, ...]:
        """The notes that go with every answer, so that a doubt about a component is never lost."""
        fits = {name: one for name, one in self.members.items() if one.sources}
        notes = by_component(self.of_fits(lambda fit: [x for x in fit.notes if x.kind in ("check", "doubt")]))
        notes += by_component({name: one.questions.where.notes for name, one in fits.items()})
        lots = [
            name for name, one in fits.items() if any(n.kind == "new lot" for n in one.questions.where.notes)
        ]
        if lots:
            notes.append(Note("Units of one fit for which no lot is named are all in the same new lot."))
        if len(labels := _time_labels(self.sources)) > 1:
            notes.append(Note(f"The fits are in {listed(labels)}, which are taken to be one unit.", "data"))
        data = [one.problem.data for one in self.sources]
        if any(share_units(*pair) for pair in combinations(data, 2)):
            text = "Two fits of the same data count as independent. For like units, mention one fit twice."
            notes.append(Note(text, "data"))
        return tuple(notes)

    def questions(self, group: Any = None, at: Any = None, *, whole: bool = True) -> list[Questions]:
        if group is not None or at is not None:
            self.problem.conditions(at, "at" if group is None else "group")
        return [Questions(self.problem, at=Condition(notes=self.cautions))]


def _time_labels(sources: Sequence[FitState]) -> list[str]:
    """Those that say more than the default."""
    return list(dict.fromkeys(x for one in sources if (x := time_label_of(one.problem.data)) != "time"))
