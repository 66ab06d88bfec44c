"""What a column's name says about its role."""

import re
from functools import lru_cache

TIME_ROLES = ("time", "lower", "upper")  # the roles that hold the lifetimes themselves


def word_set(text: str) -> frozenset[str]:
    """Return the words of a text."""
    return frozenset(text.split())


_SPELLINGS = {
    "seconds": "sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "day",
    "weeks": "week wk wks",
    "months": "month",
    "years": "year yr yrs",
    "km": "kms kilometer kilometers kilometre kilometres",
    "miles": "mi mile",
    "cycles": "cycle rev revs revolution revolutions operations actuations landings",
}
_BASE_UNITS = {word: unit for unit, others in _SPELLINGS.items() for word in [unit, *others.split()]}
_PREFIXES = word_set("k m kilo mega giga milli micro nano")
_UNITS = frozenset(prefix + unit for prefix in ["", *_PREFIXES] for unit in _BASE_UNITS) - {"mh", "mmi"}
_LETTERS = {"s": "seconds", "ms": "milliseconds", "d": "days", "y": "years", "mo": "months"}
_SCALES = {
    "hundreds of ": re.compile(r"\bhundreds?\b"),
    "thousands of ": re.compile(
        r"\b(thousands?|kilo|1?,?000'?s)\b|([(\[]|\bin |[x\u00d7] ?)(k|'?1?[,.]?000)\b"
    ),
    "millions of ": re.compile(r"\b(millions?|mega|mio)\b"),
}
_SHORT_UNITS = word_set("s ms d y m")  # units only beside another word, or in a row of units
_TIMES = _UNITS | word_set(
    "t time times life lives lifetime lifetimes lifespan age duration ttf tte mileage distance odometer "
    "runtime uptime futime durations stime ftime survtime failtime"
)
_MULTIPLES = _PREFIXES | word_set("hundreds thousand thousands million millions 1000 1000s x1000")
_QUALIFIERS = _SHORT_UNITS | _MULTIPLES | word_set("of to at in or the until before")
_TIME_EXTRAS = _QUALIFIERS | word_set(
    "failure failures fail failed event death survival operating operation service run running test total "
    "elapsed observed follow up followup number no n count use usage on"
)
_STATUS_EXTRAS = word_set("is has was status flag indicator code type unit right observed")
_FAILED = word_set("event failed failure fail dead death died broken")
_CENSORED = word_set("censored suspended suspension survived survivor running alive")
_AMBIGUOUS_STATUS = word_set("cens censor censoring cnsr")  # under these, 1 may mean failed or censored
_COUNTS = word_set("count counts qty quantity quantities freq frequency frequencies n")
_COUNT_PHRASE = re.compile(
    "units|unit count|number in (state|group)|(number|num|no|n|count|qty)( of)? (units|items|parts)"
)
_BOUND_EXTRAS = _TIMES | _QUALIFIERS | word_set("bound limit endpoint end interval")
_BOUNDS = {
    "lower": word_set("lower left lo low from"),
    "upper": word_set("upper right hi high"),
    "entry": word_set("entry entered truncation truncated"),
}
_PHRASES = {
    "to": "upper",
    "time to f or s": "time",
    "event at": "time",
    "state f or s": "status",
    "condition f or s": "status",
    "state end time": "time",
    "interval start": "lower",
    "interval end": "upper",
    "last inspected": "lower",
    "last inspection": "lower",
    "left truncation": "entry",
    "group": "group",
    "groups": "group",
}
_SHIPPED = word_set(
    "shipped shipment shipments ship sold sales delivered deliveries produced production installed"
)
_SHIPPED_EXTRAS = _COUNTS | word_set("number num no of units items parts total volume size")
# Other programs' column names. Two of them in a row mark it as the header.
_CONVENTION_NAMES = word_set(
    "x c xl xr start stop end tstart tstop time1 time2 failures failed suspensions suspended censored event"
)
_TIME_JARGON = word_set(
    "tenure lenfol los fu os pfs dfs rfs dur surv survival followup follow exposure spell stop end exit "
    "endurance usage odo zeit dauer stunden laufzeit lebensdauer temps durée duree tiempo"
)
_NOT_LIFE = word_set(
    "cure curing soak repair down downtime wait waiting diag diagtime diagnosis storage shelf burn dwell "
    "ramp hold bake lead response warranty prior previous build built model manufacture production birth "
    "calendar per rate duty daily annual timestamp stamp date length depth operator patient driver "
    "start begin zone centimeters centimetres"
)
MEASURES = word_set(
    "temp temperature celsius fahrenheit kelvin degc volt volts voltage kv current amps load stress strain "
    "pressure humidity rh speed rpm torque force power dose dosage thickness diameter width height bmi ph "
    "kg g lb lbs mg oz hz khz mhz mm cm mpa kpa psi kn body loss price cost score grade stage"
)
LABELS = word_set(
    "material supplier vendor design model version variant site plant line rig tester machine shift side "
    "position operator region lot batch serial sn id"
)
_IDS = word_set("unit id serial sn specimen sample device dut part item subject piece coupon cell component")
_OTHER_COVARIATES = word_set(
    "sex gender male female race smoker smoking married treatment treated trt rx arm drug placebo therapy "
    "surgery prior previous cylinders nodes layers stages children repairs visits coated coating lubricated "
    "by level block orientation blood wbc platelet comment comments note notes remark remarks"
)
_COVARIATES = MEASURES | LABELS | _OTHER_COVARIATES
SUMMARY = re.compile(
    r"(.* )?(sub-?)?totals?:?|(sum|mean|average|avg|median|std ?dev|mttf|mtbf):?", re.IGNORECASE
)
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


