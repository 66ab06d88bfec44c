"""lifezoo fit."""

from __future__ import annotations

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

from .answers import USUAL_LIVES, answers_of
from .conditions import as_profile, condition, in_every_lot, usual_conditions
from .decisions import add_decision_arguments, asked_decisions
from .definition import add_definition, defined
from .files import add_file, json_rows, read_file
from .modes import add_mode_arguments, check_mode_arguments, fit_by_mode

_CHECK_FAILED = 3
_USUAL_MODEL = "weibull"


def add_arguments(fit: argparse.ArgumentParser) -> None:
    fit.add_argument(
        "--model", help=f"see 'lifezoo models', or 'mixture(weibull, weibull)' (default {_USUAL_MODEL})"
    )
    fit.add_argument(
        "--prior",
        help="such as jeffreys, 'gamma(a=11, b=4)', 'shape=between(1.5, 3)' or 'density(1/(shape*scale))'",
    )
    fit.add_argument("--formula", help="how life depends on the columns: 'arrhenius(celsius); shape ~ lot'")
    repeated: dict[str, Any] = {"type": condition, "nargs": "+", "action": "append", "metavar": "NAME=VALUE"}
    fit.add_argument("--at", help="a condition to answer at; repeat it for several", **repeated)
    profile = "a profile for all units, such as until=96,140 volts=2,3. --at takes one too"
    fit.add_argument("--steps", help=profile, type=condition, nargs="+", metavar="NAME=VALUE")
    fit.add_argument("--acceleration", help="a test condition, for its factor over each --at", **repeated)
    fit.add_argument("--lots", action="store_true", help="under (1|lot), answer for every lot too")
    fit.add_argument("--method", choices=["nuts", "exact"], default="nuts")
    fit.add_argument(
        "--life",
        type=float,
        nargs="+",
        default=USUAL_LIVES,
        metavar="P",
        help="fractions failed (default 0.1: B10)",
    )
    fit.add_argument("--reliability", type=float, nargs="+", metavar="T", help="times to survive")
    fit.add_argument(
        "--forecast", type=float, nargs="+", metavar="H", help="horizons over which to count failures"
    )
    fit.add_argument(
        "--ask",
        nargs="+",
        action="extend",
        metavar="TEXT",
        help="any quantity, such as 'life(0.5)/life(0.1)'",
    )
    fit.add_argument("--prob", type=float, default=0.95, help="of the intervals (default %(default)s)")
    fit.add_argument(
        "--interval", default="equal-tailed", help="equal-tailed (default), hdi, or one-sided: lower or upper"
    )
    fit.add_argument("--report", metavar="OUT.html", help="write a self-contained page")
    fit.add_argument("--save", metavar="OUT.nc", help="save the fit, for lz.load or ArviZ")
    add_decision_arguments(fit)
    add_mode_arguments(fit)
    add_file(fit)
    add_definition(fit)


def _conditions(given: list[list[tuple[str, str]]] | None, flag: str) -> list[dict[str, Any]]:
    if any(len(dict(pairs)) < len(pairs) for pairs in given or ()):
        raise ValueError(f"{flag} names a covariate twice. Repeat {flag} for each condition.")
    return [as_profile(dict(pairs)) for pairs in given or ()]


def _columns(conditions: list[dict[str, Any]], flag: str) -> dict[str, list[Any]] | None:
    from ...models.data.steps import split_profile

    if any(split_profile(one)[0] for one in conditions):
        if conditions[1:]:
            raise ValueError(f"For --report, a profile must be the only {flag}. Make a report for each.")
        return conditions[0]
    if any(one.keys() != conditions[0].keys() for one in conditions):
        raise ValueError(f"For --report, every {flag} must name the same columns. Make a report for each.")
    return {name: [one[name] for one in conditions] for name in conditions[0]} if conditions else None


def _report_options(arguments: argparse.Namespace, uses: list[Any], tests: list[Any]) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in ("reliability", "forecast", "prob", "interval")}
    options["life"] = None if arguments.life is USUAL_LIVES else arguments.life
    where = {"at": _columns(uses, "--at"), "acceleration": _columns(tests, "--acceleration")}
    return options | where if uses else options


