"""What lifezoo fit and lifezoo ask share: the questions put to a fit, and the outputs."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from textwrap import fill
from typing import Any

from .answers import USUAL_LIVES, answers_of
from .conditions import condition, given_conditions, in_every_lot, usual_conditions
from .decisions import add_decision_arguments, asked_decisions
from .files import json_rows
from .forecast import add_forecast_arguments, asked_outlook, with_fleet
from .plots import add_plot_argument, check_plots, save_plots

_CHECK_FAILED = 3


def add_questions(command: argparse.ArgumentParser) -> None:
    repeated: dict[str, Any] = {"type": condition, "nargs": "+", "action": "append", "metavar": "NAME=VALUE"}
    command.add_argument("--at", help="a condition to answer at; repeat it for several", **repeated)
    command.add_argument("--acceleration", help="a test condition, for its factor over each --at", **repeated)
    command.add_argument("--lots", action="store_true", help="under (1|lot), answer for every lot too")
    command.add_argument(
        "--life",
        type=float,
        nargs="+",
        default=USUAL_LIVES,
        metavar="P",
        help="fractions failed (default 0.1: B10)",
    )
    command.add_argument("--reliability", type=float, nargs="+", metavar="T", help="times to survive")
    command.add_argument(
        "--ask",
        nargs="+",
        action="extend",
        metavar="TEXT",
        help="any quantity, such as 'life(0.5)/life(0.1)'",
    )
    command.add_argument("--prob", type=float, default=0.95, help="of the intervals (default %(default)s)")
    command.add_argument(
        "--interval", default="equal-tailed", help="equal-tailed (default), hdi, or one-sided: lower or upper"
    )
    command.add_argument(
        "--compare-priors",
        nargs="*",
        metavar="PRIOR",
        help="the first answer under these, or the usual others",
    )
    command.add_argument("--report", metavar="OUT.html", help="write a self-contained page")
    command.add_argument("--title", help="of the report")
    add_plot_argument(command)
    add_forecast_arguments(command)
    add_decision_arguments(command)


def _columns(conditions: list[dict[str, Any]], flag: str) -> dict[str, list[Any]] | None:
    from ...models.data.steps import split_profile

    if any(split_profile(one)[0] for one in conditions):
        if conditions[1:]:
            raise ValueError(f"For --report and --plot, a profile must be the only {flag}. Run each alone.")
        return conditions[0]
    if any(one.keys() != conditions[0].keys() for one in conditions):
        raise ValueError(f"For --report and --plot, every {flag} must name the same columns. Run each alone.")
    return {name: [one[name] for one in conditions] for name in conditions[0]} if conditions else None


def _report_options(arguments: argparse.Namespace, uses: list[Any], tests: list[Any]) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in ("reliability", "forecast", "prob", "interval")}
    options |= {"questions": arguments.ask, "title": arguments.title}
    options["life"] = None if arguments.life is USUAL_LIVES else arguments.life
    where = {"at": _columns(uses, "--at"), "acceleration": _columns(tests, "--acceleration")}
    return options | where if uses else options


def _check_outputs(arguments: argparse.Namespace) -> None:
    from ..support.atomic import writable_target

    paths = list(filter(None, (arguments.save, arguments.report, *(path for _, path in arguments.plot))))
    targets = list(map(writable_target, paths))
    for path, target in zip(paths, targets, strict=True):
        if target in [Path(one).expanduser().resolve() for one in (arguments.file, arguments.fleet) if one]:
            raise ValueError(f"{path} is the data file. Choose another name for the output.")
        if targets.count(target) > 1:
            raise ValueError(f"{path} is named for two outputs. Give each its own file.")
    if arguments.title is not None and not arguments.report:
        raise ValueError("--title is the title of a report. Give --report too.")
    check_plots(arguments.plot)


def _compared_priors(fit: Any, arguments: argparse.Namespace, places: list[Any]) -> list[Any]:
    """For each condition, the first question that was asked under other priors."""
    from ..display.priors import under_other_priors
    from ..display.request import Request
    from ..results.answers import state_of
    from ..studies.comparison import comparison
    from ..support.tables import Interval

    lives = [] if arguments.life is USUAL_LIVES else arguments.life
    usual = Request(Interval(), lives, arguments.reliability or [], []).leading_text(fit)
    quantity, given = arguments.ask[0] if arguments.ask else usual, arguments.compare_priors
    found = [
        under_other_priors(state_of(fit), quantity, arguments.prob, at, given) for at in places or [None]
    ]
    two_sided = (
        "" if arguments.interval == Interval().kind else " These bounds are two-sided and equal-tailed."
    )
    return [comparison(one.table, one.conclusion + two_sided, {}) for one in found]


def _described(fit: Any, arguments: argparse.Namespace) -> dict[str, Any]:
    """What the JSON says of the fit itself."""
    from ..display.text import facts
    from ..results.answers import state_of

    state = state_of(fit)
    return {
        "model": fit.model,
        "prior": facts(fit)["Prior"] if state.components else str(fit.prior),
        "method": fit.method,
        "data": facts(fit)["Data"],
        **({"formula": fit.formula} if fit.formula else {}),
        "seed": fit.seed if fit.method == "nuts" else arguments.seed,
        "prob": arguments.prob,
        "interval": arguments.interval,
    }


def answer(arguments: argparse.Namespace, get_fit: Callable[[], Any], notes: list[str]) -> int:
    """Check the flags, get the fit, write the files and print the answers with these further notes."""
    from ..display.decisions import decision_table
    from ..display.text import all_notes, fit_text
    from ..fitting.system import System
    from ..results.answers import state_of
    from ..support.tables import Interval

    interval = Interval(arguments.prob, arguments.interval)
    _check_outputs(arguments)
    uses, tests = (
        given_conditions(arguments.at, "--at"),
        given_conditions(arguments.acceleration, "--acceleration"),
    )
    if tests and not uses:
        raise ValueError("--acceleration is from a test condition to a use condition. Give that with --at.")
    reported = _report_options(arguments, uses, tests) if arguments.report else {}
    asked, outlook, fit = asked_decisions(arguments), asked_outlook(arguments), get_fit()
    if isinstance(fit, System):
        raise ValueError("This file holds a system of fits. Open it in Python, with lifezoo.load.")
    if outlook := with_fleet(outlook, arguments, fit):
        reported["forecast"] = {"horizon": arguments.forecast, **outlook}
    problem = state_of(fit).problem
    places, chosen = usual_conditions(problem) if fit.formula and not uses else (uses, "")
    compared = (
        [] if arguments.compare_priors is None else _compared_priors(fit, arguments, uses or places[:1])
    )
    places = in_every_lot(problem, places) if arguments.lots else places
    answers, check, verdict = answers_of(fit, arguments, places, tests, outlook), fit.check(), problem.verdict
    answers.attrs["notes"] += [chosen, *notes]
    decisions = {
        name: decision_table(fit, name, given, places, interval.prob) for name, given in asked.items()
    }
    if arguments.save:
        fit.save(arguments.save)
    if arguments.report:
        fit.report(arguments.report, **reported, **asked)
    if arguments.plot:
        save_plots(fit, arguments, _columns(uses, "--at"), asked, outlook)
    adequacy = fit.adequacy()
    if arguments.json:
        summary = fit.summary(interval.prob, interval=interval.kind)
        result = _described(fit, arguments) | {"summary": json_rows(summary), "answers": json_rows(answers)}
        if asked:
            result["decisions"] = {name: json_rows(table) for name, table in decisions.items()}
        if compared:
            result["priors"] = [{"rows": json_rows(one), "conclusion": one.conclusion} for one in compared]
        result |= {
            "verdict": {"basis": verdict.basis, "detail": verdict.detail},
            "check": {"ok": check.ok, "message": check.message, "basis": check.basis},
            "adequacy": {"ok": adequacy.ok, "message": adequacy.message, "table": json_rows(adequacy.table)},
            "notes": [*fit.data.notes, *all_notes(fit, summary, answers, *decisions.values())],
        }
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        findings = [fill(adequacy.message, 100), *map(repr, compared)]
        print(fit_text(fit, answers, interval, decisions.values(), findings))
    return _CHECK_FAILED if check.ok is False else 0
