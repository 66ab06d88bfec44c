"""lifezoo models and lifezoo reproduce."""

from __future__ import annotations

import argparse


def add_reproduce_arguments(reproduce: argparse.ArgumentParser) -> None:
    reproduce.add_argument("paper", nargs="?", help="a paper's model or first author; by default, all five")
    reproduce.add_argument(
        "--out", default="lifezoo-figures", metavar="FOLDER", help="for the figures (default %(default)s)"
    )
    reproduce.add_argument(
        "--reps", type=int, default=1000, help="samples per simulation (default %(default)s)"
    )
    reproduce.add_argument("--seed", type=int, default=1, help="of the simulations (default %(default)s)")


def list_models(_: argparse.Namespace) -> int:
    from ...models.zoo import ENTRIES, MODELS

    for model in MODELS.values():
        print(f"{model.name}\n  {model.title}")
        if paper := ENTRIES[model.name].paper:
            print(f"  Paper: {paper}")
        print("  Parameters:")
        for parameter in model.parameters:
            print(f"    {parameter.name:30} {parameter.meaning}")
        print("  Priors, the default first:")
        for entry in model.priors:
            print(f"    {entry.signature:30} {entry.meaning}")
        for entry in model.further_priors:
            print(f"    {entry.name + '(interest)' * entry.takes_interest:30} {entry.meaning}")
        print()
    return 0


def run_reproduce(arguments: argparse.Namespace) -> int:
    from ..papers import reproduce

    reproduce(arguments.paper, arguments.out, reps=arguments.reps, seed=arguments.seed)
    return 0
