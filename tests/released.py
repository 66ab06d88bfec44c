"""Describes the public interface of whichever lifezoo is imported.

    python tests/released.py > tests/data/released/COMMIT/interface.json

Run it on a release. The table then lists what every later version must keep.
"""

import argparse
import inspect
import json

import lifezoo as lz
import lifezoo.models
from lifezoo.models.zoo import MODELS
from lifezoo.workflow.cli import _parser

TIMES = [1.0, 2.0, 4.0]


def _signature(function):
    """By argument, its kind and the repr of its default if it has one."""
    return {
        p.name: p.kind.name.lower() + ("" if p.default is p.empty else f" = {p.default!r}")
        for p in inspect.signature(function).parameters.values()
        if p.name[0] != "_" and p.name not in ("self", "cls")
    }


def _ours(thing):
    return getattr(thing, "__module__", "").startswith("lifezoo")


def _members(label, kind, instance=None):
    names = {name for base in filter(_ours, kind.__mro__) for name in vars(base)}
    for name in sorted(names | set(getattr(instance, "__dict__", ()))):
        if name[0] != "_":
            member = getattr(kind, name, None)
            yield f"{label}.{name}", _signature(member) if callable(member) else {}


def _python():
    fit = lz.fit(TIMES, "exponential", method="exact")
    instances = {"Fit": fit, "LifeData": fit.data, "PoissonExponentialLaw": lz.PoissonExponentialLaw(1, 1)}
    for name in lz.__all__:
        thing = getattr(lz, name)
        if not inspect.isclass(thing):
            yield name, _signature(thing)
        elif issubclass(thing, Exception):
            yield name, {base.__name__: "base" for base in thing.__mro__[1:-2]}
        else:
            yield name, _signature(thing) if name in ("LifeData", "PoissonExponentialLaw") else {}
            yield from _members(name, thing, instances.get(name))
    returned = {
        "fit.marginal()": fit.marginal("rate"),
        "fit.check()": fit.check(),
        "prior()": fit.prior,
        "fit_modes()": lz.fit_modes(lz.LifeData(TIMES, mode=list("aba")), "exponential", method="exact"),
    }
    for label, instance in returned.items():
        yield from _members(label, type(instance), instance)


def _documented_members():
    """Of objects whose other members are private, or belong to a library."""
    comparison, panel = lz.compare_priors(TIMES, "exponential"), lz.explore(TIMES, "exponential")
    documented = {
        "compare_priors()": (comparison, "conclusion", "fits"),
        "explore()": (panel, "sliders", "code", "fit"),
    }
    for label, (instance, *names) in documented.items():
        yield from ((f"{label}.{name}", {}) for name in names if hasattr(instance, name))


def _factories():
    yield "define()", _signature(lz.define(cumulative_hazard="rate * t"))
    for name in lifezoo.models.__all__:
        yield f"lifezoo.models.{name}", _signature(getattr(lifezoo.models, name))


def _flag(action):
    takes = f"{action.nargs or 1} {getattr(action.type, '__name__', 'str')}" * (action.nargs != 0) or "switch"
    kind = f"{takes.replace('?', '1')} value" if action.option_strings else "positional_only"
    return kind + ("" if action.required else f" = {action.default!r}")


def _command_line():
    parser = _parser()
    (commands,) = (action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    for name, command in {"": parser, **commands.choices}.items():
        flags = {}
        for action in (action for action in command._actions if action is not commands):
            for flag in action.option_strings or [action.dest]:
                flags[flag] = _flag(action)
                flags |= {f"{flag} {choice}": "choice = None" for choice in action.choices or ()}
        yield f"lifezoo {name}".strip(), flags


def _zoo():
    for name, model in MODELS.items():
        yield f"model {name}", {parameter.name: "positional_or_keyword" for parameter in model.parameters}
        yield f"model {name}, by default {model.priors[0].name}", {}
        for prior in model.priors:
            defaults = {h.name: "" if h.required else " = its own" for h in prior.hyperparameters}
            yield (
                f"model {name}, prior {prior.name}",
                {k: f"positional_or_keyword{v}" for k, v in defaults.items()},
            )


def interface():
    """By public name, command, model and prior: its arguments, in order."""
    return dict([*_python(), *_documented_members(), *_factories(), *_command_line(), *_zoo()])


def _place(arguments, name):
    """Among the positional arguments alone, since a new flag moves none of them."""
    return [other for other, entry in arguments.items() if entry.startswith("positional")].index(name)


def breaks(old, new):
    """How a call that the old arguments took could fail under the new ones, or mean something else."""
    for name, entry in old.items():
        (kind, _, default), (new_kind, _, new_default) = (
            entry.partition(" = "),
            new.get(name, "").partition(" = "),
        )
        if name not in new:
            yield f"{name} is gone"
        elif new_kind != kind and (kind, new_kind) != ("keyword_only", "positional_or_keyword"):
            yield f"{name} was {kind}, and is {new_kind}"
        elif kind.startswith("positional") and _place(old, name) != _place(new, name):
            yield f"{name} has moved"
        elif default and new_default != default:
            yield f"{name} had the default {default}, and has {new_default or 'none'}"
    for name in new.keys() - old.keys():
        if " = " not in new[name] and not new[name].startswith(("var_", "base")):
            yield f"{name} is new and required"


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in interface().items()) + "\n}")
