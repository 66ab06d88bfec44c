"""A count of work done, which whoever started a long job may listen to."""

from collections.abc import Callable
from contextvars import ContextVar

LISTENER: ContextVar[Callable[[int], object]] = ContextVar("listener", default=lambda _: None)
