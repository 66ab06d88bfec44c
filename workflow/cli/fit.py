"""lifezoo fit, and lifezoo ask, which takes a saved fit."""

from __future__ import annotations

import argparse
import warnings
from typing import Any

from .conditions import condition, given_conditions
from .definition import add_definition, defined
from .files import add_file, read_file
from .modes import add_mode_arguments, check_mode_arguments, fit_by_mode
from .questions import add_questions, answer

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
    profile = "a profile for all units, such as until=96,140 volts=2,3. --at takes one too"
    fit.add_argument("--steps", help=profile, type=condition, nargs="+", metavar="NAME=VALUE")
    fit.add_argument("--method", choices=["nuts", "exact"], default="nuts")
    fit.add_argument("--save", metavar="OUT.nc", help="save the fit, for lifezoo ask, lz.load or ArviZ")
    add_questions(fit)
    add_mode_arguments(fit)
    add_file(fit)
    add_definition(fit)


def add_ask_arguments(ask: argparse.ArgumentParser) -> None:
    ask.add_argument("file", help="what --save or fit.save wrote")
    add_questions(ask)
    ask.add_argument("--without", nargs="+", action="extend", metavar="MODE", help="design these modes out")
    ask.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    ask.set_defaults(save=None, seed=None)


def _fitted(arguments: argparse.Namespace, model: Any) -> Any:
    from ...models.data.steps import split_profile
    from ...models.support.errors import PosteriorWarning
    from ..fitting.fit import fit

    profile = split_profile(given_conditions([arguments.steps or []], "--steps")[0])[0]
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
    model = defined(arguments, arguments.model) or arguments.model
    if arguments.file.endswith(".nc"):
        raise ValueError(f"{arguments.file} is named like a saved fit. 'lifezoo ask' answers from one.")
    if arguments.at and arguments.formula is None and not arguments.mode_formula:
        raise ValueError("--at gives values to the covariates of a formula. Give --formula too.")
    if arguments.threshold is not None and not model:
        raise ValueError(
            "Readings need a --model: gamma_process, wiener_process, degradation_path or destructive. "
            "'lifezoo compare' ranks them."
        )
    check_mode_arguments(arguments)
    usual = f"No --model was given, so this is the {_USUAL_MODEL} model. 'lifezoo compare' ranks the others."
    notes = [] if model or arguments.mode_model else [usual]
    return answer(arguments, lambda: _fitted(arguments, model or _USUAL_MODEL), notes)


def _loaded(arguments: argparse.Namespace) -> Any:
    from ..fitting.storage import load
    from ..results.answers import state_of

    fit = load(arguments.file)
    if arguments.without and not state_of(fit).components:
        raise ValueError("--without designs out failure modes, and this fit has none. Fit with --mode.")
    return fit.without(*arguments.without) if arguments.without else fit


def run_ask(arguments: argparse.Namespace) -> int:
    return answer(arguments, lambda: _loaded(arguments), [])
