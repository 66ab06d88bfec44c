"""Decisions that a report or the command line is asked for, by their arguments."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...models.support.errors import listed, unknown_name
from ..results.answers import state_of
from ..results.decisions import Decisions

if TYPE_CHECKING:
    import pandas as pd

_ARGUMENTS = {  # the first two have no default
    "replacement": ("planned", "unplanned"),
    "plan_test": ("life", "reliability", "duration", "failures", "prob"),
}
_TITLES = {"replacement": "When to replace", "plan_test": "How many to test"}
_MEANINGS = {
    "replacement": (
        "cost_rate is the cost per unit of time when units are replaced at that age, between lower and "
        "upper with probability {}. saving is its share below the cost if they run_to_failure."
    ),
    "plan_test": (
        "p_pass is the chance that this many units pass. The target's probability is p_now, and would be "
        "p_after if they did."
    ),
}


def checked_decisions(**given: Any) -> dict[str, dict[str, Any]]:
    """The decisions that were asked for, with the names of their arguments checked."""
    asked = {name: arguments for name, arguments in given.items() if arguments is not None}
    for name, arguments in asked.items():
        needed = _ARGUMENTS[name][:2]
        for key in set(arguments) - set(_ARGUMENTS[name]) if isinstance(arguments, Mapping) else ():
            raise unknown_name(f"argument of {name}", key, _ARGUMENTS[name])
        if not (isinstance(arguments, Mapping) and set(needed) <= set(arguments)):
            raise ValueError(f"{name} needs {listed(needed)}, each by its name.")
    return {name: dict(arguments) for name, arguments in asked.items()}


def decision_table(
    fit: Decisions, name: str, arguments: dict[str, Any], places: list[Any], prob: float = 0.95
) -> pd.DataFrame:
    """One decision at each condition, in rows that say where. `prob` is that of the bounds on a cost."""
    import pandas as pd

    tables, labels = [], []
    for at in places or [None]:
        table = getattr(fit, name)(**({"prob": prob} if name == "replacement" else {}), **arguments, at=at)
        where = f" at {state_of(fit).conditions(at)[0]}" if at else ""
        labels += [f"{key[1]} of {key[0]}" if isinstance(key, tuple) else key + where for key in table.index]
        tables.append(table)
    frame = pd.DataFrame([row for table in tables for row in table.to_numpy()], labels, tables[0].columns)
    frame.attrs["notes"] = list(dict.fromkeys(note for table in tables for note in table.attrs["notes"]))
    given = ", ".join(f"{key}={value:.9g}" for key, value in arguments.items())
    frame.attrs["title"] = f"{_TITLES[name]} ({given})"
    frame.attrs["meaning"] = _MEANINGS[name].format(f"{100 * prob:.6g}%")
    return frame