def _fitted(arguments: argparse.Namespace, model: Any) -> Any:
    from ...models.data.steps import split_profile
    from ...models.support.errors import PosteriorWarning
    from ..fitting.fit import fit

    profile = split_profile(_conditions([arguments.steps or []], "--steps")[0])[0]
    if arguments.steps and not profile:
        raise ValueError("--steps needs the age at which each step ends, as in until=96,140 volts=2,3.")
    data = read_file(
        arguments, arguments.formula, *(text for _, text in arguments.mode_formula), profile=profile
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PosteriorWarning)  # the output says so itself
        if arguments.mode is not None:
            return fit_by_mode(data, model, arguments)
        options = {name: getattr(arguments, name) for name in ("formula", "method", "seed", "order")}
        return fit(data, model, arguments.prior, **options)


def run(arguments: argparse.Namespace) -> int:
    from ..display.decisions import decision_table
    from ..display.text import all_notes, facts, fit_text
    from ..results.answers import state_of
    from ..support.atomic import writable_target
    from ..support.tables import Interval

    interval = Interval(arguments.prob, arguments.interval)
    model = defined(arguments, arguments.model) or arguments.model
    for path in filter(None, (arguments.save, arguments.report)):
        if writable_target(path) == Path(arguments.file).resolve():
            raise ValueError(f"{path} is the data file. Choose another name for the output.")
    uses, tests = _conditions(arguments.at, "--at"), _conditions(arguments.acceleration, "--acceleration")
    if uses and arguments.formula is None and not arguments.mode_formula:
        raise ValueError("--at gives values to the covariates of a formula. Give --formula too.")
    if tests and not uses:
        raise ValueError("--acceleration is from a test condition to a use condition. Give that with --at.")
    check_mode_arguments(arguments)
    reported = _report_options(arguments, uses, tests) if arguments.report else {}
    asked, fit = asked_decisions(arguments), _fitted(arguments, model or _USUAL_MODEL)
    problem = state_of(fit).problem
    places, chosen = usual_conditions(problem) if fit.formula and not uses else (uses, "")
    places = in_every_lot(problem, places) if arguments.lots else places
    answers, check, verdict = answers_of(fit, arguments, places, tests), fit.check(), problem.verdict
    if chosen:
        answers.attrs["notes"].append(chosen)
    decisions = {
        name: decision_table(fit, name, given, places, interval.prob) for name, given in asked.items()
    }
    if not (model or arguments.mode_model):
        usual = f"No --model was given, so this is the {fit.model} model. 'lifezoo compare' ranks the others."
        answers.attrs["notes"].append(usual)
    if arguments.save:
        fit.save(arguments.save)
    if arguments.report:
        fit.report(arguments.report, **reported, **asked)
    if arguments.json:
        result: dict[str, Any] = {
            "model": fit.model,
            "prior": facts(fit)["Prior"] if arguments.mode is not None else str(fit.prior),
            "method": fit.method,
            "data": facts(fit)["Data"],
        }
        result |= {"formula": fit.formula} if fit.formula else {}
        result |= {"seed": fit.seed if fit.method == "nuts" else arguments.seed}
        summary = fit.summary(interval.prob, interval=interval.kind)
        result |= {"prob": interval.prob, "interval": interval.kind}
        result |= {"summary": json_rows(summary), "answers": json_rows(answers)}
        result |= (
            {"decisions": {name: json_rows(table) for name, table in decisions.items()}} if asked else {}
        )
        result |= {
            "verdict": {"basis": verdict.basis, "detail": verdict.detail},
            "check": {"ok": check.ok, "message": check.message, "basis": check.basis},
            "notes": [*fit.data.notes, *all_notes(fit, summary, answers, *decisions.values())],
        }
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        print(fit_text(fit, answers, interval, decisions.values()))
    return _CHECK_FAILED if check.ok is False else 0
