"""lifezoo fit."""

from __future__ import annotations

import argparse
import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .conditions import condition, usual_conditions
from .files import add_file, read_file, records

if TYPE_CHECKING:
    import pandas as pd

_CHECK_FAILED = 3
_USUAL_MODEL = "weibull"


def add_arguments(fit: argparse.ArgumentParser) -> None:
    fit.add_argument("--model", help=f"see 'lifezoo models' (default {_USUAL_MODEL})")
    fit.add_argument("--prior", help="such as jeffreys, 'gamma(a=11, b=4)' or 'shape=between(1.5, 3)'")
    fit.add_argument("--formula", help="how log life depends on the file's columns: 'arrhenius(celsius)'")
    repeated: dict[str, Any] = {"type": condition, "nargs": "+", "action": "append", "metavar": "NAME=VALUE"}
    fit.add_argument("--at", help="a condition to answer at; repeat it for several", **repeated)
    fit.add_argument("--acceleration", help="a test condition, for its factor over each --at", **repeated)
    fit.add_argument("--method", choices=["nuts", "exact"], default="nuts")
    fit.add_argument(
        "--life",
        type=float,
        nargs="+",
        default=[0.1],
        metavar="P",
        help="fractions failed (default 0.1: B10)",
    )
    fit.add_argument("--reliability", type=float, nargs="+", metavar="T", help="times to survive")
    fit.add_argument(
        "--forecast", type=float, nargs="+", metavar="H", help="horizons over which to count failures"
    )
    fit.add_argument("--prob", type=float, default=0.95, help="of the intervals (default %(default)s)")
    fit.add_argument(
        "--interval", default="equal-tailed", help="equal-tailed (default), hdi, or one-sided: lower or upper"
    )
    fit.add_argument("--report", metavar="OUT.html", help="write a self-contained page")
    fit.add_argument("--save", metavar="OUT.nc", help="save the fit, for lz.load or ArviZ")
    add_file(fit)


def _conditions(given: list[list[tuple[str, str]]] | None, flag: str) -> list[dict[str, Any]]:
    if any(len(dict(pairs)) < len(pairs) for pairs in given or ()):
        raise ValueError(f"{flag} names a covariate twice. Repeat {flag} for each condition.")
    return [dict(pairs) for pairs in given or ()]


def _answers(fit: Any, arguments: argparse.Namespace, uses: list[Any], tests: list[Any]) -> pd.DataFrame:
    import pandas as pd

    from ..results.answers import record_of

    record, bounds = record_of(fit), {"prob": arguments.prob, "interval": arguments.interval}
    groups = {
        "" if group is None else f" of {group}": {"group": group} for group in record.problem.order or [None]
    }
    places = {f" at {record.conditions(at)[0]}" * bool(at): {"at": at} for at in uses} or groups
    asked = [(f"B{100 * p:g} life", fit.life, p, places) for p in arguments.life]
    asked += [(f"reliability at {t:g}", fit.reliability, t, places) for t in arguments.reliability or ()]
    asked += [(f"failures within {h:g}", fit.forecast, h, groups) for h in arguments.forecast or ()]
    tables = {
        label + suffix: question(value, **where, **bounds)
        for label, question, value, wheres in asked
        for suffix, where in wheres.items()
    }
    for factor in (fit.acceleration(use, test, **bounds) for use in uses for test in tests):
        tables["acceleration of {1} over {0}".format(*factor.index[0])] = factor
    frame = pd.DataFrame([table.iloc[0] for table in tables.values()], index=list(tables))
    frame.attrs["notes"] = [note for table in tables.values() for note in table.attrs["notes"]]
    return frame


def run(arguments: argparse.Namespace) -> int:
    from ...models.errors import PosteriorWarning
    from .. import fitting
    from ..atomic import writable_target
    from ..display.text import all_notes, fit_text
    from ..results.answers import record_of
    from ..tables import Interval

    interval = Interval(arguments.prob, arguments.interval)
    for path in filter(None, (arguments.save, arguments.report)):
        if writable_target(path) == Path(arguments.file).resolve():
            raise ValueError(f"{path} is the data file. Choose another name for the output.")
    uses, tests = _conditions(arguments.at, "--at"), _conditions(arguments.acceleration, "--acceleration")
    if uses and arguments.formula is None:
        raise ValueError("--at gives values to the covariates of a formula. Give --formula too.")
    if tests and not uses:
        raise ValueError("--acceleration is from a test condition to a use condition. Give that with --at.")
    options = {
        "formula": arguments.formula,
        "method": arguments.method,
        "seed": arguments.seed,
        "order": arguments.order,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PosteriorWarning)  # the output says so itself
        fit: Any = fitting.fit(
            read_file(arguments, arguments.formula),
            arguments.model or _USUAL_MODEL,
            arguments.prior,
            **options,
        )
    problem = record_of(fit).problem
    places, chosen = usual_conditions(problem) if fit.formula and not uses else (uses, "")
    answers, check, verdict = _answers(fit, arguments, places, tests), fit.check(), problem.verdict
    answers.attrs["notes"] += [chosen] * bool(chosen)
    if not arguments.model:
        usual = f"No --model was given, so this is the {fit.model} model. 'lifezoo compare' ranks them all."
        answers.attrs["notes"].append(usual)
    if arguments.save:
        fit.save(arguments.save)
    if arguments.report:
        where = {"at": {name: [at[name] for at in uses] for name in uses[0]}} if uses else {}
        fit.report(arguments.report, **where)
    if arguments.json:
        result: dict[str, Any] = {
            "model": fit.model,
            "prior": str(fit.prior),
            "method": fit.method,
            "data": str(fit.data),
        }
        result |= {"formula": fit.formula} if fit.formula else {}
        result |= {"seed": fit.seed if fit.method == "nuts" else arguments.seed}
        summary = fit.summary(interval.prob, interval=interval.kind)
        result |= {"prob": interval.prob, "interval": interval.kind}
        result |= {"summary": records(summary), "answers": records(answers)}
        result |= {
            "verdict": {"basis": verdict.basis, "detail": verdict.detail},
            "check": {"ok": check.ok, "message": check.message},
            "notes": [*fit.data.notes, *all_notes(fit, summary, answers)],
        }
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        print(fit_text(fit, answers, interval))
    return _CHECK_FAILED if check.ok is False else 0