def scale_of(name: str) -> str:
    """Return the multiple that a name such as 'Shipped (000s)' states, as 'thousands of ', or ''."""
    text = name.casefold().replace("_", " ")
    return next((scale for scale, pattern in _SCALES.items() if pattern.search(text)), "")


def unit_of(name: str) -> str | None:
    """Return the one unit of life that a name states, in a standard spelling."""
    # Outside brackets, Min is a minimum and a single letter is a symbol.
    outside = [word for word in words(name) if word not in ("min", "second", *_LETTERS)]
    for found in (words(bracketed(name)), outside):
        units = {
            (scale_of(f"({prefix})") or prefix) + unit
            for word in found
            for prefix in ["", *_PREFIXES - {"m"}]
            if word.startswith(prefix) and (unit := _BASE_UNITS.get(word.removeprefix(prefix)))
        } | {_LETTERS[word] for word in found if word in _LETTERS}
        if len(units) == 1:
            return scale_of(name) + units.pop()
    return None


def mentions_time(name: str) -> bool:
    """Say whether a name such as 'Bearing life' may be that of the time, for want of a usual one."""
    found = set(words(name))
    clock = found & word_set("start stop end date stamp begin")
    return not clock and (bool(found & _TIMES) or bracketed(name).casefold() in _UNITS)


def hints_at_time(name: str, loosely: bool) -> bool:
    """Say whether a column could be a life, as 'rectime' or 'Pump hours' could and 'Cure time' could not.

    ``loosely`` admits names such as 'tenure' and 'usage', which are as often those of covariates.
    """
    found = set(words(name))
    ending = found in ({"end"}, {"stop"}, {"tstop"}, {"exit"})
    hinted = mentions_time(name) or "time" in name.casefold() or ending or (loosely and found & _TIME_JARGON)
    return bool(hinted) and not found & _NOT_LIFE and not names_covariate(name)


def is_age_or_period(name: str) -> bool:
    """Say whether a name of the time is as often that of a covariate: an age, or a place in the calendar."""
    found = set(words(name))
    of_failure = found & word_set("failure failed death event")
    return bool(found & word_set("age year month week day")) and not of_failure


def names_covariate(name: str) -> bool:
    """Say whether a name is plainly that of a covariate, a serial number or a comment."""
    return not _COVARIATES.isdisjoint([*words(name), *words(bracketed(name))])


def names_id(name: str) -> bool:
    """Say whether a name such as 'Serial no.' is that of a column that tells units apart."""
    found = set(words(name))
    return bool(found & _IDS) and found <= _IDS | word_set("no nr num number name code label test n")


def is_convention_name(name: str) -> bool:
    """Say whether another program writes a column under this name, which has no role on its own."""
    return re.sub("^(number of )?(right )?| (times?|at)$", "", " ".join(words(name))) in _CONVENTION_NAMES


def names_shipments(name: str) -> bool:
    """Say whether a name is that of the number shipped in a Nevada chart."""
    found = set(words(name))
    return bool(found & _SHIPPED) and found <= _SHIPPED | _SHIPPED_EXTRAS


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
    for role, known in (("status", _AMBIGUOUS_STATUS), ("censored", _CENSORED), ("event", _FAILED)):
        if found & known and found <= known | _STATUS_EXTRAS:
            # A legend, as in "Event (0 = failed)", may overrule the name.
            return "status" if re.search(r"\d", bracketed(name)) and not _legend_agrees(name, role) else role
    if phrase == "status":
        return "status" if bracketed(name) and not _legend_agrees(name, "event") else "event"
    if (phrase in _COUNTS or _COUNT_PHRASE.fullmatch(phrase)) and "hz" not in name.casefold():
        return "count"
    return None


def _legend_agrees(name: str, role: str) -> bool:
    """Say whether the legend in a name is the usual coding for its role."""
    one = "fail|event|dead|death|yes" if role == "event" else "cens|susp|surv|yes"
    return re.search(rf"^[01] ?[/,] ?[01]$|1 ?[=:] ?({one})", bracketed(name).casefold()) is not None
