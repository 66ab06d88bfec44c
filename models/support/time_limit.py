"""A limit on the processor time of a question, so that none runs without bound."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from threading import get_ident
from time import perf_counter, thread_time

from .errors import ConvergenceError

VARIABLE, _USUAL_SECONDS = "LIFEZOO_TIME_LIMIT", 180.0


class OutOfTime(ConvergenceError):
    """What `time_limit` raises."""


class _Expired(Exception):
    """No ConvergenceError, which an engine on the way out would take as a reason to try another method."""


@dataclass
class _Clock:
    thread: int
    deadline: float  # in the thread's processor time
    due: float  # the earliest time of day at which it can have passed, which is cheaper to read


_CLOCK: ContextVar[_Clock | None] = ContextVar("clock", default=None)


def _seconds() -> float:
    text = os.environ.get(VARIABLE) or _USUAL_SECONDS
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise ValueError(f"{VARIABLE} is {text!r}. Set it to a positive number of seconds, or to inf.")


def stop_if_late() -> None:
    """Leave the innermost `time_limit` if its time has run out."""
    clock = _CLOCK.get()
    if clock and perf_counter() > clock.due and clock.thread == get_ident():
        if (left := clock.deadline - thread_time()) < 0:
            raise _Expired
        clock.due = perf_counter() + left


@contextmanager
def time_limit(work: str, share: float = 1.0) -> Iterator[None]:
    """Give the work a share of the limit. A whole share stops the clock of the work that it is part of."""
    seconds, began, outer = share * _seconds(), thread_time(), _CLOCK.get()
    token = _CLOCK.set(_Clock(get_ident(), began + seconds, perf_counter() + seconds))
    try:
        yield
    except _Expired:
        raise OutOfTime(
            f"{work} had no answer after {seconds:g} s of processor time. Ask for fewer values at once, use "
            f"a more informative prior, or allow more seconds by the environment variable {VARIABLE}."
        ) from None
    finally:
        _CLOCK.reset(token)
        if outer and share == 1:
            outer.deadline += thread_time() - began
