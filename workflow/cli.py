"""The lifezoo command."""

from __future__ import annotations

import argparse
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from .version import __version__

if TYPE_CHECKING:
    import pandas as pd

_CHECK_FAILED = 3
_USUAL_MODEL = "weibull"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lifezoo: {message}. See '{self.prog} --help'.\n")


def _add_file(command: argparse.ArgumentParser) -> None:
    from .reading import OPTIONS, flag

    command.add_argument("file", help="a CSV, TSV or xlsx file, or - for standard input")
    command.add_argument(
        "--order", nargs=2, metavar="GROUP", help="for ordered_rates: the faster-failing group first"
    )
    command.add_argument("--seed", type=int, help="makes the draws repeatable")
    command.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    reading = command.add_argument_group("reading the file (needed only where it is ambiguous)")
    for name, meaning in OPTIONS.items():
        action = argparse.BooleanOptionalAction if name == "dayfirst" else "store"
        spellings = dict.fromkeys([flag(name), f"--{name}"])
        reading.add_argument(*spellings, action=action, help=meaning.replace("%", "%%"))


def _plain_switches(argv: Sequence[str]) -> list[str]:
    """Take '--dayfirst false' as '--no-dayfirst'. As an optional value, it would swallow the file's name."""
    switches = dict.fromkeys(["true", "yes"], "--dayfirst") | dict.fromkeys(["false", "no"], "--no-dayfirst")
    words: list[str] = []
    for word in argv:
        name, _, value = word.partition("=")
        if words[-1:] == ["--dayfirst"] and word.lower() in switches:
            words[-1] = switches[word.lower()]
        else:
            words.append(switches.get(value.lower(), word) if name == "--dayfirst" else word)
    return words


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="lifezoo", description="Bayesian lifetime analysis whose answers are checked.")
    parser.add_argument("--version", action="version", version=f"lifezoo {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Any, meaning: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when a flag is added.
        added = commands.add_parser(name, help=meaning, description=meaning, allow_abbrev=False)
        added.set_defaults(action=action)
        return added

    fit = command("fit", _fit, "fit a model to a file")
    fit.add_argument("--model", help=f"see 'lifezoo models' (default {_USUAL_MODEL})")
    fit.add_argument("--prior", help="such as jeffreys, 'gamma(a=11, b=4)' or 'shape=between(1.5, 3)'")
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
    _add_file(fit)
    compare = command("compare", _compare, "rank the models on a file by leave-one-out")
    compare.add_argument("--models", nargs="+", metavar="MODEL", help="by default, all")
    _add_file(compare)
    command("models", _models, "list the models and their priors")
    reproduce = command("reproduce", _reproduce, "recompute the papers' tables and figures")
    reproduce.add_argument("paper", nargs="?", help="a paper's model or first author; by default, all five")
    reproduce.add_argument(
        "--out", default="lifezoo-figures", metavar="FOLDER", help="for the figures (default %(default)s)"
    )
    reproduce.add_argument(
        "--reps", type=int, default=1000, help="samples per simulation (default %(default)s)"
    )
    reproduce.add_argument("--seed", type=int, default=1, help="of the simulations (default %(default)s)")
    return parser


def _read(arguments: argparse.Namespace) -> Any:
    from .reading import OPTIONS, read

    given = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    return read(arguments.file, **given)


def _records(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return {
        str(key): {name: plain(value) for name, value in row.items()}
        for key, row in frame.to_dict("index").items()
    }


def _answers(fit: Any, arguments: argparse.Namespace) -> pd.DataFrame:
    import pandas as pd

    from .results.answers import record_of

    asked = [(f"B{100 * p:g} life", fit.life, p) for p in arguments.life]
    asked += [(f"reliability at {t:g}", fit.reliability, t) for t in arguments.reliability or ()]
    asked += [(f"failures within {h:g}", fit.forecast, h) for h in arguments.forecast or ()]
    bounds = {"prob": arguments.prob, "interval": arguments.interval}
    tables = {
        label if group is None else f"{label} of {group}": question(value, group=group, **bounds)
        for label, question, value in asked
        for group in record_of(fit).problem.order or [None]
    }
    frame = pd.DataFrame([table.iloc[0] for table in tables.values()], index=list(tables))
    frame.attrs["notes"] = [note for table in tables.values() for note in table.attrs["notes"]]
    return frame


def _fit(arguments: argparse.Namespace) -> int:
    from ..models.errors import PosteriorWarning
    from . import fitting
    from .atomic import writable_target
    from .display.text import all_notes, fit_text
    from .results.answers import record_of
    from .tables import Interval

    interval = Interval(arguments.prob, arguments.interval)
    for path in filter(None, (arguments.save, arguments.report)):
        if writable_target(path) == Path(arguments.file).resolve():
            raise ValueError(f"{path} is the data file. Choose another name for the output.")
    options = {"method": arguments.method, "seed": arguments.seed, "order": arguments.order}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PosteriorWarning)  # the output says so itself
        fit = fitting.fit(_read(arguments), arguments.model or _USUAL_MODEL, arguments.prior, **options)
    answers, check, verdict = _answers(fit, arguments), fit.check(), record_of(fit).problem.verdict
    if not arguments.model:
        usual = f"No --model was given, so this is the {fit.model} model. 'lifezoo compare' ranks them all."
        answers.attrs["notes"].append(usual)
    if arguments.save:
        fit.save(arguments.save)
    if arguments.report:
        fit.report(arguments.report)
    if arguments.json:
        result: dict[str, Any] = {
            "model": fit.model,
            "prior": str(fit.prior),
            "method": fit.method,
            "data": str(fit.data),
        }
        result |= {"seed": fit.seed if fit.method == "nuts" else arguments.seed}
        summary = fit.summary(interval.prob, interval=interval.kind)
        result |= {"prob": interval.prob, "interval": interval.kind}
        result |= {"summary": _records(summary), "answers": _records(answers)}
        result |= {
            "verdict": {"basis": verdict.basis, "detail": verdict.detail},
            "check": {"ok": check.ok, "message": check.message},
            "notes": [*fit.data.notes, *all_notes(fit, summary, answers)],
        }
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        print(fit_text(fit, answers, interval))
    return _CHECK_FAILED if check.ok is False else 0


def _compare(arguments: argparse.Namespace) -> int:
    from .compare import compare_models

    data = _read(arguments)
    models = arguments.models and " ".join(arguments.models).replace(",", " ").split()
    table = compare_models(data, models, seed=arguments.seed or 0, order=arguments.order)
    if arguments.json:
        result = {
            "data": str(data),
            "models": _records(table),
            "conclusion": table.conclusion,
            "notes": data.notes,
        }
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        print("\n".join([f"Data: {data}", *data.notes, "", repr(table)]))
    return 0


def _models(_: argparse.Namespace) -> int:
    from ..models.zoo import MODELS

    for model in MODELS.values():
        paper = f"  Paper: {model.paper}\n" * bool(model.paper)
        print(f"{model.name}\n  {model.title}\n{paper}  Parameters:")
        for parameter in model.parameters:
            print(f"    {parameter.name:30} {parameter.meaning}")
        print("  Priors, the default first:")
        for entry in model.priors:
            print(f"    {entry.signature:30} {entry.meaning}")
        print()
    return 0


def _reproduce(arguments: argparse.Namespace) -> int:
    from .papers import reproduce

    reproduce(arguments.paper, arguments.out, reps=arguments.reps, seed=arguments.seed)
    return 0


def _one_line(message: object, *_: Any, **__: Any) -> None:
    print(f"lifezoo: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : list of str, optional
        By default, the process's arguments.

    Returns
    -------
    int
        0 for success, 1 for an error, and 3 for a fit that failed its check. Bad usage exits with 2.
    """
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(_plain_switches(sys.argv[1:] if argv is None else argv))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _one_line
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")  # 0.23 announces 1.0
            status = arguments.action(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(
            os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno()
        )  # or the exit would flush and fail again
        return 1
    except (ValueError, OSError, ArithmeticError, ImportError, MemoryError) as error:
        _one_line(str(error) or type(error).__name__)
        return 1
    except KeyboardInterrupt:
        return 130
    return status
