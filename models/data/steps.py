"""Covariates that change in steps during a life.

A unit keeps one row. Its covariates hold from age 0, and each later step adds columns, such as
"step 2: from age" and "step 2: volts". So whatever selects, compares or saves rows keeps their steps.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Any

import numpy as np

from ..support.errors import DataError
from .columns import Columns
from .covariates import Covariates, as_columns

START = "from age"
MOST_STEPS = 100  # in data, where each step adds to every term of the likelihood


def in_step(number: int, name: str) -> str:
    """A column's name in a step, counting from 1."""
    return name if number == 1 else f"step {number}: {name}"


@dataclass(frozen=True, repr=False)
class Steps:
    """A profile from `steps`. `values` pairs each covariate's name with its value in every step."""

    until: tuple[float, ...]
    values: tuple[tuple[str, tuple[Any, ...]], ...]
    repeat: bool = False

    def __str__(self) -> str:
        def brief(items: tuple[Any, ...]) -> str:
            texts = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
            return "/".join(texts if len(texts) < 7 else [*texts[:3], "...", texts[-1]])

        values = ", ".join(f"{name} {brief(items)}" for name, items in self.values)
        return f"{values} until {brief(self.until)}{', repeated' * self.repeat}"

    def __repr__(self) -> str:
        values = "".join(f", {name}={list(items)}" for name, items in self.values)
        return f"lz.steps(until={list(self.until)}{values}{', repeat=True' * self.repeat})"


def steps(until: Any, *, repeat: bool = False, **covariates: Any) -> Steps:
    """Describe conditions that change in steps, for ``covariates=`` of `LifeData` or for ``at=``.

    Parameters
    ----------
    until : array_like
        The age at which each step ends, which belongs to that step. The last step goes on.
    repeat : bool, default False
        For ``at=``: start again after the last ``until``, as a duty cycle does.
    **covariates : array_like
        Each covariate's value in every step, or one value for all.

    Returns
    -------
    Steps
        To add covariates that do not change, put it in a dict: ``{"profile": steps, "lot": lots}``.

    Examples
    --------
    >>> fit.life(0.1, at=lz.steps(until=[8, 24], celsius=[70, 25], repeat=True))
    """
    reader = Columns(lambda step: f"step {step + 1}")
    ends = reader.times("until", np.atleast_1d(until), endless=not repeat)
    reader.require(
        ends > np.append(0.0, ends[:-1]),
        lambda i: f"until is {ends[i]:g}. Give the age at which each step ends, rising from above 0.",
    )
    if not covariates:
        raise DataError("Give the covariates in each step, as in lz.steps(until=[250, 350], volts=[2, 3]).")
    table = Covariates.of(covariates, reader)
    values = tuple((name, tuple(column.tolist())) for name, column in table.columns.items())
    return Steps(tuple(ends.tolist()), values, bool(repeat))


def split_profile(given: Any) -> tuple[Steps | None, Any]:
    """The profile that was given, alone or in a dict, and the other covariates."""
    if isinstance(given, Steps):
        return given, {}
    if not isinstance(given, Mapping) or not (found := [x for x in given.values() if isinstance(x, Steps)]):
        return None, given
    others = {name: x for name, x in given.items() if not isinstance(x, Steps)}
    if found[1:] or others.keys() & {in_step(2, START), *dict(found[0].values)}:
        raise DataError("Give one lz.steps, and each covariate once: either in it or beside it.")
    return found[0], others


def as_step_columns(given: Any) -> dict[str, Any]:
    """As `as_columns`, with a profile written out as the columns of its steps."""
    profile, others = split_profile(given)
    if profile is None:
        return as_columns(given)
    if profile.repeat or len(profile.until) > MOST_STEPS:
        raise DataError(f"Data take at most {MOST_STEPS} steps, and no repeat=. List the steps of the test.")
    columns = {in_step(k, START): age for k, age in enumerate(profile.until[:-1], start=2)}
    for name, values in profile.values:
        columns |= {in_step(k, name): value for k, value in enumerate(values, start=1)}
    return as_columns(others) | dict(sorted(columns.items(), key=lambda pair: ": " in pair[0]))


def changing(table: Covariates | None) -> list[str]:
    """The covariates that have later steps."""
    return [name for name in table.columns if in_step(2, name) in table.columns] if table else []


def by_step(table: Covariates, names: Collection[str]) -> list[tuple[np.ndarray, Covariates]]:
    """Each step's starting ages, and these covariates in it. There is one step if none of them changes."""
    columns, varied = table.columns, set(changing(table)) & set(names)
    later = takewhile(lambda k: varied and in_step(k, START) in columns, count(2))
    found = [(np.zeros(table.origin.size), replace(table, columns={name: columns[name] for name in names}))]
    for k in later:
        start = columns[in_step(k, START)].astype(float)
        table.checker.require((start > 0) & (start >= found[-1][0]), lambda _: "its steps are out of order.")
        own = {name: columns[in_step(k if name in varied else 1, name)] for name in names}
        found.append((start, replace(table, columns=own)))
    return found


def at_ages(table: Covariates, name: str, ages: np.ndarray) -> np.ndarray:
    """Each row's value of a covariate at an age of its own."""
    values = table.columns[name]
    for start, step in by_step(table, [name])[1:]:
        values = np.where(ages > start, step.columns[name], values)
    return values
