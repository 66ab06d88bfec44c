"""The conditions that the command line answers at."""

import argparse
from typing import Any

_FEW = 8


def condition(word: str) -> tuple[str, str]:
    """One NAME=VALUE. The value stays text, since a label may look like a number."""
    name, sign, value = word.partition("=")
    if not (name and sign and value):
        raise argparse.ArgumentTypeError(f"{word!r} is not like celsius=45")
    return name, value


def as_profile(given: dict[str, str]) -> dict[str, Any]:
    """A condition, which is a profile if it is like until=8,24 celsius=70,25, perhaps with repeat=yes."""
    from ...models.data.columns import to_float
    from ...models.data.steps import steps

    if "until" not in given:
        return given
    if given.get("repeat", "no") not in ("yes", "no"):
        raise ValueError(f"repeat is {given['repeat']!r}. Use yes or no.")
    values: dict[str, Any] = {}
    for name, texts in ((name, text.split(",")) for name, text in given.items() if name != "repeat"):
        items = texts if None in (numbers := list(map(to_float, texts))) else numbers
        values[name] = items if items[1:] else items[0]
    return {"profile": steps(**values, repeat=given.get("repeat") == "yes")}


def usual_conditions(problem: Any) -> tuple[list[dict[str, Any]], str]:
    """Where to answer when nobody said, and a note that tells so."""
    import pandas as pd

    from ...models.predictors.tested import columns_of

    advice = "Ask about use conditions with --at NAME=VALUE."
    frame = pd.DataFrame(columns_of(problem.designs, problem.data))
    if frame.empty:
        return [{}], ""
    if len(tested := frame.drop_duplicates()) <= _FEW:
        rows = tested.sort_values(list(frame)).to_dict("records")
        return rows, f"No --at was given, so the answers are at the tested conditions. {advice}"
    labels = {variable.column for design in problem.designs for variable in design.levels}
    typical = {name: frame[name].mode()[0] if name in labels else frame[name].median() for name in frame}
    return [{name: getattr(value, "item", lambda v=value: v)() for name, value in typical.items()}], (
        f"No --at was given, so the answers are at the rows' median numbers and commonest labels. {advice}"
    )


def in_every_lot(problem: Any, places: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each condition for a new lot, and then for each lot of the data."""
    groupings = {one.name: one for design in problem.designs for one in design.groupings}.values()
    if not groupings:
        raise ValueError("--lots answers for each lot that is pooled. Give --formula '(1|lot)' too.")
    for name in (name for one in groupings for name in one.levels if any(name in place for place in places)):
        raise ValueError(f"--lots answers for every {name}. Leave {name} out of --at.")
    lots: list[dict[str, Any]] = [{}, *(one.given(lot) for one in groupings for lot in range(one.size))]
    return [place | lot for place in places for lot in lots]


def given_conditions(given: list[list[tuple[str, str]]] | None, flag: str) -> list[dict[str, Any]]:
    """The conditions that a repeated flag gave."""
    if any(len(dict(pairs)) < len(pairs) for pairs in given or ()):
        raise ValueError(f"{flag} names a covariate twice. Repeat {flag} for each condition.")
    return [as_profile(dict(pairs)) for pairs in given or ()]
