"""The conditions at which a regression is shown, and the words that say so."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models.data.life_data import LifeData, subset
from ...models.data.readings import Readings
from ...models.data.steps import split_profile
from ...models.predictors.design import Design
from ...models.predictors.tested import Given, rows_at, tested, typical
from ...models.support.errors import label, listed


@dataclass(frozen=True, eq=False)
class Setting:
    """One condition in a display.

    Attributes
    ----------
    data : the units that ran there, if it is one of a few tested conditions.
    why : how it was chosen, if the user did not ask for it.
    moves : whether every unit is shown there, at its equivalent age.
    outside : whether it lies outside the tested range.
    new : under pooling, the words for a new lot, unless one is given.
    """

    given: Given
    data: LifeData | None
    why: str = ""
    moves: bool = False
    outside: bool = False
    new: str = ""

    @property
    def asked(self) -> bool:
        return not self.why

    @property
    def name(self) -> str:
        return name_of(self.given) or self.new


def name_of(given: Given) -> str:
    """Values as a user would write them."""
    return ", ".join(f"{name}={label(value)}" for name, value in given.items())


def new_lot(given: Given, designs: Sequence[Design]) -> str:
    """The words for a new lot, if the condition leaves a pooled lot out."""
    groupings = (one for design in designs for one in design.groupings)
    new = dict.fromkeys(one.name for one in groupings if not one.levels.keys() <= given.keys())
    return f"a new {listed(new)}" if new else ""


def given_in(at: Any, designs: Sequence[Design], data: LifeData, *, whole: bool = True) -> list[Given]:
    """Each condition in `at`, checked against every formula."""
    each = [design.conditions(at, data, whole=whole) for design in designs]
    count = max(map(len, each))
    used = {name for design in designs for name in design.settable}
    return [
        {k: v for one in each for k, v in one[i % len(one)].given.items() if k in used} for i in range(count)
    ]


def asked_settings(at: Any, designs: Sequence[Design], data: LifeData) -> list[Setting]:
    """The user's conditions, each once."""
    profile, others = split_profile(at)
    if profile:
        each = asked_settings(others | {name: list(x) for name, x in profile.values}, designs, data)
        given = {"profile": profile} | {name: x for name, x in each[0].given.items() if name in others}
        return [Setting(given, None, outside=any(one.outside for one in each), new=each[0].new)]
    settings, repeated = {}, bool(tested(designs, data))
    for given in given_in(at, designs, data):
        rows = np.flatnonzero(rows_at(given, designs, data) & repeated)
        outside = any(note.kind == "range" for d in designs for note in d.conditions(given, data)[0].notes)
        # No unit ran at a new value of something that is the same for all.
        ran = rows.size and given.keys() <= {name for design in designs for name in design.formula.columns}
        own = subset(data, rows) if ran else None
        settings[name_of(given)] = Setting(given, own, outside=outside, new=new_lot(given, designs))
    return list(settings.values())


def usual_settings(designs: Sequence[Design], data: LifeData, single: bool) -> list[Setting]:
    """The tested conditions, or one typical condition if they are many or only one is wanted."""
    found, usual = tested(designs, data), typical(designs, data)
    if not found:
        return [Setting(usual, None, "typical values", moves=True, new=new_lot(usual, designs))]
    first = (
        "the first tested condition"
        if isinstance(data, Readings)
        else "the tested condition with most failures"
    )
    why = first if single else "each tested condition"
    return [
        Setting(given, subset(data, rows), why, new=new_lot(given, designs))
        for given, rows in found
        if given == usual or not single
    ]


def _conditions_text(settings: Sequence[Setting], new: str) -> str:
    usual = [one for one in settings if not one.asked]
    asked = [one for one in settings if one.asked]
    parts = []
    if usual and usual[0].given:
        parts.append(f"{usual[0].why} ({usual[0].name})" if len(settings) == 1 else usual[0].why)
    if asked:
        names = asked[0].name if len(asked) == 1 else f"{len(asked)} chosen conditions"
        if outside := sum(one.outside for one in asked):
            names += (
                f", {outside} outside the tested range" if len(asked) > 1 else ", outside the tested range"
            )
        parts.append(names)
    text = ", and at ".join(parts)
    if new:
        text += f", for {new}" if settings[-1].new else f", and for {new}"
    return text


def heading(settings: Sequence[Setting]) -> str:
    """A line or two that say which conditions these are."""
    new = next((one.new for one in settings if one.new), "")
    if not (new or any(one.given for one in settings)):
        return ""
    lines = [f"At {_conditions_text(settings, new)}" if any(one.given for one in settings) else f"For {new}"]
    if any(one.given for one in settings) and any(one.moves and not one.asked for one in settings):
        lines.append("The fit has moved every unit's age to the typical values.")
    if any(one.new and (one.data or one.moves) and not isinstance(one.data, Readings) for one in settings):
        lines.append("The data mix all the pooled levels, so they spread wider than any one level's curve.")
    return "\n".join(lines)
