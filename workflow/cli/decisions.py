"""The flags of lifezoo fit for decisions."""

import argparse
from typing import Any


def _argument(word: str) -> tuple[str, float]:
    name, _, text = word.partition("=")
    try:
        value = float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{word!r} is not a name and a number, like planned=100") from None
    return name, int(value) if name == "failures" and value.is_integer() else value


def add_decision_arguments(fit: argparse.ArgumentParser) -> None:
    decisions = fit.add_argument_group("decisions")
    named: dict[str, Any] = {"type": _argument, "nargs": "+", "action": "extend", "metavar": "NAME=VALUE"}
    decisions.add_argument("--replacement", help="the best age, at costs: planned=1 unplanned=5", **named)
    decisions.add_argument(
        "--plan-test",
        help="the units to test: life=1000 reliability=0.9, and optionally duration, failures and prob",
        **named,
    )


def asked_decisions(arguments: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """The arguments of each decision that was asked for."""
    from ..display.decisions import checked_decisions

    given = {name: pairs for name in ("replacement", "plan_test") if (pairs := getattr(arguments, name))}
    for name, pairs in given.items():
        if len(dict(pairs)) < len(pairs):
            raise ValueError(
                f"--{name.replace('_', '-')} gives a value twice. Ask for one decision in each run."
            )
    return checked_decisions(**{name: dict(pairs) for name, pairs in given.items()})
