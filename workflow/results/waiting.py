"""The sign of life that a pooled fit gives while it integrates over many lots."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...models.waiting import LISTENER

_DELAY = 2.0  # seconds


@contextmanager
def counting(shown: bool) -> Iterator[None]:
    """Count the integrals once the wait is long. How many the accuracy will take is not known beforehand."""
    if not shown:
        yield
        return
    from tqdm import tqdm

    look = {"desc": "Integrating the effects", "unit": " integrals", "unit_scale": True, "leave": False}
    with tqdm(delay=_DELAY, mininterval=0.5, **look) as bar:
        token = LISTENER.set(bar.update)
        try:
            yield
        finally:
            LISTENER.reset(token)
