"""The flags that define a law by its formula."""

import argparse
from typing import Any

_EXAMPLES = {
    "survival": "(1 + t/s)**-a",
    "cdf": "t/(s + t)",
    "cumulative_hazard": "(t/s)**k",
    "pdf": "t*exp(-t/s)/s**2",
    "hazard": "a + b*t",
}


def add_definition(command: argparse.ArgumentParser) -> None:
    own = command.add_argument_group("a law of your own, as text in t (see lz.define)")
    formulas = own.add_mutually_exclusive_group()
    for kind, example in _EXAMPLES.items():
        formulas.add_argument(f"--{kind.replace('_', '-')}", metavar="TEXT", help=f"such as '{example}'")
    own.add_argument("--real", default="", metavar="NAMES", help="parameters that can have either sign")
    own.add_argument("--fraction", default="", metavar="NAMES", help="parameters between 0 and 1")


def defined(arguments: argparse.Namespace, name: str | None = None) -> Any:
    """The model that the flags define, if any."""
    texts = {kind: text for kind in _EXAMPLES if (text := getattr(arguments, kind)) is not None}
    if not (texts or arguments.real or arguments.fraction):
        return None
    from ...models.defined.model import define
    from ...models.zoo import mixed_names, mixture

    words = mixed_names(name)
    law = define(
        "defined" if words else name or "defined", **texts, real=arguments.real, fraction=arguments.fraction
    )
    if words and "defined" not in words:
        raise ValueError("Call your own law defined in the mixture, as in 'mixture(defined, weibull)'.")
    return mixture(*(law if word == "defined" else word for word in words)) if words else law
