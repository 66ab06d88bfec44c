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


def usual_conditions(problem: Any) -> tuple[list[dict[str, Any]], str]:
    """Where to answer when nobody said, and a note that tells so."""
    import pandas as pd

    from ...models.predictors.design import table_of

    design, advice = problem.model.design, "Ask about use conditions with --at NAME=VALUE."
    columns = table_of(problem.data, design.formula).columns
    frame = pd.DataFrame({v.column: columns[v.column] for v in design.formula.variables})
    if frame.empty:
        return [{}], ""
    if len(tested := frame.drop_duplicates()) <= _FEW:
        rows = tested.sort_values(list(frame)).to_dict("records")
        return rows, f"No --at was given, so the answers are at the tested conditions. {advice}"
    labels = {variable.column for variable in design.levels}
    typical = {name: frame[name].mode()[0] if name in labels else frame[name].median() for name in frame}
    return [{name: getattr(value, "item", lambda v=value: v)() for name, value in typical.items()}], (
        f"No --at was given, so the answers are at the rows' median numbers and commonest labels. {advice}"
    )


def in_every_lot(problem: Any, places: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each condition for a new lot, and then for each lot of the data."""
    if not problem.lots:
        raise ValueError("--lots answers for each lot that is pooled. Give --formula '(1|lot)' too.")
    name = problem.model.design.formula.grouping
    if any(name in place for place in places):
        raise ValueError(f"--lots answers for every {name}. Leave {name} out of --at.")
    return [one for place in places for one in (place, *(place | {name: lot} for lot in problem.lots))]
