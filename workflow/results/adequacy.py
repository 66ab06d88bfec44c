"""Whether a model suits its data, in the user's terms."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...inference.checking.adequacy import Fitted, Gap, Test, fitted_point
from ...inference.checking.conflict import conflicts
from ...models.core.problem import Problem
from ...models.data.life_data import count_units, covariate_table, uncensored
from ...models.data.modes import distinct_modes
from ...models.predictors.variables import table_of, values_of
from ...models.support.errors import listed, plural
from ...models.support.threads import cached_property
from ..support.tables import number_text
from .state import FitState

if TYPE_CHECKING:
    import pandas as pd

LEVEL = 0.025  # the chance of a false alarm that the tests share
_LEAST_TESTED, _LEAST_PASSED = 5, 10  # failures
_MOST_LEVELS = 12
_MOST_TESTS = 40  # with more, no rank among the copies could be extreme enough


class Finding(NamedTuple):
    """One test of one sample of lives, which `about` names if the fit has several.

    `conflicting` are the parameters whose priors disagree with the data.
    """

    about: str
    problem: Problem
    test: Test
    gap: Gap
    conflicting: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        words = {"shape": "shape of the law", "curvature": "curvature in ", "spread": "spread along "}
        return f"{self.about}{self.about and ': '}{words[self.test.kind]}{self.test.term}"


@dataclass(frozen=True, eq=False, repr=False)
class Adequacy:
    """Whether the data speak against the model.

    Attributes
    ----------
    ok : bool or None
        False if some test rejects the model, and None if the data are too few to tell.
    message : str
        What is wrong, and what to try.
    table : pandas.DataFrame
        Each test's ``statistic``, its degrees of freedom ``df``, its ``p`` value, and whether it is ``ok``
        once the number of tests is allowed for.
    """

    ok: bool | None
    message: str
    _rows: list[tuple[Any, ...]]

    @cached_property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._rows, columns=["test", "statistic", "df", "p", "ok"]).set_index("test")

    def __bool__(self) -> bool:
        return bool(self.ok)

    def __repr__(self) -> str:
        table = (
            f"{self.table.to_string(float_format='{:.3g}'.format, index_names=False)}\n\n"
            if self._rows
            else ""
        )
        return table + fill(self.message, 100)

    def _repr_html_(self) -> str:
        table = self.table.to_html(float_format="{:.3g}".format, border=0) if self._rows else ""
        return f"<div><p><b>{escape(self.message)}</b></p>{table}</div>"


def _terms(problem: Problem, index: int) -> dict[str, np.ndarray]:
    """By row, the value of each variable of the formula, or a column for each of its levels but the first."""
    found: dict[str, tuple[str, np.ndarray]] = {}
    for design in problem.designs:
        table = table_of(problem.samples[index].data, design.formula)
        for variable in design.formula.variables:
            x = values_of(table, variable, design.levels)[:, None]
            if variable not in design.levels:
                # A covariate has one test, along its first term, however many powers of it there are.
                found.setdefault(variable.column, (variable.name, x))
            elif (size := design.levels[variable].size) <= _MOST_LEVELS:
                found.setdefault(variable.column, (variable.name, (x == np.arange(1, size)) * 1.0))
    return {name: x for name, x in found.values() if np.ptp(x, axis=0).any()}


def adequacy_of(state: FitState) -> Adequacy:
    """Test every sample of lives in a fit."""
    if state.problem.model.observation.takes_readings:
        from .path_adequacy import judged  # which loads scipy.stats

        return Adequacy(*judged(state, _terms(state.problem, 0), LEVEL))
    findings, failures, rng = (
        list[Finding](),
        {},
        state.rng(5, 0),
    )  # no verdict should depend on the fit's seed
    for about, part, index in state.samples_of_lives():
        problem = part.problem
        failures[about] = problem.samples[index].failed
        if failures[about] >= _LEAST_TESTED:
            fitted = Fitted(problem, index, fitted_point(problem, part.exact or part.posterior, rng))
            tests, gap = fitted.tests(_terms(problem, index), rng)
            doubted = tests[0].p <= LEVEL and not problem.fixed
            names = (
                tuple(one.name for one in conflicts(problem, part.exact)) if doubted and part.exact else ()
            )
            findings += [Finding(about, problem, test, gap, names) for test in tests if test.freedom]
    level = LEVEL / min(max(len(findings), 1), _MOST_TESTS)
    rows = [
        (one.name, one.test.statistic, one.test.freedom, one.test.p, one.test.p > level) for one in findings
    ]
    if faults := [one for one in findings if one.test.p <= level]:
        worst = sorted(faults, key=lambda one: (one.test.p, -one.test.statistic / one.test.freedom))[:3]
        return Adequacy(
            False, " ".join(["The model does not fit these data.", *map(_explained, worst)]), rows
        )
    shapes = {one.about for one in findings if one.test.kind == "shape"}
    tested = [about for about, count in failures.items() if count >= _LEAST_PASSED and about in shapes]
    if not tested:
        count = max(failures.values())
        reason = (
            f"With {plural(count, 'failure')}{' at most' if len(failures) > 1 else ''}, the data are too few"
        )
        if count >= _LEAST_PASSED:
            reason = "The units were seen at too few distinct ages"
        return Adequacy(
            None, f"{reason} to tell whether the model fits. The answers rest on its being right.", rows
        )
    kinds = dict.fromkeys(one.test.kind for one in findings if one.about in tested)
    words = {"shape": "the law's shape", "curvature": "curvature", "spread": "a change of spread"}
    text = f"No misfit was found, in tests of {listed(words[kind] for kind in kinds)}."
    if untested := [about for about in failures if about not in tested]:
        text += f" There are too few failures to tell for {listed(untested)}."
    if any(one.problem.model.observation.counts == "poisson" for one in findings):
        text += " Only the trend in the rate is tested, not whether failures come in bursts or at even gaps."
    if sum(failures[about] for about in tested) < 30:
        text += " With so few failures, only a large one would show."
    return Adequacy(
        True, f"{text} No test can vouch for the model beyond the ages and conditions seen.", rows
    )


def _advice(finding: Finding) -> str:
    """What to try when lives have the wrong shape, the likeliest cause first."""
    problem, data = finding.problem, finding.problem.data
    if data.mode is not None and not finding.about and len(distinct_modes(data.mode)) > 1:
        return "The data have failure modes, so fit each by itself with lz.fit_modes"
    causes, exact = [], uncensored(data)
    if problem.fixed:
        causes.append(f"The prior fixes {listed(problem.fixed)}, which may be the cause")
    elif finding.conflicting:
        causes.append(
            f"Your prior on {listed(finding.conflicting)} conflicts with the data, so check it first"
        )
    if np.unique(data.lower[exact]).size < count_units(data, exact) / 2:
        causes.append("Most failure times are tied: if they are rounded, give them as intervals")
    used = {name for design in problem.designs for name in design.formula.columns}
    if unused := [name for name in covariate_table(data).columns if name not in used and not finding.about]:
        causes.append(f"Life may depend on {listed(unused, 'or')}, which the model leaves out")
    others = "Try another law (lz.compare_models), or lz.mixture if there are two kinds of unit or of failure"
    return ". ".join([*causes, "Try other laws in lz.mixture" if problem.model.mixed else others])


def _explained(finding: Finding) -> str:
    problem, (kind, term, *_), (age, seen, expected) = finding.problem, finding.test, finding.gap
    model, about = problem.model, f" of {finding.about}" if finding.about else ""
    if kind == "curvature":
        advice = f"Add square({term}) to the formula, or transform it" if model.design else "Transform it"
        return f"The effect of {term} on the life{about} is curved in a way that the model lacks. {advice}."
    if kind == "spread":
        scale = model.law.time_scale[0] if model.law.time_scale else None
        shapes = [one.name for one in model.law.parameters if one.key != scale and not one.threshold]
        advice = f"Try a law with a shape, and let that depend on {term}"
        if shapes:
            advice = (
                f'Add "; {shapes[0]} ~ {term}" to the formula'
                if model.design
                else f"Let {shapes[0]} depend on it"
            )
        return f"The spread of lives{about} changes along {term} in a way that the model lacks. {advice}."
    expects = number_text(expected, 2) if expected < 10 else f"{expected:,.0f}"
    failures = plural(round(seen), "failure")
    count = f"the data have {failures} by age {number_text(age)}, where it expects {expects}"
    if model.observation.counts == "poisson":
        way = "Try power_law_process on" if model.observation.has_memory else "Fit"
        return (
            f"The rate of failures{about} does not follow the {model.name} model: {count}. It may have "
            f"changed at some age, as after an overhaul. {way} the later ages alone, with entry=."
        )
    advice = _advice(finding)
    return f"The lives{about} do not have the shape of the {model.name} law: {count}. {advice}."
