"""What a column's name says about its role."""

import re
from functools import lru_cache

AXES = ("time", "lower", "upper")


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNITS = _set(
    "h hr hrs hour hours sec secs second seconds min mins minute minutes day days week weeks wk wks month "
    "months year years yr yrs km kms kilometer kilometers kilometre kilometres mi mile miles cycle cycles "
    "kcycles rev revs revolutions operations actuations landings"
)
_SHORT_UNITS = _set("s ms d y m")  # units only beside another word, or in a row of units
_TIMES = _UNITS | _set(
    "t time times life lives lifetime lifetimes lifespan age duration ttf tte mileage distance odometer "
    "runtime uptime futime"
)
_LINKS = _SHORT_UNITS | _set("of to at in or the until before thousand thousands million millions")
_TIME_EXTRAS = _LINKS | _set(
    "failure failures fail failed event death survival operating operation service run running test total "
    "elapsed observed follow up followup number no n count use usage on"
)
_STATUS_EXTRAS = _set("is has was status flag indicator code type unit right observed")
_FAILED = _set("event failed failure fail dead death died broken")
_CENSORED = _set("censored suspended suspension survived survivor running alive")
_EITHER_WAY = _set("cens censor censoring cnsr")
_COUNTS = _set("count counts qty quantity freq frequency n")
_COUNT_PHRASES = (
    {"units", "number in state", "number in group"}
    | {
        f"{number}{link} {things}"
        for number in ("number", "num", "no", "n", "count", "qty")
        for link in ("", " of")
        for things in ("units", "items", "parts")
    }
    | {"unit count"}
)
_BOUND_EXTRAS = _TIMES | _LINKS | _set("bound limit endpoint end interval")
_BOUNDS = {
    "lower": _set("lower left lo low from"),
    "upper": _set("upper right hi high"),
    "entry": _set("entry entered truncation truncated"),
}
_PHRASES = {
    "to": "upper",
    "state end time": "time",
    "interval start": "lower",
    "interval end": "upper",
    "last inspected": "lower",
    "last inspection": "lower",
    "left truncation": "entry",
    "group": "group",
    "groups": "group",
}
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


def words(name: str) -> list[str]:
    """Split a name such as 'TimeToFailure (h)' into lower-case words, without what is in brackets."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", _BRACKETS.sub(" ", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def bracketed(name: str) -> str:
    """Return what a name holds in brackets, which is usually its unit."""
    return " ".join(part[1:-1].strip() for part in _BRACKETS.findall(name))


def is_unit(text: str) -> bool:
    """Say whether a cell holds just a unit of life, such as 'h' or '[km]'."""
    return text.strip("()[]. ").casefold() in _UNITS | _SHORT_UNITS


def mentions_time(name: str) -> bool:
    """Say whether a name such as 'Bearing life' may be that of the time, for want of a usual one."""
    found = set(words(name))
    clock = found & _set("start stop end date stamp begin")
    return not clock and (bool(found & _TIMES) or bracketed(name).casefold() in _UNITS)


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """Return the option that a column of this name answers to.

    The role ``"status"`` is a status column whose name does not say whether 1 is a failure.
    """
    listed = words(name)
    phrase, found = " ".join(listed), set(listed)
    if phrase in _PHRASES:
        return _PHRASES[phrase]
    for role, known in _BOUNDS.items():
        if found & known and found <= known | _BOUND_EXTRAS:
            return role
    if found & _TIMES and found <= _TIMES | _TIME_EXTRAS:
        return "time"
    for role, known in (("status", _EITHER_WAY), ("censored", _CENSORED), ("event", _FAILED)):
        if found & known and found <= known | _STATUS_EXTRAS:
            # A legend, as in "Event (0 = failed)", may overrule the name.
            return "status" if re.search(r"\d", bracketed(name)) and not _agrees(name, role) else role
    if phrase == "status":
        return "status" if bracketed(name) and not _agrees(name, "event") else "event"
    if (phrase in _COUNTS or phrase in _COUNT_PHRASES) and "hz" not in name.casefold():
        return "count"
    return None


def _agrees(name: str, role: str) -> bool:
    """Say whether the legend in a name is the usual coding for its role."""
    legend = bracketed(name).casefold()
    one = "fail|event|dead|death|yes" if role == "event" else "cens|susp|surv|yes"
    return re.fullmatch(r"[01] ?[/,] ?[01]", legend) is not None or bool(
        re.search(rf"1 ?[=:] ?({one})", legend)
    )
