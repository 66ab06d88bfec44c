"""What lets fits run in several threads at once."""

import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """Without Python 3.11's lock, which all instances share and can deadlock with `exclusively`."""

        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self.lock = nullcontext()


_SETTINGS = threading.RLock()


@contextmanager
def exclusively() -> Iterator[None]:
    """Keep other threads out of code that changes a setting of the whole process and puts it back.

    Two such blocks that overlap restore each other's changes, which then stay. Warning filters and
    PyTensor's configuration are changed so by imports, and by building or compiling a graph.
    """
    with _SETTINGS:
        yield


@functools.cache
def _thread_pools() -> Any:
    import scipy.special  # noqa: F401, for the BLAS that it brings
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _Limit:
    """BLAS's thread count belongs to the process, so the first thread in sets it and the last restores it."""

    def __init__(self) -> None:
        self.lock, self.users, self.undo = threading.Lock(), 0, ExitStack()


_LIMIT = _Limit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread. More gain nothing on thin matrices, and could change the rounding."""
    with _LIMIT.lock:
        if not _LIMIT.users:
            _LIMIT.undo.enter_context(_thread_pools().limit(limits=1))
        _LIMIT.users += 1
    try:
        yield
    finally:
        with _LIMIT.lock:
            _LIMIT.users -= 1
            if not _LIMIT.users:
                _LIMIT.undo.close()
