"""Priors written as text, such as ``gamma(a=11, b=4)`` or ``shape=between(1.5, 3)``.

The text is matched against a small grammar and is never evaluated.
"""

import re
from collections.abc import Mapping
from typing import Any

from .distributions import Distribution, between
from .named import Prior, own_prior, prior

_NUMBER = r"[-+]?(?:inf|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)"
_NAME = r"[A-Za-z]\w*"
_CALL = re.compile(rf"({_NAME})(?:\(([^()]*)\))?")
_ARGUMENT = re.compile(rf"(?:({_NAME})=)?({_NUMBER})")
_QUOTED = r"\[[^\]]*\]|`[^`]*`"  # a level or a column's name, which can hold anything
_BELIEF = re.compile(rf"((?:{_QUOTED}|[\w.():+/-])+)[=~](?:({_NUMBER})|({_NAME})\(([^()]*)\))(?:[,;]|$)")
_INTEREST = re.compile(rf"""({_NAME})\(interest=(["']?)(.+)\2\)""")
# density=3 and density=Normal(0, 1) are beliefs about a coefficient of that name.
_NO_BELIEF = rf"(?!\s*(?:{_NUMBER}|{_NAME}\s*\((?:\s*(?:{_NAME}\s*=\s*)?{_NUMBER}\s*,?)+\s*\))\s*(?:[,;]|$))"
_DENSITY = re.compile(rf"density\s*\((.*)\)|density\s*={_NO_BELIEF}(.*)|([^=~,]*[*/^][^=~,]*)", re.DOTALL)


def as_prior(given: Any) -> Prior | None:
    """Return the Prior for any way of giving one. None stands for the model's default."""
    if given is None or isinstance(given, Prior):
        return given
    if isinstance(given, str):
        return parse_prior(given)
    if isinstance(given, Mapping):
        return own_prior(given) if given else None
    if hasattr(given, "_as_prior"):
        return prior(given)
    raise TypeError(
        f"A prior cannot be of type {type(given).__name__}. Give a name, lz.prior(name, ...), "
        "or a dict from parameter names to distributions."
    )


def parse_prior(text: str) -> Prior:
    """Parse a named prior, a density, or a list of beliefs by parameter."""
    if written := _DENSITY.fullmatch(text.strip()):
        if not (formula := "".join(written.groups("")).strip().strip("\"'").strip()):
            raise _unreadable(text)
        return prior(density=formula)
    compact = re.sub(rf"({_QUOTED})|\s*([(),;=~:])\s*", r"\1\2", text.strip())
    if call := _INTEREST.fullmatch(compact):
        return prior(call[1], interest=call[3])
    if call := _CALL.fullmatch(compact):
        unnamed, named = _arguments(call[2] or "", text)
        return Prior(call[1], named, unnamed)
    beliefs: dict[str, Any] = {}
    position = 0
    while position < len(compact) or not beliefs:
        match = _BELIEF.match(compact, position)
        if not match or match[1] in beliefs:
            raise _unreadable(text)
        beliefs[match[1]] = float(match[2]) if match[2] else _distribution(match[3], match[4], text)
        position = match.end()
    return own_prior(beliefs)


def _distribution(family: str, arguments: str, text: str) -> Any:
    unnamed, named = _arguments(arguments, text)
    try:
        if family.lower() == "between":
            return between(*unnamed, **named)
        return Distribution.named(family, *unnamed, **named)
    except TypeError:
        raise _unreadable(text) from None


def _arguments(arguments: str, text: str) -> tuple[tuple[float, ...], dict[str, float]]:
    unnamed: list[float] = []
    named: dict[str, float] = {}
    for argument in arguments.split(",") if arguments else []:
        match = _ARGUMENT.fullmatch(argument)
        if not match or match[1] in named or (named and not match[1]):
            raise _unreadable(text)
        if match[1]:
            named[match[1]] = float(match[2])
        else:
            unnamed.append(float(match[2]))
    return tuple(unnamed), named


def _unreadable(text: str) -> ValueError:
    return ValueError(
        f"Cannot read the prior {text[:80]!r}. Write it like jeffreys, gamma(a=11, b=4) "
        "or shape=between(1.5, 3), with plain numbers, or like density(1/(shape*scale))."
    )
