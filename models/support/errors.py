"""The errors and the warnings that lifezoo raises."""

import inspect
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from difflib import get_close_matches

# Where set, a PosteriorWarning is raised. A warning filter would do that to every other thread too.
STRICT = ContextVar("strict", default=False)


class DataError(ValueError):
    """The data cannot be used as given. The message names the row and the way out."""

    __module__ = "lifezoo"


class ImproperPosteriorError(ValueError):
    """This prior and these data have no posterior distribution: its total mass is infinite."""

    __module__ = "lifezoo"


class UnderivedPriorError(ValueError):
    """An objective prior was asked of a law for which it cannot be derived."""


class ConvergenceError(ArithmeticError):
    """The posterior exists, but quadrature could not compute it to a usable accuracy."""

    __module__ = "lifezoo"


class PosteriorWarning(UserWarning):
    """A result failed its check or missed its accuracy, and should not be trusted as it stands."""

    __module__ = "lifezoo"

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        if STRICT.get():
            raise self


class DataWarning(UserWarning):
    """The data were read one way, but could mean something else. The message says how to settle it."""

    __module__ = "lifezoo"


def warn_of_data(message: str) -> None:
    """Issue a DataWarning, attributed to the line that called lifezoo."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "lifezoo":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def unknown_name(kind: str, name: object, known: Iterable[object]) -> ValueError:
    """Return the error for a name that is not among the known ones, listing them."""
    names = [str(item) for item in known]
    close = get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return ValueError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")


def plural(number: float, noun: str) -> str:
    """Return '1 unit' or '1,703 units'."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[object], word: str = "and", most: int = 8) -> str:
    """Return 'a, b and c', cut short after so many."""
    texts = [str(item) for item in items]
    if len(texts) > most + 1:
        texts[most:] = [f"{len(texts) - most:,} more"]
    return f"{', '.join(texts[:-1])} {word} {texts[-1]}" if texts[1:] else "".join(texts)


def label(value: object) -> str:
    """A value as users write it: 40, not 40.0."""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
