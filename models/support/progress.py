"""A count of steps during long work. It is no bar, since the total is not known beforehand."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

from .time_limit import stop_if_late

_DELAY, _PERIOD = 2.0, 0.5  # seconds


def _in_notebook() -> bool:
    return hasattr(sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None, "kernel")


def is_shown(progress: bool | None) -> bool:
    """Whether to show progress: as asked, and otherwise on a terminal or in a notebook."""
    watched = _in_notebook() or bool(sys.stderr and sys.stderr.isatty())
    return watched if progress is None else progress


def _line() -> Callable[[str], object]:
    """A line that each text replaces. A notebook would keep stderr's as an empty red box."""
    if _in_notebook():
        handle = sys.modules["IPython"].display.display({"text/plain": ""}, raw=True, display_id=True)
        return lambda text: handle.update({"text/plain": text}, raw=True)
    return lambda text: print(f"\r{text:50}\r", end="", file=sys.stderr, flush=True)


class _Wait:
    def __init__(self, shown: bool) -> None:
        self._delay = _DELAY if shown else float("inf")
        self._show: Callable[[str], object] | None = None
        self.restart()

    def restart(self) -> None:
        self._began, self._steps = perf_counter(), 0
        self._due = self._began + self._delay

    def step(self) -> None:
        self._steps += 1
        if (now := perf_counter()) < self._due:
            return
        self._due = now + _PERIOD
        self._show = self._show or _line()
        self._show(f"Integrating: {self._steps:,} steps in {now - self._began:.0f} s")

    def clear(self) -> None:
        if self._show:
            self._show("")


_WAIT: ContextVar[_Wait | None] = ContextVar("wait", default=None)


def count_step() -> None:
    """Count one piece of work, and stop if the time allowed for it has run out."""
    stop_if_late()
    if wait := _WAIT.get():
        wait.step()


@contextmanager
def _current(wait: _Wait) -> Iterator[None]:
    token = _WAIT.set(wait)
    try:
        yield
    finally:
        _WAIT.reset(token)
        wait.clear()


@contextmanager
def waiting(progress: bool | None) -> Iterator[None]:
    """Show the steps once the wait is long. Of nested calls, the outermost decides."""
    if _WAIT.get():
        yield
        return
    with _current(_Wait(is_shown(progress))):
        yield


@contextmanager
def standing_aside() -> Iterator[None]:
    """Hide the count during work that has a progress bar of its own."""
    if wait := _WAIT.get():
        wait.clear()
    with _current(_Wait(False)):
        yield
    if wait:
        wait.restart()
