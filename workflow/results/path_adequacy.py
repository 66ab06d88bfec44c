"""What the tests of a model of degradation found, in the user's terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...inference.checking.adequacy import Test, fitted_point
from ...inference.checking.paths import path_tests
from ...models.core.problem import Problem
from ...models.data.life_data import covariate_table
from ...models.data.readings import UNIT
from ...models.observations.readings import Increments
from ...models.support.errors import listed, plural
from .odd_readings import start_fault
from .state import FitState

_LEAST_TESTED, _LEAST_PASSED = 8, 15  # readings after time 0
_NAMES = {
    "path": "shape of the path",
    "curvature": "curvature in ",
    "units": "differences between units",
    "serial": "independence of the scatter",
    "scatter": "scatter along ",
    "law": "shape of the scatter",
    "effects": "shape of the spread between units",
}
_OTHERS = "Transform the readings and the threshold, as by their logs, or write your own model in PyMC"


def judged(
    state: FitState, terms: Mapping[str, np.ndarray], level: float
) -> tuple[bool | None, str, list[tuple[Any, ...]]]:
    """The verdict, the message and the table's rows. The tests share `level`."""
    problem, tests = state.problem, []
    if (count := int((problem.data.time > 0).sum())) >= _LEAST_TESTED:
        tests = path_tests(
            problem, fitted_point(problem, state.exact or state.posterior, state.rng(5, 0)), terms
        )
    level /= max(len(tests), 1)
    rows = [(_NAMES[one.kind] + one.term, one.statistic, one.freedom, one.p, one.p > level) for one in tests]
    # Wrong starts, a wrong path or unlike units disturb the later tests, so only the first fault is told.
    failed = (one for kind in _NAMES for one in tests if one.kind == kind and one.p <= level)
    explanations = (_explained(problem, one) for one in failed)
    if fault := start_fault(problem, state.exact or state.posterior) or next(explanations, None):
        return False, f"The model does not fit these readings. {fault}", rows
    if count < _LEAST_PASSED or all(one.kind != "path" for one in tests):
        few = f"With {plural(count, 'reading')} after time 0, the data are too few"
        reason = few if count < _LEAST_PASSED else "The units were read at too few distinct ages"
        return None, f"{reason} to tell whether the model fits. The answers rest on its being right.", rows
    text = "No misfit was found, in tests of the shape of the path and of the scatter about it."
    return True, f"{text} No test can vouch for the path beyond the ages and conditions seen.", rows


def _explained(problem: Problem, test: Test) -> str:
    data: Any = problem.data
    process = isinstance(problem.model.observation, Increments)
    used = {name for design in problem.designs for name in design.formula.columns}
    unused = [name for name in covariate_table(data).columns if name not in {*used, UNIT, "group"}]
    omitted = (
        f" The speed may depend on {listed(unused, 'or')}, which the model leaves out." if unused else ""
    )
    if test.kind == "path" and data.power is None:
        return f"The mean path is not a power of time.{omitted} {_OTHERS}."
    if test.kind == "path":
        shape = "a straight line" if data.power == 1 else f"time to the power {data.power:g}"
        way = "Give the readings power=None (--power estimated)"
        way += "" if data.initial is None else ", and check initial="
        return f"The mean path is not {shape}.{omitted} {way}. If that fails too, t{_OTHERS[1:]}."
    if test.kind == "curvature":
        return (
            f"The effect of {test.term} is curved. Add square({test.term}) to the formula, or transform it."
        )
    if test.kind == "units":
        return f"Some units wear faster than others.{omitted} Add (1|{UNIT}) to the formula."
    if test.kind == "serial" and test.statistic < 0 and process:
        return (
            "A large step tends to follow a small one, as with errors of measurement. Try degradation_path."
        )
    if test.kind == "serial":
        way = f"Try a formula with (1|{UNIT})" if process else "Try wiener_process or gamma_process"
        way = "Write a model with correlated scatter in PyMC" if process and problem.marginal else way
        return f"A unit's successive {'steps' if process else 'errors'} are correlated. {way}."
    if test.kind == "scatter":
        change = f"The scatter {'grows' if test.statistic > 0 else 'shrinks'} along {test.term}"
        way = _OTHERS if test.term == "the path" else f'Add "; sigma ~ {test.term}" to the formula'
        return f"{change} in a way that the model lacks. {way}."
    if test.kind == "effects":
        return f"The units' speeds are not lognormal.{omitted} Look for odd units, or for two kinds."
    return (
        f"The scatter does not have the shape that {problem.model.name} gives it.{omitted} Look for wrong or "
        "coarsely rounded readings in the residuals plot, or try another model (lz.compare_models)."
    )
