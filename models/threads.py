"""What lets fits run in several threads at once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SETTINGS = threading.RLock()


@contextmanager
def exclusively() -> Iterator[None]:
    """Keep other threads out of code that changes a setting of the whole process and puts it back.

    Two such stretches that overlap put back each other's changes, which then stay. Warning filters and
    PyTensor's configuration are changed so by imports, and by building or compiling a graph.
    """
    with _SETTINGS:
        yield
