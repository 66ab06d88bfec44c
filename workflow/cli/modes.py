"""The flags of lifezoo fit for failure modes."""

import argparse
from typing import Any


def add_mode_arguments(fit: argparse.ArgumentParser) -> None:
    modes = fit.add_argument_group("failure modes (--mode COLUMN fits each one, and answers for the system)")
    own: dict[str, Any] = {"nargs": 2, "action": "append", "default": []}
    modes.add_argument("--mode-model", metavar=("MODE", "MODEL"), help="one mode's own model", **own)
    modes.add_argument("--mode-prior", metavar=("MODE", "PRIOR"), help="one mode's own prior", **own)
    modes.add_argument("--mode-formula", metavar=("MODE", "FORMULA"), help="one mode's own formula", **own)
    modes.add_argument("--without", nargs="+", action="extend", metavar="MODE", help="design these out")


def check_mode_arguments(arguments: argparse.Namespace) -> None:
    """Refuse flags that would otherwise be ignored."""
    for name in ("mode_model", "mode_prior", "mode_formula", "without"):
        if getattr(arguments, name) and arguments.mode is None:
            raise ValueError(f"--{name.replace('_', '-')} needs --mode, to name the column of failure modes.")
    if arguments.order and arguments.mode is not None:
        raise ValueError("Failure modes take no --order. Leave out either that or --mode.")


def fit_by_mode(data: Any, model: Any, arguments: argparse.Namespace) -> Any:
    """--model, --prior and --formula serve the modes that have none of their own."""
    from ...models.observations.causes import by_mode
    from ..fitting.modes import fit_modes
    from ..results.modes import label_among

    labels = list(by_mode(data))
    models, priors, formulas = (
        dict.fromkeys(labels, usual) | {label_among(label, labels): text for label, text in own}
        for usual, own in (
            (model, arguments.mode_model),
            (arguments.prior, arguments.mode_prior),
            (arguments.formula, arguments.mode_formula),
        )
    )
    gone = [label_among(label, labels) for label in arguments.without or ()]
    return fit_modes(
        data, models, priors, formula=formulas, method=arguments.method, seed=arguments.seed
    ).without(*gone)
