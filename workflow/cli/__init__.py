"""The lifezoo command."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from ..support.version import __version__
from . import compare, fit, zoo
from .files import plain_switches


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lifezoo: {message}. See '{self.prog} --help'.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="lifezoo", description="Bayesian lifetime analysis whose answers are checked.")
    parser.add_argument("--version", action="version", version=f"lifezoo {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Any, meaning: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when a flag is added.
        added = commands.add_parser(name, help=meaning, description=meaning, allow_abbrev=False)
        added.set_defaults(action=action)
        return added

    fit.add_arguments(command("fit", fit.run, "fit a model to a file"))
    fit.add_ask_arguments(command("ask", fit.run_ask, "answer questions from a saved fit"))
    compare.add_arguments(command("compare", compare.run, "rank the models on a file by leave-one-out"))
    command("models", zoo.list_models, "list the models and their priors")
    zoo.add_reproduce_arguments(
        command("reproduce", zoo.run_reproduce, "recompute the papers' tables and figures")
    )
    return parser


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
    arguments = _parser().parse_args(plain_switches(sys.argv[1:] if argv is None else argv))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _one_line
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")  # 0.23 announces 1.0
            status = arguments.action(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # Otherwise Python would flush stdout at exit, and fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ArithmeticError, ImportError, MemoryError) as error:
        _one_line(str(error) or type(error).__name__)
        return 1
    except KeyboardInterrupt:
        return 130
    return status
